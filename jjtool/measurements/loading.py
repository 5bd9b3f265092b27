"""From the `data` settings to measurements. Every row that is left out is reported."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from jjtool.experiment.plan import Plan, located
from jjtool.experiment.schema import DataSettings
from jjtool.experiment.tree import locate, refusal
from jjtool.fitting.problem import check_fit
from jjtool.measurements import columns
from jjtool.measurements.formats import read_table
from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import ramp_of
from jjtool.measurements.staircase import find_levels, levels_with
from jjtool.measurements.table import Column, DataError, Table
from jjtool.support import units
from jjtool.support.wording import listed, quoted

MAX_BYTES = 2**29
FEWEST_EVENTS = 10


def load_measurements(plan: Plan) -> list[Measurement]:
    settings, measurements = plan.settings, []
    with located(plan.tree, plan.place):
        if settings.study == "fit":
            check_fit(settings)
        ramp = ramp_of(settings)
    for number, data in enumerate(settings.data):
        try:
            table = _read(plan.data_path(data), data)
            measurements.append(measurement_of(table, data, ramp.start, ramp.stop))
        except DataError as error:
            path = ("data", number, error.key) if isinstance(plan.tree["data"], list) else ("data", error.key)
            raise refusal(locate(plan.tree, path, plan.place), path, f"{quoted(data.file, 200)}: {error}") from None
    return measurements


def _read(path: Path, data: DataSettings) -> Table:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise DataError(f"can't read it ({cause}); give its path from the experiment file's folder.") from None
    if len(content) > MAX_BYTES:
        raise DataError(f"it is over {MAX_BYTES >> 20} MB; save the currents alone, as .npy or as a histogram.")
    return read_table(content, data)


def measurement_of(table: Table, data: DataSettings, start: float, stop: float) -> Measurement:
    notes = list(table.notes)
    column = columns.current_column(table, data.column, data.counts)
    if column.unclear_comma:
        raise DataError(
            f"the comma in {quoted(column.unclear_comma)} may mark decimals or thousands; set data.decimal "
            "to comma or point.",
            "decimal",
        )
    counts = columns.counts_column(table, data.counts, column)
    current = column.values * columns.amperes_per_unit(column, data.unit)
    count = np.ones(len(current)) if counts is None else counts.values
    flags = [c.values == 1 for c in table.columns if c.header == "censored" and len(c.values) == len(current)]
    usable = np.isfinite(current) & np.isfinite(count)
    _report_gaps(column, usable, notes)
    current, count, censored = (
        current[usable],
        count[usable],
        flags[0][usable] if flags else np.zeros(usable.sum(), bool),
    )
    bins = np.unique(np.abs(current))

    current = _positive(current, count, notes)
    early = (current <= start) & (count > 0)
    if early.any():
        if count[early].sum() > count.sum() / 2:
            raise DataError(
                "most of its currents are not above the ramp's start; check data.unit and ramp.start.", "unit"
            )
        notes.append(
            f"{count[early].sum():.0f} events at or below the ramp's start are left out "
            f"({_rows(column.rows[usable][early])})"
        )
    if censored.any():
        stop = min(stop, float(current[censored].min()))
    kept = ~early & (count > 0)
    order = np.argsort(current[kept])
    measurement = Measurement(Path(data.file).name, current[kept][order], count[kept][order], bath=data.temperature)
    _need_enough(measurement)

    if counts is not None:
        spacing = float(np.median(np.diff(bins)))
        if np.abs(np.diff(bins) / spacing - np.round(np.diff(bins) / spacing)).max() > 0.2 and not data.staircase:
            notes.append(
                "its currents are not evenly spaced, so each count is taken as that many events at that current"
            )
        else:
            measurement = replace(
                measurement, kind="staircase" if data.staircase else "histogram", spacing=data.staircase or spacing
            )
    elif data.staircase != 0:
        measurement = _on_levels(measurement, data.staircase, stop, notes)
    measurement = _with_unswitched(measurement, stop, data.unswitched, notes)
    _need_enough(measurement)
    return replace(measurement, warnings=[f"{measurement.name}: {note}." for note in notes])


def _need_enough(measurement: Measurement) -> None:
    if measurement.events < FEWEST_EVENTS or measurement.current[0] == measurement.current[-1]:
        raise DataError(
            f"it has {measurement.events} usable events; give {FEWEST_EVENTS} or more that differ, or check "
            "data.column.",
            "column",
        )


def _rows(rows: np.ndarray) -> str:
    return f"row{'s' * (len(rows) > 1)} {listed([*rows[:5], *['more'] * (len(rows) > 5)], 'and')}"


def _report_gaps(column: Column, usable: np.ndarray, notes: list[str]) -> None:
    words = column.unreadable
    if words:
        row, text = next(iter(words.items()))
        if len(words) > max(3, 0.1 * len(usable)):
            raise DataError(
                f"row {row} has {quoted(text)}, and {len(words) - 1} more rows hold no number; mend them, "
                "or choose another column.",
                "column",
            )
        notes.append(
            f"{len(words)} rows that hold no number, such as {quoted(text)}, are left out "
            f"({_rows(np.array(list(words)))})"
        )
    empty = np.setdiff1d(column.rows[~usable], list(words))
    if len(empty):
        notes.append(
            f"{len(empty)} rows that are empty or NaN are left out ({_rows(empty)}); "
            f"if they are sweeps that never switched, set data.unswitched: {len(empty)} and ramp.stop"
        )


def _positive(current: np.ndarray, count: np.ndarray, notes: list[str]) -> np.ndarray:
    negative = count[current < 0].sum() / max(count.sum(), 1)
    if 0.1 < negative < 0.9:
        notes.append(f"{negative:.0%} of the currents are negative; both polarities are fitted together, by size")
        return np.abs(current)
    return -current if negative >= 0.9 else current


def _on_levels(measurement: Measurement, spacing: float | None, stop: float, notes: list[str]) -> Measurement:
    below = measurement.current[measurement.current < stop * (1 - 1e-9)]
    levels = levels_with(spacing, below) if spacing else find_levels(below)
    if levels is None:
        return measurement
    current, count = np.unique(levels.nearest(measurement.current), return_counts=True)
    if not spacing:
        step = units.shown(levels.spacing, units.CURRENT)
        notes.append(
            f"the currents sit on levels {step} apart, so the ramp is taken as a staircase (data.staircase: "
            "0 A turns this off)"
        )
    return replace(measurement, current=current, count=count.astype(float), kind="staircase", spacing=levels.spacing)


def _with_unswitched(measurement: Measurement, stop: float, unswitched: int, notes: list[str]) -> Measurement:
    """Sweeps that reached the ramp's end are censored there."""
    current, count, spacing = measurement.current, measurement.count, measurement.spacing
    if math.isinf(stop) and _piled_up(measurement):
        stop = float(current[-1])
    if math.isinf(stop):
        if unswitched:
            raise DataError("sweeps that never switched need the ramp's end; set ramp.stop.", "unswitched")
        return measurement
    # A value on the last level may be a switch or not; either way the sweep outlasted the level before.
    ended = current >= stop * (1 - 1e-9) - spacing / 2
    if ended.any():
        stop = min(stop, float(current[ended][0]) - spacing / 2)
        notes.append(
            f"{count[ended].sum():.0f} sweeps reached {units.shown(stop, units.CURRENT)}, the ramp's end, "
            "and count as not switched"
        )
    return replace(measurement.without(ended), unswitched=unswitched + int(count[ended].sum()), stop=stop)


def _piled_up(measurement: Measurement) -> bool:
    """Whether the highest value occurs far more often than a tail allows."""
    current, count = measurement.current, measurement.count
    if measurement.kind == "events":
        repeats = np.count_nonzero(current == current[-1])
        return bool(
            repeats >= 3
            and repeats
            > 3
            * np.unique(current[-repeats - 100 : -repeats], return_counts=True)[1].max(
                initial=len(current) * (repeats == len(current))
            )
        )
    fine = len(current) > 12  # on a coarse staircase, the last level may well be the fullest
    return bool(fine and count[-1] > 2 * count[-2] + 6 * math.sqrt(count[-2] + 1))
