"""A junction's start and threshold, checked against its bias."""

import math

from jjtool.errors import SettingError
from jjtool.experiment.scaling import BiasSchedule
from jjtool.support import units
from jjtool.support.wording import quoted, suggestion
from jjtool.systems.junction import Junction

NAMED_THRESHOLDS = ("barrier", "pi", "running", "voltage")
#: A threshold may lie at most this many radians from zero.
_MAX_PHASE = 1000.0


def threshold_of(text: str | None, junction: Junction, schedule: BiasSchedule) -> str | float:
    """Return the threshold that the file names, or the default one."""
    if text is None:
        return _default(junction, schedule)
    word = text.strip().casefold().replace("π", "pi")
    if word in NAMED_THRESHOLDS:
        return word
    try:
        phase = units.parse_quantity(text, units.NUMBER).value
    except ValueError as error:
        if word[:1].isdigit():
            raise SettingError("threshold", str(error)) from None
        problem = f"{quoted(text)} is not a phase or a name; {suggestion(word, NAMED_THRESHOLDS)}"
        raise SettingError("threshold", problem) from None
    if abs(phase) > _MAX_PHASE:
        raise SettingError("threshold", f"{phase:g} is beyond {_MAX_PHASE:g} radians; use threshold: running.")
    return phase


def _direction(schedule: BiasSchedule) -> int:
    """Return 1 if the phase escapes upwards, and -1 if it escapes downwards."""
    return -1 if schedule.falling or (schedule.ramp is None and schedule.bias < 0) else 1


def _default(junction: Junction, schedule: BiasSchedule) -> str | float:
    if junction.readout or junction.start == "running":
        return "voltage"
    direction = _direction(schedule)
    relation = junction.relation.mirrored if direction < 0 else junction.relation
    if schedule.ramp is None and relation.well(direction * schedule.bias):
        return "barrier"
    well = relation.well(0.0)  # the barrier's top at zero bias generalizes the sine's threshold of π
    return "pi" if well is None or abs(well.top - math.pi) < 1e-6 else direction * round(well.top, 9)


def check_start_and_threshold(junction: Junction, schedule: BiasSchedule) -> None:
    """Raise SettingError unless the start and the threshold exist at this bias, and the threshold lies ahead."""
    direction, ramped, threshold = _direction(schedule), schedule.ramp is not None, junction.threshold
    oriented, gamma = junction.mirrored() if direction < 0 else junction, direction * schedule.bias
    if oriented.relation.well(gamma) is None:
        for key, word, cure in (("start", "thermal", "start: rest"), ("threshold", "barrier", "pi or voltage")):
            if getattr(junction, key) == word:
                bias = f"γ = {schedule.bias:.4g}"
                if junction.lab:
                    bias = f"{units.shown(schedule.bias * junction.lab.critical_current, units.CURRENT)} ({bias})"
                raise SettingError(key, f"{bias} leaves no well; give a smaller bias, or use {cure}.")
    if threshold == "running" and not junction.inertia:
        raise SettingError("threshold", "running needs a junction with capacitance; use threshold: voltage.")
    _check_readout(junction, schedule)
    start, level = oriented.first_phase(gamma), oriented.level(gamma, ramped)
    if threshold == "barrier" and level is None and (well := oriented.relation.well(gamma)):
        level = well.top
    if level is not None and level <= start:
        side = "above it" if direction > 0 else "below it, as a negative or falling bias escapes downwards"
        problem = f"{direction * level:g} is behind the start, at {direction * start:.4g}; give a phase {side}."
        raise SettingError("threshold", problem)


def _check_readout(junction: Junction, schedule: BiasSchedule) -> None:
    if junction.readout and junction.threshold != "voltage":
        raise SettingError("readout", "only threshold: voltage uses it; remove it, or the threshold.")
    if junction.threshold == "voltage" and not junction.readout:
        raise SettingError("readout", "threshold: voltage needs this key; add, say, {voltage: 50 uV, time: 1 ns}.")
    if junction.readout and junction.start == "running":
        _check_retrapping(junction, schedule)


def _check_retrapping(junction: Junction, schedule: BiasSchedule) -> None:
    """Refuse a running start whose voltage is below the readout's level already, or can never fall to it."""
    assert junction.readout is not None
    ratio = abs(junction.ohmic(schedule.bias)) / junction.readout.voltage
    if ratio <= 1:
        problem = f"the ohmic voltage at the start is only {ratio:.0%} of it; lower it, or begin at a larger bias."
        raise SettingError("readout.voltage", problem)
    if schedule.ramp is not None and schedule.falling != (schedule.bias > 0):
        raise SettingError("ramp.stop", "the ramp runs away from zero, so nothing is retrapped; add stop: 0.")
