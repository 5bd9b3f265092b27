"""Loading of the files that an experiment lists under `data`."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from jjtool.experiment.plan import Plan, located
from jjtool.experiment.schema import DataSettings
from jjtool.experiment.tree import input_error, locate
from jjtool.measurements import stationarity
from jjtool.measurements.events import build_measurement
from jjtool.measurements.extraction import extract_readings
from jjtool.measurements.formats import read_table
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp, resolve_ramp
from jjtool.measurements.readings import Readings, pool_readings
from jjtool.measurements.table import DataError
from jjtool.measurements.temperature_groups import group_by_temperature
from jjtool.support import units
from jjtool.support.wording import quoted

#: The size limit of one data file.
MAX_BYTES = 2**29
#: The most files that one pattern may match.
MAX_FILES = 10_000
#: For a key under `data`, the keys that can't be given with it.
_INCOMPATIBLE_KEYS = {
    "pulse": ("ramp", "voltage", "staircase", "unswitched"),
    "voltage": ("counts",),
    "group_by": ("temperature", "unswitched"),
}


def load_measurements(plan: Plan) -> list[Measurement]:
    """Return a measurement for each entry under `data`, or for each of its temperatures if it has `group_by`.

    A fault in a file is raised as an InputError that points at the setting which would correct it.
    """
    settings, measurements = plan.settings, []
    free = settings.fitted_parameters if settings.study == "fit" else ()
    for number, data in enumerate(settings.data):
        place = ("data", number) if isinstance(plan.tree["data"], list) else ("data",)
        with located(plan.tree, plan.place):
            ramp = None if data.pulse else resolve_ramp(settings, data, ".".join(map(str, place)))
        try:
            _check_keys(data, settings.study, free)
            measurements += _split_into_measurements(_read_files(plan, data, ramp), data, ramp, free)
        except DataError as error:
            path = (*place, error.key)
            raise input_error(locate(plan.tree, path, plan.place), path, f"{quoted(data.file, 200)}: {error}") from None
    return measurements


def _check_keys(data: DataSettings, study: str, free: tuple[str, ...]) -> None:
    """Raise DataError if the keys of one entry under `data` conflict with each other or with the study."""
    for key, others in _INCOMPATIBLE_KEYS.items():
        if getattr(data, key) and (conflicts := [other for other in others if getattr(data, other)]):
            raise DataError(f"data.{conflicts[0]} doesn't go with data.{key}; remove one of them.", conflicts[0])
    if data.trials and not data.pulse:
        raise DataError('an S-curve needs its pulses\' length too; give data.pulse, such as "100 us".', "trials")
    if data.pulse and study != "fit":
        raise DataError("only a fit takes an S-curve; remove this file.", "pulse")
    if data.pulse and "readout_noise" in free:
        raise DataError("an S-curve's currents are set, not read; take readout_noise off fit.", "pulse")


def _read_files(plan: Plan, data: DataSettings, ramp: Ramp | None) -> Readings:
    """Return the readings of the entry's file, or the pooled readings of all files that match its pattern."""
    if not plan.is_pattern(data):
        return _read_file(plan.data_path(data), data, ramp)
    paths = [path for path in map(Path, glob.glob(plan.data_pattern(data), recursive=True)) if path.is_file()]
    if not 1 <= len(paths) <= MAX_FILES:
        problem = f"{len(paths)} files match it, from the experiment file's folder"
        raise DataError(f"{problem}; give a pattern that matches 1 to {MAX_FILES}.")
    parts = []
    for path in sorted(paths, key=_natural_sort_key):
        try:
            parts.append(_read_file(path, data, ramp))
        except DataError as error:
            raise DataError(f"{quoted(path.name)}: {error}", error.key) from None
    return pool_readings(parts)


def _natural_sort_key(path: Path) -> str:
    """Return a key that sorts run_2 before run_10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), str(path))


def _read_file(path: Path, data: DataSettings, ramp: Ramp | None) -> Readings:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise DataError(f"can't read it ({cause}); give its path from the experiment file's folder.") from None
    if len(content) > MAX_BYTES:
        raise DataError(f"it is over {MAX_BYTES >> 20} MB; save the currents alone, as .npy or as a histogram.")
    return extract_readings(path.name, read_table(content, data), data, ramp)


def _split_into_measurements(
    readings: Readings, data: DataSettings, ramp: Ramp | None, free: tuple[str, ...]
) -> list[Measurement]:
    """Return a named measurement, with its warnings, for each bath temperature in `readings`."""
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
    measurements: list[Measurement] = []
    for name, (bath, part) in parts.items():
        notes: list[str] = []
        if measurements:  # the file's dropped rows are reported only with its first group
            part = replace(part, report=replace(part.report, left_out={}))
        measurement = build_measurement(part, data, ramp, free, notes)
        notes += stationarity.stationarity_warnings(part, "offset" in free)
        warnings = [f"{file}: {note}." for note in readings.notes if not measurements] + [
            f"{name}: {n}." for n in notes
        ]
        # Only measurements that use features newer than format 1 extend the digest, so stored fits keep theirs.
        extra_identity = (ramp, data.pulse, measurement.sign) if data.ramp or data.pulse or "offset" in free else ()
        opposite = measurement.opposite and replace(measurement.opposite, name=name, bath=bath)
        measurements.append(
            replace(
                measurement,
                name=name,
                bath=bath,
                warnings=warnings,
                extra_identity=extra_identity,
                opposite=opposite,
                sample_sweeps=() if measurements else readings.sample_sweeps,
            )
        )
    return measurements
