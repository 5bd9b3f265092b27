"""How well a fit describes its data, and whether its model can be trusted for the junction that it found."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.estimation import Fit
from jjtool.fitting.likelihood import Law
from jjtool.numerics.expectation import ramp_too_fast
from jjtool.support import units
from jjtool.systems.junction import Junction
from jjtool.systems.run import Run
from jjtool.theory import lab
from jjtool.theory.rates import crossover_theta, unchecked

KINDS = {
    "critical_current": units.CURRENT,
    "capacitance": units.CAPACITANCE,
    "resistance": units.RESISTANCE,
    "temperature": units.TEMPERATURE,
}
_LEAST_EXPECTED = 5


class Goodness(NamedTuple):
    chi_square: float
    degrees_of_freedom: int
    p_value: float  # NaN where too few classes are left to test


def goodness(fit: Fit) -> Goodness:
    """Pearson's test, on classes of about equal probability."""
    from scipy.special import chdtrc

    with unchecked():
        parts = [_classes(law, device) for law, device in zip(fit.laws, fit.devices, strict=True)]
    chi_square = sum(float(np.sum((seen - expected) ** 2 / np.maximum(expected, 1e-9))) for seen, expected in parts)
    freedom = sum(len(seen) - 1 for seen, _ in parts) - len(fit.parameters)
    return Goodness(chi_square, max(freedom, 0), float(chdtrc(freedom, chi_square)) if freedom > 0 else math.nan)


def _classes(law: Law, device: lab.Device) -> tuple[np.ndarray, np.ndarray]:
    data = law.measurement
    total = data.events + data.unswitched
    edges = (
        np.linspace(data.current[0], data.current[-1], 2000)
        if data.kind == "events"
        else data.current + data.spacing / 2
    )
    below = -total * np.expm1(-law.hazard(device, edges))
    size = max(total / min(2 * total**0.4, 100), _LEAST_EXPECTED)
    chosen, last = [], 0.0
    for i, expected in enumerate(below):
        if expected - last >= size and total - expected >= _LEAST_EXPECTED:
            chosen.append(i)
            last = expected
    seen = np.concatenate([[0], np.cumsum(data.count)])[np.searchsorted(data.current, edges[chosen], side="right")]
    return np.diff([0, *seen, total]), np.diff([0, *below[chosen], total])


def as_run(law: Law, device: lab.Device) -> Run:
    ramp = (
        law.ramp.amperes_per_second(device.critical_current)
        * lab.time_unit(device.capacitance)
        / device.critical_current
    )
    V0, beta, theta = map(float, lab.to_normalized(*device))
    junction = Junction(V0, beta, theta)
    return Run(junction, min(law.ramp.start / device.critical_current, 0.999), float(ramp))


def crossover_temperature(law: Law, device: lab.Device) -> float:
    """In K, at the median switching current."""
    gamma = min(law.measurement.quantile([0.5])[0] / device.critical_current, 1)
    return float(crossover_theta(gamma, lab.to_normalized(*device).V0) * lab.temperature_unit(device.capacitance))


def doubts(fit: Fit, quality: Goodness) -> list[str]:
    found = []
    for (name, _), (_, low, high) in zip(fit.parameters, fit.intervals, strict=True):
        if low is None or high is None or high > 10 * low:
            found.append(
                f"the data can't tell the {name.replace('_', ' ')}: its interval is open, or spans over a factor 10. "
                "Give it under junction and take it off the fit list, or measure more."
            )
    if quality.p_value < 0.01:
        found.append(
            f"the model describes the data badly (p = {quality.p_value:.1g}), so the intervals are too narrow."
        )
    for law, device, outliers in zip(fit.laws, fit.devices, fit.outliers, strict=True):
        problems = _model_doubts(law, device)
        if outliers.events:
            shown = ", ".join(units.shown(value, units.CURRENT) for value in outliers.current[:5])
            problems.append(
                f"{outliers.events} outliers, too far out for any fit, are left out "
                f"({shown}{', …' * (len(outliers.current) > 5)})"
            )
        if outliers.unswitched:
            problems.append(
                f"{outliers.unswitched} sweeps that never switched are left out as outliers: the junction "
                "can't have held so long"
            )
        found += [f"{law.measurement.name}: {problem}." for problem in problems]
    return found


def _model_doubts(law: Law, device: lab.Device) -> list[str]:
    problems, run = [], as_run(law, device)
    crossover, bath = crossover_temperature(law, device), law.measurement.bath
    shown = units.shown(crossover, units.TEMPERATURE, 3)
    if law.formula == "quantum":
        if max(bath or 0, device.temperature) > crossover:
            problems.append(
                f"it is above the quantum crossover, {shown}, where tunnelling alone is wrong; use "
                "rate_formula: turnover"
            )
        return problems
    # Tunnelling looks like a temperature near the crossover, so a fitted one never falls far below it.
    if law.formula == "crossover":
        if device.temperature < crossover / 2:
            problems.append(f"it is far below the quantum crossover, {shown}, where the temperature hardly matters")
    elif device.temperature < 1.2 * crossover or (bath or math.inf) < crossover:
        problems.append(
            f"it is at or below the quantum crossover, {shown}, so the temperature is only an effective "
            "one; try rate_formula: crossover or quantum"
        )
    quality = math.sqrt(run.washboard.V0) / run.washboard.beta
    if law.measurement.quantile([0.05])[0] / device.critical_current < 1.5 * 4 / (math.pi * quality):
        problems.append(
            f"at Q = {quality:.3g}, retrapping is likely at these currents, and the model counts every "
            "escape as a switch; "
            "simulate with threshold: voltage to see its effect"
        )
    with unchecked():
        if reason := ramp_too_fast(run):
            problems.append(f"the model assumes an adiabatic ramp, but {reason}")
    return problems
