"""The ramp under which a file's currents were measured."""

import math
from typing import NamedTuple

from jjtool.errors import SettingError
from jjtool.experiment.schema import JunctionSettings, Settings
from jjtool.support import units
from jjtool.support.units import Quantity


class Ramp(NamedTuple):
    rate: Quantity  # a current per time, or a frequency: from 0 to Ic in one period
    start: float  # A
    stop: float

    def amperes_per_second(self, critical_current: float) -> float:
        return self.rate.value * (critical_current if self.rate.kind == units.FREQUENCY else 1)


def ramp_of(settings: Settings) -> Ramp:
    assert settings.ramp is not None
    if settings.ramp.rate.kind == units.NUMBER:
        raise SettingError("ramp.rate", 'it has no unit; give a current per time, such as "100 uA/s".')
    known = (settings.junction or JunctionSettings()).critical_current
    if settings.study == "fit" and "critical_current" in settings.estimated:
        known = None

    def amperes(end: Quantity, key: str) -> float:
        if end.kind == units.NUMBER and end.value and known is None:
            raise SettingError(key, 'it has no unit, and Ic is not known yet; give a current, such as "2 uA".')
        return end.value * (known or 0 if end.kind == units.NUMBER else 1)

    start = amperes(settings.ramp.start, "ramp.start")
    stop = math.inf if settings.ramp.stop is None else amperes(settings.ramp.stop, "ramp.stop")
    if stop < 0:  # a ramp towards negative currents
        start, stop = -start, -stop
    if stop <= start:
        raise SettingError("ramp.stop", "it is not beyond the ramp's start; raise it.")
    return Ramp(settings.ramp.rate, max(start, 0), stop)
