"""Whether a fit's answer can be trusted. Each doubt names its likely cause, and the key that mends it."""

import math

import numpy as np

from jjtool.fitting.estimation import Fit, Interval
from jjtool.fitting.goodness_of_fit import GoodnessOfFit
from jjtool.fitting.initial_guess import hazard_summary
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement
from jjtool.numerics.expectation import ADIABATIC_RELAXATIONS, ramp_too_fast
from jjtool.runs.run import Run
from jjtool.support import units
from jjtool.systems.junction import Junction
from jjtool.theory import lab
from jjtool.theory.rates import crossover_theta, without_range_checks

_RARE, _RARER = 0.01, 0.002
_NEAR_THE_BATH = 1.2  # a factor
_PLAUSIBLE = 0.004, 130.0  # K: between the coldest electrons and the warmest superconductor
_UNITS = "check data.unit, data.scale and data.column"


def as_run(law: SwitchingLaw, setup: Setup) -> Run:
    """For a ramp."""
    ramp = law.speed(setup.critical_current) * lab.time_unit(setup.capacitance) / setup.critical_current
    V0, beta, theta = map(float, lab.to_normalized(*setup.device))
    return Run(Junction(V0, beta, theta), min(law.start / setup.critical_current, 0.999), float(ramp))


def _gamma(law: SwitchingLaw, setup: Setup, share: float) -> float:
    data = law.measurement
    return float(law.gamma(setup, np.array([hazard_summary(law)[0]]) if data.pulse else data.quantile([share]))[0])


def crossover_temperature(law: SwitchingLaw, setup: Setup) -> float:
    """In K, at the median switching current."""
    theta = crossover_theta(_gamma(law, setup, 0.5), lab.to_normalized(*setup.device).V0)
    return float(theta * lab.temperature_unit(setup.capacitance))


def fit_warnings(fit: Fit, quality: GoodnessOfFit) -> list[str]:
    found = [doubt for (name, _), one in zip(fit.parameters, fit.intervals, strict=True) for doubt in _vague(name, one)]
    if quality.p_value < _RARE:
        found.append(
            f"the model describes the data badly (p = {quality.p_value:.1g}), so the intervals are too narrow. Noise "
            "on the readings (add readout_noise to fit), a wrong data.column or data.trials, or a second cause of "
            "switching does that."
        )
    if fit.p_value_no_noise < _RARER:
        found.append(
            f"the distribution's steep side is blurred (p = {fit.p_value_no_noise:.1g}), which raises Ic and the "
            "temperature. If the readings are noisy, add readout_noise to fit."
        )
    if fit.p_value_shared_ic < _RARE:
        found.append(
            f"the files don't share one critical current (p = {fit.p_value_shared_ic:.1g}), so their temperatures are "
            "off. It falls as the bath warms, or with trapped flux; shared: [] gives each file its own."
        )
    for law, setup, outliers in zip(fit.laws, fit.setups, fit.outliers, strict=True):
        problems = _of_the_temperature(law, setup, fit.interval("temperature", law.file))
        problems += _of_the_formula(law, setup) + _of_the_dynamics(law, setup) + _of_outliers(outliers)
        if fit.interval("offset", law.file) and len({one.measurement.sign for one in fit.laws}) < 2:
            problems.append("with one polarity, an offset can hardly be told from Ic; give data.offset instead")
        found += [f"{law.measurement.name}: {problem}." for problem in problems]
    return found


def _vague(name: str, interval: Interval) -> list[str]:
    _, low, high = interval
    if name in ("readout_noise", "offset"):
        cure = "Take it off the fit list, or put it under shared."
        return [f"the data can't tell the {name.replace('_', ' ')}: its interval is open. {cure}"] * (None in interval)
    if low is not None and high is not None and high <= 10 * low:
        return []
    return [
        f"the data can't tell the {name.replace('_', ' ')}: its interval is open, or spans over a factor 10. "
        "Give it under junction and take it off the fit list, or measure more."
    ]


def _of_outliers(outliers: Measurement) -> list[str]:
    problems = []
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
    return problems


def _of_the_temperature(law: SwitchingLaw, setup: Setup, fitted: Interval | None) -> list[str]:
    if fitted is None:
        return []
    bath, low, high = law.measurement.bath, fitted.low or 0.0, fitted.high or math.inf
    shown = f"the fitted {units.shown(fitted.value, units.TEMPERATURE, 3)}"
    if bath:
        ratio, beside = fitted.value / bath, f"the bath's {units.shown(bath, units.TEMPERATURE)}"
        if high < bath / _NEAR_THE_BATH:
            cure = _UNITS if ratio < 0.3 else f"retrapping narrows a distribution; or {_UNITS}"
            return [f"{shown} is {float(f'{1 / ratio:.2g}'):g} times below {beside}; {cure}"]
        floor = crossover_temperature(law, setup) * (law.formula != "crossover") * _NEAR_THE_BATH
        if low > _NEAR_THE_BATH * max(bath, floor):
            cure = "noise or drift heats it, unless it is in the readings (add readout_noise to fit); or "
            return [f"{shown} is {float(f'{ratio:.2g}'):g} times {beside}; {cure}{_UNITS}"]
    elif high < _PLAUSIBLE[0] or low > _PLAUSIBLE[1]:
        return [f"{shown} is no plausible temperature for a junction; {_UNITS}"]
    return []


def _of_the_formula(law: SwitchingLaw, setup: Setup) -> list[str]:
    crossover, bath = crossover_temperature(law, setup), law.measurement.bath
    shown = units.shown(crossover, units.TEMPERATURE, 3)
    if law.formula == "quantum":
        above = max(bath or 0, setup.temperature) > crossover
        cure = "use rate_formula: crossover or turnover"
        return [f"it is above the quantum crossover, {shown}, where tunnelling alone is wrong; {cure}"] * above
    if law.formula == "crossover":
        far = setup.temperature < crossover / 2 and setup.temperature != bath
        return [f"it is far below the quantum crossover, {shown}, where the temperature hardly matters"] * far
    # Tunnelling looks like a temperature near the crossover, so a fitted one never falls far below it.
    if setup.temperature < 1.2 * crossover or (bath or math.inf) < crossover:
        return [
            f"it is at or below the quantum crossover, {shown}, so the temperature is only an effective "
            "one; try rate_formula: crossover or quantum"
        ]
    return []


def _of_the_dynamics(law: SwitchingLaw, setup: Setup) -> list[str]:
    if law.formula == "quantum":
        return []
    problems, (V0, beta, _) = [], lab.to_normalized(*setup.device)
    quality = math.sqrt(V0) / beta
    if _gamma(law, setup, 0.05) < 1.5 * 4 / (math.pi * quality):
        problems.append(
            f"at Q = {quality:.3g}, retrapping is likely at these currents, and the model counts every "
            "escape as a switch; simulate with threshold: voltage to see its effect"
        )
    if pulse := law.measurement.pulse:
        if pulse < ADIABATIC_RELAXATIONS * max(1 / beta, beta / V0) * lab.time_unit(setup.capacitance):
            problems.append("the model assumes a steady rate, but data.pulse is hardly longer than the well's memory")
        return problems
    with without_range_checks():
        if reason := ramp_too_fast(as_run(law, setup)):
            problems.append(f"the model assumes an adiabatic ramp, but {reason}")
    return problems
