"""What a fit is asked: the ramp, what is known of the junction, and what is to be estimated."""

import math
from typing import NamedTuple

from jjtool.errors import SettingError
from jjtool.experiment.schema import LAB_KEYS, JunctionSettings, Settings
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


def check_fit(settings: Settings) -> None:
    junction, free, formula = (settings.junction or JunctionSettings(), settings.estimated, settings.rate_formula)
    if added := sorted(junction.model_fields_set & {"current_phase", "parameters", "shunt"}):
        raise SettingError(f"junction.{added[0]}", "a fit's rate formulas are the plain junction's; remove it.")
    if normalized := sorted(junction.model_fields_set - set(LAB_KEYS)):
        raise SettingError(
            f"junction.{normalized[0]}", "a fit works in lab units; give capacitance and resistance instead."
        )
    if not free:
        raise SettingError("fit", "it lists nothing; give, say, [critical_current, temperature].")
    unused = {"quantum": "temperature", "tst": "resistance"}.get(formula)
    if unused in free:
        raise SettingError("fit", f"the {formula} rate doesn't depend on {unused}; take it off the list.")
    for key in LAB_KEYS:
        from_files = key == "temperature" and all(data.temperature for data in settings.data)
        if key not in free and key != unused and not getattr(junction, key) and not from_files:
            raise SettingError(
                f"junction.{key}", "a fit needs it; give a value above zero, or add it to the list under fit."
            )
