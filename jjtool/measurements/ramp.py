"""The ramp under which a file's currents were measured."""

import math
from typing import NamedTuple

from jjtool.errors import SettingError
from jjtool.experiment.schema import DataSettings, JunctionSettings, Settings
from jjtool.support import units
from jjtool.support.units import Quantity


class Ramp(NamedTuple):
    """A linear current ramp. Its repr enters `Measurement.digest`, so it and its fields must keep their names."""

    rate: Quantity  # a current per time, or a frequency: from 0 to Ic in one period
    start: float  # in A
    stop: float  # in A; infinite if not given

    def amperes_per_second(self, critical_current: float) -> float:
        return self.rate.value * (critical_current if self.rate.kind == units.FREQUENCY else 1)


def resolve_ramp(settings: Settings, data: DataSettings, place: str) -> Ramp:
    """Return the ramp of one entry under `data`, whose key is `place`, with its ends as magnitudes in amperes.

    An entry's own ramp takes the keys that it lacks from the experiment's ramp.
    """
    ramp, key = (data.ramp, f"{place}.ramp") if data.ramp else (settings.ramp, "ramp")
    assert ramp is not None
    if data.ramp and settings.ramp:
        ramp = settings.ramp.model_copy(update={name: getattr(ramp, name) for name in ramp.model_fields_set})
    if ramp.rate.kind == units.NUMBER:
        raise SettingError(f"{key}.rate", 'it has no unit; give a current per time, such as "100 uA/s".')
    known_ic = (settings.junction or JunctionSettings()).critical_current
    if settings.study == "fit" and "critical_current" in settings.fitted_parameters:
        known_ic = None

    def amperes(end: Quantity, key: str) -> float:
        if end.kind == units.NUMBER and end.value and known_ic is None:
            raise SettingError(key, 'it has no unit, and Ic is not known yet; give a current, such as "2 uA".')
        return end.value * (known_ic or 0 if end.kind == units.NUMBER else 1)

    start = amperes(ramp.start, f"{key}.start")
    stop = math.inf if ramp.stop is None else amperes(ramp.stop, f"{key}.stop")
    if stop < 0:  # a ramp towards negative currents
        start, stop = -start, -stop
    if stop <= start:
        raise SettingError(f"{key}.stop", "it is not beyond the ramp's start; raise it.")
    return Ramp(ramp.rate, max(start, 0), stop)
