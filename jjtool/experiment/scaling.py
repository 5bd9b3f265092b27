"""From settings in either kind of unit to normalized numbers."""

import math
from typing import NamedTuple

from jjtool.errors import SettingError
from jjtool.experiment.schema import Settings
from jjtool.runs.run import Run
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.systems.description import LabUnits
from jjtool.systems.system import System


def rounded(value: float) -> float:
    """Derived numbers seed the streams, so the last bits of their arithmetic must not matter."""
    return float(f"{value:.13g}")


def normalized(quantity: Quantity, scale: LabUnits | None, key: str) -> float:
    """A plain number is normalized already."""
    if quantity.kind == units.NUMBER:
        return quantity.value
    if scale is None:
        raise SettingError(key, f"it is {quantity.kind}, but the system is normalized; give a plain number.")
    return rounded(quantity.value * _per_unit(scale, quantity.kind))


def _per_unit(scale: LabUnits, kind: str) -> float:
    """Worked out as it was released, as its last bit may reach the streams."""
    exact = {units.FREQUENCY: scale.time, units.CURRENT_RATE: scale.time / scale.critical_current}
    return exact.get(kind) or 1 / scale.size(kind)


def in_own_units(quantity: Quantity, scale: LabUnits | None, key: str) -> float:
    """With a lab junction a plain number is refused: 1e10 would as likely mean hertz."""
    if scale and quantity.kind == units.NUMBER and quantity.value:
        raise SettingError(key, "it has no unit, but the junction is in lab units; add one.")
    return normalized(quantity, scale, key)


class Schedule(NamedTuple):
    bias: float  # at the start
    ramp: float | None  # its speed
    max_time: float | None  # at which realizations are censored
    falling: bool = False

    def run(self, system: System) -> Run:
        if self.falling:
            return Run(system.mirrored(), 0.0 - self.bias, self.ramp, self.max_time, falling=True)
        return Run(system, self.bias, self.ramp, self.max_time)


def schedule(settings: Settings, scale: LabUnits | None) -> Schedule:
    max_time = None if settings.max_time is None else normalized(settings.max_time, scale, "max_time")
    if settings.ramp is None:
        return Schedule(normalized(settings.bias or Quantity(0.0, units.NUMBER), scale, "bias"), None, max_time)
    if settings.bias is not None:
        raise SettingError("bias", "a ramp sets the bias; remove this key, or use ramp.start.")
    if scale and settings.ramp.rate.kind == units.NUMBER:
        raise SettingError("ramp.rate", 'it has no unit; with lab units give "200 Hz" or "100 uA/s".')
    bias = normalized(settings.ramp.start, scale, "ramp.start")
    ramp = normalized(settings.ramp.rate, scale, "ramp.rate")
    if settings.ramp.stop is None:
        return Schedule(bias, ramp, max_time)
    rise = normalized(settings.ramp.stop, scale, "ramp.stop") - bias
    if not rise:
        raise SettingError("ramp.stop", "it equals the ramp's start; move one of them.")
    return Schedule(bias, ramp, min(max_time or math.inf, rounded(abs(rise) / ramp)), rise < 0)


def theta_of(beta: float | None, theta: float | None, D: float | None, section: str) -> float:
    if theta is not None and D is not None:
        raise SettingError(f"{section}.D", "D = beta theta says the same as theta; keep one of the two.")
    if D is not None:
        if not beta:
            raise SettingError(f"{section}.D", "D = beta theta needs beta above zero; give theta instead.")
        return rounded(D / beta)
    if theta is None:
        raise SettingError(f"{section}.theta", "this key is missing; add theta or D.")
    return theta
