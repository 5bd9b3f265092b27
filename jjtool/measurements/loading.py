"""Loading of the files that an experiment lists under `data`."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from jjtool.experiment.plan import Plan, located
from jjtool.experiment.schema import DataSettings
from jjtool.experiment.tree import input_error, locate
from jjtool.measurements import stationarity
from jjtool.measurements.budget import Budget
from jjtool.measurements.errors import DataError, memory_errors
from jjtool.measurements.events import build_measurement
from jjtool.measurements.extraction import extract_readings
from jjtool.measurements.files import matching_files, open_data_file
from jjtool.measurements.formats import given, read_table
from jjtool.measurements.iv.events import with_unswitched_sweeps
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp, resolve_ramp
from jjtool.measurements.readings import Readings, pool_readings
from jjtool.measurements.temperature_groups import group_by_temperature
from jjtool.support import units
from jjtool.support.wording import quoted

#: For a key under `data`, the keys that can't be given with it.
_INCOMPATIBLE_KEYS = {
    "pulse": ("ramp", "voltage", "staircase", "unswitched"),
    "voltage": ("counts",),
    "group_by": ("temperature", "unswitched"),
}
#: The HDF5 and netCDF libraries may be used by only one thread at a time.
_READING = threading.Lock()


def load_measurements(plan: Plan) -> list[Measurement]:
    """Return a measurement for each entry under `data`, or for each of its temperatures if it has `group_by`.

    A fault in a file is raised as an InputError that points at the setting which would correct it.
    """
    settings, budget, measurements = plan.settings, Budget(), []
    free = settings.fitted_parameters if settings.study == "fit" else ()
    for number, data in enumerate(settings.data):
        place = ("data", number) if isinstance(plan.tree["data"], list) else ("data",)
        name = Path(data.file).name or "values" + f" {number + 1}" * (len(settings.data) > 1)
        with located(plan.tree, plan.place):
            ramp = None if data.pulse else resolve_ramp(settings, data, ".".join(map(str, place)))
        try:
            _check_keys(data, settings.study, free)
            with _READING, memory_errors(), np.errstate(all="ignore"):  # a file may hold numbers of any size
                if data.arrays:
                    table, selecting = given.read(data)
                    readings = extract_readings(name, table, selecting, ramp, budget)
                else:
                    readings = _read_files(plan, data, ramp, budget)
                readings = with_unswitched_sweeps(readings) if data.voltage else readings
                measurements += _split_into_measurements(name, readings, data, ramp, free)
        except DataError as error:
            path = (*place, "values" if data.arrays and error.key in ("file", "column") else error.key)
            problem = f"{quoted(data.file, 200)}: {error}" if data.file else str(error)
            raise input_error(locate(plan.tree, path, plan.place), path, problem) from None
    return measurements


def _check_keys(data: DataSettings, study: str, free: tuple[str, ...]) -> None:
    """Raise DataError if the keys of one entry under `data` conflict with each other or with the study."""
    for key, others in _INCOMPATIBLE_KEYS.items():
        if getattr(data, key) and (conflicts := [other for other in others if getattr(data, other)]):
            raise DataError(f"data.{conflicts[0]} doesn't go with data.{key}; remove one of them.", conflicts[0])
    if data.trials and not data.pulse:
        raise DataError('data.trials needs the length of the pulses; give data.pulse, such as "100 us".', "trials")
    if data.pulse and study != "fit":
        raise DataError("only a fit takes an S-curve; remove this file.", "pulse")
    if data.pulse and "readout_noise" in free:
        raise DataError("an S-curve's currents are set, not measured; remove readout_noise from fit.", "pulse")


def _read_files(plan: Plan, data: DataSettings, ramp: Ramp | None, budget: Budget) -> Readings:
    """Return the readings of the entry's file, or the pooled readings of all files that match its pattern."""
    if not plan.is_pattern(data):
        return _read_file(plan.data_path(data), data, ramp, budget)
    parts = []
    for path in matching_files(plan.data_pattern(data)):
        try:
            parts.append(_read_file(path, data, ramp, budget))
        except DataError as error:
            raise DataError(f"{quoted(path.name)}: {error}", error.key) from None
    return pool_readings(parts)


def _read_file(path: Path, data: DataSettings, ramp: Ramp | None, budget: Budget) -> Readings:
    with open_data_file(path, budget, (data.column, data.sheet, data.run)) as file:
        return extract_readings(path.name, read_table(file, data), data, ramp, budget)


def _split_into_measurements(
    file: str, readings: Readings, data: DataSettings, ramp: Ramp | None, free: tuple[str, ...]
) -> list[Measurement]:
    """Return a named measurement, with its warnings, for each bath temperature in `readings`."""
    if not len(readings.current):
        raise DataError("it has 0 usable events; check data.column.", "column")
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
