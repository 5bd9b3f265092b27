"""Switching currents drawn from a rate formula by plain sums on a fine grid, apart from the fit's likelihood."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from jjtool import theory
from jjtool.fitting.estimation import Fit, estimate
from jjtool.measurements.loading import load_measurements
from jjtool.session.planning import make_plan
from jjtool.theory.formulas import RATES
from jjtool.theory.rates import without_range_checks

CRITICAL_CURRENT, CAPACITANCE, RESISTANCE, TEMPERATURE, SPEED = 10e-6, 2e-12, 200.0, 2.0, 1e-3
JUNCTION = {"capacitance": f"{CAPACITANCE} F", "resistance": f"{RESISTANCE} ohm"}
RAMP = {"rate": f"{SPEED} A/s"}
JITTER = 2e-9


@functools.cache
def _cumulative(step: float, temperature: float, formula: str, critical: float) -> tuple[np.ndarray, np.ndarray]:
    levels = np.arange(step, critical * 0.999, step)
    numbers = theory.to_normalized(critical, CAPACITANCE, RESISTANCE, temperature)
    with without_range_checks():
        rate = RATES[formula](levels / critical, *numbers) / theory.time_unit(CAPACITANCE)
    return levels, np.cumsum(rate) * step / SPEED


def draw(
    rng: np.random.Generator,
    count: int,
    step: float = 0,
    temperature: float = TEMPERATURE,
    formula: str = "turnover",
    critical: float = CRITICAL_CURRENT,
) -> np.ndarray:
    """In amperes. With a `step`, the ramp rests on levels that far apart, and the readings jitter."""
    spacing = step or 5e-11
    levels, hazard = _cumulative(spacing, temperature, formula, critical)
    switched = levels[np.searchsorted(hazard, rng.exponential(size=count))]
    return switched + (rng.normal(0, JITTER, count) if step else spacing * rng.uniform(-0.5, 0.5, count))


def s_curve(rng: np.random.Generator, amplitudes: np.ndarray, pulse: float, trials: int | np.ndarray) -> np.ndarray:
    """The switches at each amplitude."""
    numbers = theory.to_normalized(CRITICAL_CURRENT, CAPACITANCE, RESISTANCE, TEMPERATURE)
    rate = theory.turnover_rate(amplitudes / CRITICAL_CURRENT, *numbers) / theory.time_unit(CAPACITANCE)
    return np.asarray(rng.binomial(trials, -np.expm1(-rate * pulse)))


def fit_of(data: Path | dict[str, Any] | list[dict[str, Any]], **more: Any) -> Fit:
    """Ic and T from a file of such currents, or from these `data` settings, with no figure."""
    data = {"file": data, "unit": "A"} if isinstance(data, Path) else data
    plan = make_plan({"study": "fit", "junction": JUNCTION, "ramp": RAMP, "data": data} | more)
    known, settings = {"capacitance": CAPACITANCE, "resistance": RESISTANCE}, plan.settings
    return estimate(load_measurements(plan), settings.rate_formula, known, settings.fit, settings.shared_parameters)
