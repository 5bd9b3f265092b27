"""Starting values for a fit, from the position and the width of the switching distribution."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from jjtool.errors import SettingError
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.theory.lab import BOLTZMANN, HBAR, PAIR_CHARGE, plasma_frequency
from jjtool.theory.washboard import barrier

#: Starting values in SI units for parameters that are not given. The search extends a factor 1000 either way.
DEFAULT_START = {"capacitance": 1e-12, "resistance": 100.0, "temperature": 0.01}


def _bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return the root of a rising function between `low` and `high`."""
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return low


def hazard_summary(law: SwitchingLaw) -> tuple[float, float, float]:
    """Return a central current, the cumulative hazard there, and the current over which that grows by a factor e."""
    data = law.measurement
    if data.pulse:
        return _hazard_summary_of_s_curve(law)
    switched_fraction = data.events / (data.events + data.unswitched)
    probabilities = np.array([0.2, 0.5, 0.8])
    low, middle, high = data.quantile(probabilities)
    hazards = -np.log1p(-probabilities * switched_fraction)
    scale = max(high - low, 1e-3 * np.ptp(data.current)) / math.log(hazards[2] / hazards[0])
    return float(middle), float(hazards[1]), float(scale)


def _hazard_summary_of_s_curve(law: SwitchingLaw) -> tuple[float, float, float]:
    """Return `hazard_summary` from a weighted straight-line fit to the logarithm of the hazard."""
    data = law.measurement
    probability = (data.count + 0.5) / (data.trials + 1)
    weights = data.count * (data.trials - data.count) / data.trials
    if np.count_nonzero(weights) < 3:  # as with a single pulse at each amplitude
        weights = np.ones(len(probability))
    logs, middle = np.log(-np.log1p(-probability)), float(np.average(data.current, weights=weights))
    slope = np.sum(weights * (data.current - middle) * logs) / np.sum(weights * (data.current - middle) ** 2)
    return middle, math.exp(np.average(logs, weights=weights)), 1 / max(float(slope), 1 / float(np.ptp(data.current)))


def starting_setups(
    laws: list[SwitchingLaw], given: dict[str, float], free: Collection[str], shared: Collection[str]
) -> list[Setup]:
    """Return starting values of the parameters for each law."""
    offsets = [_guess_offset(law, laws, "offset" in shared) if "offset" in free else 0.0 for law in laws]
    laws = [_apply_offset(law, offset) for law, offset in zip(laws, offsets, strict=True)]
    known = {name: value for name, value in given.items() if name not in free or name in ("capacitance", "resistance")}
    highest = max(laws, key=lambda law: hazard_summary(law)[0])
    if known.get("critical_current", math.inf) <= hazard_summary(highest)[0]:
        raise SettingError(
            "junction.critical_current", "it is below the measured currents; raise it, or add it to the list under fit."
        )

    def known_for(law: SwitchingLaw) -> dict[str, float]:
        bath = law.measurement.bath
        return known | {"temperature": bath} if bath and "temperature" not in free else known

    def critical_current(law: SwitchingLaw) -> float:
        guess = _guess_from_width(law, known_for(law))
        if "temperature" not in free and "critical_current" in free:
            guess = _match_median(law, guess, "critical_current")
        return guess.critical_current

    setups = []
    for law, offset in zip(laws, offsets, strict=True):
        reference = highest if "critical_current" in shared else next(one for one in laws if one.file == law.file)
        setup = _guess_from_width(law, known_for(law) | {"critical_current": critical_current(reference)})
        setup = _match_median(law, setup, "temperature") if "temperature" in free else setup
        noise = law.measurement.width / 3 if "readout_noise" in free else None
        setups.append(setup._replace(readout_noise=noise, offset=offset))
    return setups


def _guess_offset(law: SwitchingLaw, laws: list[SwitchingLaw], shared: bool) -> float:
    """Return half the difference between the central currents of the two polarities, or 0 if there is only one."""
    related = [one for one in laws if shared or one.file == law.file]
    sides = [[hazard_summary(one)[0] for one in related if one.measurement.sign == sign] for sign in (1, -1)]
    return float(np.mean(sides[1]) - np.mean(sides[0])) / 2 if all(sides) else 0.0


def _apply_offset(law: SwitchingLaw, offset: float) -> SwitchingLaw:
    data = law.measurement
    return law._replace(measurement=replace(data, current=data.current + data.sign * offset)) if offset else law


def _guess_from_width(law: SwitchingLaw, known: dict[str, float]) -> Setup:
    """Estimate Ic and the temperature, unless `known`, from the distribution's width and an Arrhenius rate.

    `known` holds the fixed parameters, and any starting values for capacitance and resistance.
    """
    middle, hazard, scale = hazard_summary(law)
    values = DEFAULT_START | known
    time = law.measurement.pulse / hazard or scale / law.speed(middle)
    attempts = float(plasma_frequency(middle, values["capacitance"])) / 10 * time
    height = max(math.log(attempts), 3)  # the barrier at the central current, in kT

    if "critical_current" not in known:
        # The barrier's logarithmic slope determines how close to Ic the junction switches.
        gamma = _bisect(lambda g: 2 * g * math.acos(g) / float(barrier(g)) * height - middle / scale, 1e-3, 1 - 1e-8)
        values["critical_current"] = middle / gamma
    if "temperature" not in known:
        current = values["critical_current"]
        energy = HBAR * current / PAIR_CHARGE * float(barrier(min(middle / current, 1 - 1e-6)))
        values["temperature"] = energy / height / BOLTZMANN
    return Setup(**values)


def _match_median(law: SwitchingLaw, setup: Setup, name: str) -> Setup:
    """Adjust `name`, the temperature or Ic, until the law has the measured hazard at the central current."""
    middle, hazard, _ = hazard_summary(law)
    at = np.array([middle])

    def shifted(x: float) -> Setup:
        if name == "temperature":
            return setup._replace(temperature=setup.temperature * math.exp(x))
        return setup._replace(critical_current=middle * (1 + math.exp(-2 * x - 4)))

    return shifted(_bisect(lambda x: float(law.hazard(shifted(x), at)[0]) - hazard, -5, 5))
