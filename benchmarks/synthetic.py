"""Switching currents drawn from a rate formula by plain sums on a fine grid, apart from the fit's likelihood."""

import functools
from pathlib import Path

import numpy as np

from jjtool import theory
from jjtool.experiment.plan import make_plan
from jjtool.fitting.estimation import Fit, estimate
from jjtool.measurements.loading import load_measurements
from jjtool.measurements.ramp import ramp_of
from jjtool.theory.formulas import RATES
from jjtool.theory.rates import unchecked

CRITICAL_CURRENT, CAPACITANCE, RESISTANCE, TEMPERATURE, SPEED = 10e-6, 2e-12, 200.0, 2.0, 1e-3
JUNCTION = {"capacitance": f"{CAPACITANCE} F", "resistance": f"{RESISTANCE} ohm"}
RAMP = {"rate": f"{SPEED} A/s"}
JITTER = 2e-9


@functools.cache
def _cumulative(step: float, temperature: float, formula: str) -> tuple[np.ndarray, np.ndarray]:
    levels = np.arange(step, CRITICAL_CURRENT * 0.999, step)
    numbers = theory.to_normalized(CRITICAL_CURRENT, CAPACITANCE, RESISTANCE, temperature)
    with unchecked():
        rate = RATES[formula](levels / CRITICAL_CURRENT, *numbers) / theory.time_unit(CAPACITANCE)
    return levels, np.cumsum(rate) * step / SPEED


def draw(
    rng: np.random.Generator, count: int, step: float = 0, temperature: float = TEMPERATURE, formula: str = "turnover"
) -> np.ndarray:
    """In amperes. With a `step`, the ramp rests on levels that far apart, and the readings jitter."""
    spacing = step or 5e-11
    levels, hazard = _cumulative(spacing, temperature, formula)
    switched = levels[np.searchsorted(hazard, rng.exponential(size=count))]
    return switched + (rng.normal(0, JITTER, count) if step else spacing * rng.uniform(-0.5, 0.5, count))


def fit_of(path: Path) -> Fit:
    """Ic and T from a file of such currents, with no figure."""
    plan = make_plan({"study": "fit", "junction": JUNCTION, "ramp": RAMP, "data": {"file": path, "unit": "A"}})
    known = {"capacitance": CAPACITANCE, "resistance": RESISTANCE}
    return estimate(load_measurements(plan), ramp_of(plan.settings), "turnover", known, plan.settings.fit)
