"""A starting point for a fit, from the position and the width of a distribution."""

import math
from collections.abc import Callable

import numpy as np

from jjtool.fitting.likelihood import Law
from jjtool.theory.lab import BOLTZMANN, HBAR, PAIR_CHARGE, Device, plasma_frequency
from jjtool.theory.washboard import barrier

#: Where nothing is known. The search reaches a thousand times further either way.
TYPICAL = {"capacitance": 1e-12, "resistance": 100.0, "temperature": 0.01}


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return low


def anchor(law: Law) -> tuple[float, float, float]:
    """A current in the middle of the events, the hazard there, and the current over which that grows by e."""
    data = law.measurement
    seen = data.events / (data.events + data.unswitched)
    shares = np.array([0.2, 0.5, 0.8])
    low, middle, high = data.quantile(shares)
    hazards = -np.log1p(-shares * seen)
    scale = max(high - low, 1e-3 * np.ptp(data.current)) / math.log(hazards[2] / hazards[0])
    return float(middle), float(hazards[1]), float(scale)


def first_guess(law: Law, known: dict[str, float]) -> Device:
    """`known` holds what is fixed, and any starting values for capacitance and resistance."""
    middle, _, scale = anchor(law)
    values = TYPICAL | known
    attempts = float(plasma_frequency(middle, values["capacitance"])) / 10 * scale / law.ramp.amperes_per_second(middle)
    height = max(math.log(attempts), 3)  # of the barrier at the middle, in kT

    if "critical_current" not in known:
        # The barrier's logarithmic slope tells how close to Ic the junction switches.
        gamma = bisect(lambda g: 2 * g * math.acos(g) / float(barrier(g)) * height - middle / scale, 1e-3, 1 - 1e-8)
        values["critical_current"] = middle / gamma
    if "temperature" not in known:
        current = values["critical_current"]
        energy = HBAR * current / PAIR_CHARGE * float(barrier(min(middle / current, 1 - 1e-6)))
        values["temperature"] = energy / height / BOLTZMANN
    return Device(**values)


def centred(law: Law, device: Device, name: str) -> Device:
    """Moves the temperature or Ic until the model switches where the data do."""
    middle, hazard, _ = anchor(law)
    at = np.array([middle])

    def shifted(x: float) -> Device:
        if name == "temperature":
            return device._replace(temperature=device.temperature * math.exp(x))
        return device._replace(critical_current=middle * (1 + math.exp(-2 * x - 4)))

    return shifted(bisect(lambda x: float(law.hazard(shifted(x), at)[0]) - hazard, -5, 5))
