"""From settings in either kind of unit to normalized numbers."""

import math

from jjtool.errors import SettingError
from jjtool.experiment.schema import JunctionSettings, ModelSettings, Settings
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.systems.knowledge import LabUnits


def rounded(value: float) -> float:
    """Derived numbers seed the streams, so the last bits of their arithmetic must not matter."""
    return float(f"{value:.13g}")


def normalized(quantity: Quantity, scale: LabUnits | None, key: str) -> float:
    if quantity.kind == units.NUMBER:
        return quantity.value
    if scale is None:
        raise SettingError(key, f"it is {quantity.kind}, but the system is normalized; give a plain number.")
    factor = {
        units.CURRENT: 1 / scale.critical_current,
        units.TIME: 1 / scale.time,
        units.FREQUENCY: scale.time,
        units.CURRENT_RATE: scale.time / scale.critical_current,
    }
    return rounded(quantity.value * factor[quantity.kind])


def schedule(settings: Settings, scale: LabUnits | None) -> tuple[float, float | None, float | None]:
    """The bias at the start, the ramp's rate, and the time at which realizations are censored."""
    max_time = None if settings.max_time is None else normalized(settings.max_time, scale, "max_time")
    if settings.ramp is None:
        return normalized(settings.bias or Quantity(0.0, units.NUMBER), scale, "bias"), None, max_time
    if settings.bias is not None:
        raise SettingError("bias", "a ramp sets the bias; remove this key, or use ramp.start.")
    if scale and settings.ramp.rate.kind == units.NUMBER:
        raise SettingError("ramp.rate", 'it has no unit; with lab units give "200 Hz" or "100 uA/s".')
    bias = normalized(settings.ramp.start, scale, "ramp.start")
    ramp = normalized(settings.ramp.rate, scale, "ramp.rate")
    if settings.ramp.stop is not None:
        rise = normalized(settings.ramp.stop, scale, "ramp.stop") - bias
        if rise <= 0:
            raise SettingError("ramp.stop", "it is not above the ramp's start; raise it.")
        max_time = min(max_time or math.inf, rounded(rise / ramp))
    return bias, ramp, max_time


def theta_of(settings: JunctionSettings | ModelSettings, section: str) -> float:
    if settings.theta is not None and settings.D is not None:
        raise SettingError(f"{section}.D", "D = beta theta says the same as theta; keep one of the two.")
    if settings.D is not None:
        if not settings.beta:
            raise SettingError(f"{section}.D", "D = beta theta needs beta above zero; give theta instead.")
        return rounded(settings.D / settings.beta)
    if settings.theta is None:
        raise SettingError(f"{section}.theta", "this key is missing; add theta or D.")
    return settings.theta
