"""A starting point for a fit, from the position and the width of a distribution."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from jjtool.errors import SettingError
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.theory.lab import BOLTZMANN, HBAR, PAIR_CHARGE, plasma_frequency
from jjtool.theory.washboard import barrier

#: Where nothing is known. The search reaches a thousand times further either way.
DEFAULT_START = {"capacitance": 1e-12, "resistance": 100.0, "temperature": 0.01}


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return low


def hazard_summary(law: SwitchingLaw) -> tuple[float, float, float]:
    """A current in the middle of the events, the hazard there, and the current over which that grows by e."""
    data = law.measurement
    if data.pulse:
        return _anchor_of_pulses(law)
    seen = data.events / (data.events + data.unswitched)
    shares = np.array([0.2, 0.5, 0.8])
    low, middle, high = data.quantile(shares)
    hazards = -np.log1p(-shares * seen)
    scale = max(high - low, 1e-3 * np.ptp(data.current)) / math.log(hazards[2] / hazards[0])
    return float(middle), float(hazards[1]), float(scale)


def _anchor_of_pulses(law: SwitchingLaw) -> tuple[float, float, float]:
    """From a line through the hazard's logarithm."""
    data = law.measurement
    share = (data.count + 0.5) / (data.trials + 1)
    weights = data.count * (data.trials - data.count) / data.trials
    if np.count_nonzero(weights) < 3:  # single pulses
        weights = np.ones(len(share))
    logs, middle = np.log(-np.log1p(-share)), float(np.average(data.current, weights=weights))
    slope = np.sum(weights * (data.current - middle) * logs) / np.sum(weights * (data.current - middle) ** 2)
    return middle, math.exp(np.average(logs, weights=weights)), 1 / max(float(slope), 1 / float(np.ptp(data.current)))


def starting_setups(
    laws: list[SwitchingLaw], given: dict[str, float], free: Collection[str], shared: Collection[str]
) -> list[Setup]:
    """One for each law."""
    offsets = [_offset(law, laws, "offset" in shared) if "offset" in free else 0.0 for law in laws]
    laws = [_shifted(law, offset) for law, offset in zip(laws, offsets, strict=True)]
    known = {name: value for name, value in given.items() if name not in free or name in ("capacitance", "resistance")}
    highest = max(laws, key=lambda law: hazard_summary(law)[0])
    if known.get("critical_current", math.inf) <= hazard_summary(highest)[0]:
        raise SettingError(
            "junction.critical_current", "it is below the measured currents; raise it, or add it to the list under fit."
        )

    def own(law: SwitchingLaw) -> dict[str, float]:
        bath = law.measurement.bath
        return known | {"temperature": bath} if bath and "temperature" not in free else known

    def critical_current(law: SwitchingLaw) -> float:
        lead = first_guess(law, own(law))
        if "temperature" not in free and "critical_current" in free:
            lead = match_median(law, lead, "critical_current")
        return lead.critical_current

    setups = []
    for law, offset in zip(laws, offsets, strict=True):
        lead = highest if "critical_current" in shared else next(one for one in laws if one.file == law.file)
        setup = first_guess(law, own(law) | {"critical_current": critical_current(lead)})
        setup = match_median(law, setup, "temperature") if "temperature" in free else setup
        noise = law.measurement.width / 3 if "readout_noise" in free else None
        setups.append(setup._replace(readout_noise=noise, offset=offset))
    return setups


def _offset(law: SwitchingLaw, laws: list[SwitchingLaw], shared: bool) -> float:
    """Half the gap between the polarities' middles, where there are both."""
    kin = [one for one in laws if shared or one.file == law.file]
    sides = [[hazard_summary(one)[0] for one in kin if one.measurement.sign == sign] for sign in (1, -1)]
    return float(np.mean(sides[1]) - np.mean(sides[0])) / 2 if all(sides) else 0.0


def _shifted(law: SwitchingLaw, offset: float) -> SwitchingLaw:
    data = law.measurement
    return law._replace(measurement=replace(data, current=data.current + data.sign * offset)) if offset else law


def first_guess(law: SwitchingLaw, known: dict[str, float]) -> Setup:
    """`known` holds what is fixed, and any starting values for capacitance and resistance."""
    middle, hazard, scale = hazard_summary(law)
    values = DEFAULT_START | known
    time = law.measurement.pulse / hazard or scale / law.speed(middle)
    attempts = float(plasma_frequency(middle, values["capacitance"])) / 10 * time
    height = max(math.log(attempts), 3)  # of the barrier at the middle, in kT

    if "critical_current" not in known:
        # The barrier's logarithmic slope tells how close to Ic the junction switches.
        gamma = bisect(lambda g: 2 * g * math.acos(g) / float(barrier(g)) * height - middle / scale, 1e-3, 1 - 1e-8)
        values["critical_current"] = middle / gamma
    if "temperature" not in known:
        current = values["critical_current"]
        energy = HBAR * current / PAIR_CHARGE * float(barrier(min(middle / current, 1 - 1e-6)))
        values["temperature"] = energy / height / BOLTZMANN
    return Setup(**values)


def match_median(law: SwitchingLaw, setup: Setup, name: str) -> Setup:
    """Moves the temperature or Ic until the model switches where the data do."""
    middle, hazard, _ = hazard_summary(law)
    at = np.array([middle])

    def shifted(x: float) -> Setup:
        if name == "temperature":
            return setup._replace(temperature=setup.temperature * math.exp(x))
        return setup._replace(critical_current=middle * (1 + math.exp(-2 * x - 4)))

    return shifted(bisect(lambda x: float(law.hazard(shifted(x), at)[0]) - hazard, -5, 5))
