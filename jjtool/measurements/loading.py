"""From the `data` settings to measurements: the files that they name, pooled or grouped."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from jjtool.experiment.plan import Plan, located
from jjtool.experiment.schema import DataSettings
from jjtool.experiment.tree import locate, refusal
from jjtool.measurements import stationarity
from jjtool.measurements.events import build_measurement
from jjtool.measurements.formats import read_table
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp, resolve_ramp
from jjtool.measurements.readings import Readings, extract_readings, pool_readings
from jjtool.measurements.table import DataError
from jjtool.measurements.temperature_groups import group_by_temperature
from jjtool.support import units
from jjtool.support.wording import quoted

MAX_BYTES = 2**29
MAX_FILES = 10_000
#: Keys that can't stand together.
_EXCLUDES = {
    "pulse": ("ramp", "voltage", "staircase", "unswitched"),
    "voltage": ("counts",),
    "group_by": ("temperature", "unswitched"),
}


def load_measurements(plan: Plan) -> list[Measurement]:
    settings, measurements = plan.settings, []
    free = settings.estimated if settings.study == "fit" else ()
    for number, data in enumerate(settings.data):
        place = ("data", number) if isinstance(plan.tree["data"], list) else ("data",)
        with located(plan.tree, plan.place):
            ramp = None if data.pulse else resolve_ramp(settings, data, ".".join(map(str, place)))
        try:
            _check_keys(data, settings.study, free)
            measurements += _measurements(_readings(plan, data, ramp), data, ramp, free)
        except DataError as error:
            path = (*place, error.key)
            raise refusal(locate(plan.tree, path, plan.place), path, f"{quoted(data.file, 200)}: {error}") from None
    return measurements


def _check_keys(data: DataSettings, study: str, free: tuple[str, ...]) -> None:
    for key, others in _EXCLUDES.items():
        if getattr(data, key) and (both := [other for other in others if getattr(data, other)]):
            raise DataError(f"data.{both[0]} doesn't go with data.{key}; remove one of them.", both[0])
    if data.trials and not data.pulse:
        raise DataError('an S-curve needs its pulses\' length too; give data.pulse, such as "100 us".', "trials")
    if data.pulse and study != "fit":
        raise DataError("only a fit takes an S-curve; remove this file.", "pulse")
    if data.pulse and "readout_noise" in free:
        raise DataError("an S-curve's currents are set, not read; take readout_noise off fit.", "pulse")


def _readings(plan: Plan, data: DataSettings, ramp: Ramp | None) -> Readings:
    if not plan.is_pattern(data):
        return _read(plan.data_path(data), data, ramp)
    paths = [path for path in map(Path, glob.glob(plan.data_pattern(data), recursive=True)) if path.is_file()]
    if not 1 <= len(paths) <= MAX_FILES:
        raise DataError(f"{len(paths)} files match it, from the experiment file's folder; 1 to {MAX_FILES} must.")
    parts = []
    for path in sorted(paths, key=_counting_order):
        try:
            parts.append(_read(path, data, ramp))
        except DataError as error:
            raise DataError(f"{quoted(path.name)}: {error}", error.key) from None
    return pool_readings(parts)


def _counting_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), str(path))


def _read(path: Path, data: DataSettings, ramp: Ramp | None) -> Readings:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise DataError(f"can't read it ({cause}); give its path from the experiment file's folder.") from None
    if len(content) > MAX_BYTES:
        raise DataError(f"it is over {MAX_BYTES >> 20} MB; save the currents alone, as .npy or as a histogram.")
    return extract_readings(path.name, read_table(content, data), data, ramp)


def _measurements(
    readings: Readings, data: DataSettings, ramp: Ramp | None, free: tuple[str, ...]
) -> list[Measurement]:
    file = Path(data.file).name
    if not len(readings.current):
        raise DataError("it has 0 usable events; give 10 or more that differ, or check data.column.", "column")
    parts = {file: (data.temperature, readings)}
    if readings.bath is not None:
        events = np.ones(len(readings.bath)) if readings.count is None else readings.count
        parts = {
            f"{file} at {units.shown(bath, units.TEMPERATURE)}": (bath, readings.select(rows))
            for bath, rows in group_by_temperature(readings.bath, events)
        }
    found: list[Measurement] = []
    for name, (bath, part) in parts.items():
        notes: list[str] = []
        if found:  # what the file left out is told once
            part = replace(part, report=replace(part.report, left_out={}))
        one = build_measurement(part, data, ramp, free, notes)
        notes += stationarity.stationarity_warnings(part, "offset" in free)
        warnings = [f"{file}: {note}." for note in readings.notes if not found] + [f"{name}: {n}." for n in notes]
        extra_identity = (ramp, data.pulse, one.sign) if data.ramp or data.pulse or "offset" in free else ()
        opposite = one.opposite and replace(one.opposite, name=name, bath=bath)
        found.append(
            replace(one, name=name, bath=bath, warnings=warnings, extra_identity=extra_identity, opposite=opposite)
        )
    return found
