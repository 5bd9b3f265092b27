"""Extraction of currents in amperes from a table, with a report of the rows and columns that were used."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements import headers, histograms, patterns, s_curves
from jjtool.measurements.columns import find_column, find_current_column, list_choices
from jjtool.measurements.conversion import expected_kind, find_conversion
from jjtool.measurements.iv_sweeps import find_jumps
from jjtool.measurements.ramp import Ramp
from jjtool.measurements.read_report import ReadReport
from jjtool.measurements.table import Column, DataError, Table, describe_rows
from jjtool.support import units
from jjtool.support.wording import quoted

#: The fields of `Readings` that have one value for each row.
_PER_ROW = ("current", "rows", "censored", "count", "trials", "bath")
#: A file is refused if its unreadable rows exceed both this number and this fraction of all rows.
_MAX_UNREADABLE_ROWS = 3
_MAX_UNREADABLE_FRACTION = 0.1


@dataclass(frozen=True)
class Readings:
    """The usable rows of a table, in the file's order."""

    report: ReadReport
    current: np.ndarray  # in A, with its sign
    rows: np.ndarray  # the line or row numbers in the file
    censored: np.ndarray  # true where a sweep ended without switching
    count: np.ndarray | None = None  # a histogram's counts, or an S-curve's switches; None if each row is one event
    trials: np.ndarray | None = None  # an S-curve's number of pulses
    bath: np.ndarray | None = None  # the bath temperature in K, from `data.group_by`
    unused_columns: dict[str, Column] = field(default_factory=dict)  # by title
    step: float = 0.0  # the change in current from row to row, if the currents come from I–V sweeps
    notes: list[str] = field(default_factory=list)

    def select(self, kept: np.ndarray) -> "Readings":
        """Return the rows that `kept`, a mask or an array of indices, selects."""
        parts = {key: getattr(self, key)[kept] for key in _PER_ROW if getattr(self, key) is not None}
        unused = {title: column.select(kept) for title, column in self.unused_columns.items()}
        return replace(self, unused_columns=unused, **parts)


def pool_readings(parts: list[Readings]) -> Readings:
    """Concatenate the readings of several files. An unused column is kept only if all files have it."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if mismatched := [part for part in parts if (part.count is None) != (first.count is None)]:
        names = quoted(first.report.files[0]), quoted(mismatched[0].report.files[0])
        raise DataError(f"only one of {names[0]} and {names[1]} is a histogram; list them apart.")
    joined: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts])
        for key in _PER_ROW
        if getattr(first, key) is not None
    }
    unused_columns = {
        title: replace(
            column, values=np.concatenate([part.unused_columns[title].values for part in parts]), rows=joined["rows"]
        )
        for title, column in first.unused_columns.items()
        if all(title in part.unused_columns and part.unused_columns[title].unit == column.unit for part in parts)
    }
    notes = [f"{part.report.files[0]}: {note}" for part in parts for note in part.notes]
    return replace(
        first,
        report=ReadReport.pooled([part.report for part in parts]),
        unused_columns=unused_columns,
        notes=notes,
        **joined,
    )


def extract_readings(name: str, table: Table, data: DataSettings, ramp: Ramp | None) -> Readings:
    """Return the currents in `table`, which was read from the file called `name`."""
    notes = list(table.notes)
    column, roles, trials = _choose_columns(table, data)
    values, bin_description = column.values, ""
    if "counts" in roles and not data.pulse:
        values, bin_description = histograms.bin_centres(table, column, roles["counts"], notes)
    _check_columns(table, column, roles, len(values))
    conversion = find_conversion(column, data, ramp, notes)
    current = values * conversion.factor
    count, trial_counts, counts_format = _counts_and_trials(roles.get("counts"), trials)

    used = [column, *roles.values()]
    unused = {table.title(c): c for c in table.columns if c.numbers.size and c not in used}
    censored = _censored_flags(unused.values(), len(values))
    report = ReadReport(
        files=(name,),
        column=table.title(column),
        unit=conversion.unit,
        interpretation=", ".join(filter(None, (bin_description, conversion.description))),
        roles={key: table.title(other) for key, other in roles.items()},
        counts_format=counts_format,
        unused=tuple(title for title in unused if title != "censored" or censored is None) + tuple(table.skipped),
    )
    readings = Readings(
        report,
        current=current + conversion.shift if conversion.shift else current,
        rows=column.rows[: len(values)],
        censored=np.zeros(len(values), bool) if censored is None else censored,
        count=count,
        trials=trial_counts,
        bath=_bath_temperatures(roles["group_by"], notes) if "group_by" in roles else None,
        unused_columns={title: other for title, other in unused.items() if len(other.values) == len(values)},
        notes=notes,
    )
    usable = _usable_rows(readings, values, used, last_is_edge=bin_description == histograms.BIN_EDGES)
    if data.voltage:
        return _readings_at_jumps(readings.select(usable), roles["voltage"].values[usable], data)
    return readings if usable.all() else readings.select(usable)


def _choose_columns(table: Table, data: DataSettings) -> tuple[Column, dict[str, Column], Column | int | None]:
    """Return the column of currents, the other columns in use by their key under `data`, and an S-curve's trials."""
    roles = {key: find_column(table, text, key) for key in ("voltage", "group_by") if (text := getattr(data, key))}
    if data.counts and not histograms.counts_disabled(table, data):
        roles["counts"] = find_column(table, data.counts, "counts")
    trials = s_curves.find_trials(table, data.trials) if data.pulse else None
    if isinstance(trials, Column):
        roles["trials"] = trials
    taken = list(roles.values())
    if data.column:
        column = find_column(table, data.column, "column")
    else:
        column = find_current_column(table, taken, expected_kind(data))

    if data.pulse:
        roles["counts"] = roles.get("counts") or s_curves.find_switches_column(table, column, taken)
    elif not data.voltage:
        _refuse_iv_sweeps(table, column, data)
        for other in (column, *taken):
            _check_decimal_mark(other)
        if counts := histograms.find_counts_column(table, data, column, taken):
            roles["counts"] = counts
    return column, roles, trials


def _check_decimal_mark(column: Column) -> None:
    if column.ambiguous_cell:
        raise histograms.ambiguous_decimal_error(column)


def _check_columns(table: Table, current: Column, roles: dict[str, Column], length: int) -> None:
    """Raise DataError unless all columns in use are unambiguous, and have a value for each of `length` currents."""
    _check_decimal_mark(current)
    for key, column in roles.items():
        _check_decimal_mark(column)
        if column is current or len(column.values) != length:
            raise DataError(f"column {quoted(table.title(column))} has no value for each current; name another.", key)


def _counts_and_trials(
    counts: Column | None, trials: Column | int | None
) -> tuple[np.ndarray | None, np.ndarray | None, str]:
    """Return the events in each row, the pulses in each row, and the form in which the file gave the events."""
    if counts is None:
        return None, None, ""
    if trials is None:
        return counts.values, None, ""
    pulses = trials.values if isinstance(trials, Column) else np.full(len(counts.values), float(trials))
    switches, counts_format = s_curves.switch_counts(counts, pulses)
    return switches, pulses, counts_format


def _censored_flags(columns: Iterable[Column], length: int) -> np.ndarray | None:
    """Return the flags in a column called "censored", such as jjtool's own sample files have, if there is one."""
    return next((c.values == 1 for c in columns if c.header == "censored" and len(c.values) == length), None)


def _refuse_iv_sweeps(table: Table, column: Column, data: DataSettings) -> None:
    """Raise DataError if `column` is the swept bias of raw I–V curves, which need `data.voltage`."""
    others = [
        c for c in table.columns if c is not column and c.numbers.size and histograms.has_matching_length(c, column)
    ]
    if data.counts or not patterns.is_swept(column.numbers[column.numbers != 0]):
        return
    voltages = [c for c in others if headers.column_kind(c) == headers.VOLTAGE]
    counts = [c for c in others if patterns.is_whole(c.numbers) and headers.column_kind(c) == headers.COUNTS]
    if (voltages and not counts) or not patterns.are_bins(column.numbers):
        hint = (
            f"set data.voltage to {list_choices(table, voltages or others)}" if others else "save the voltage beside it"
        )
        raise DataError(
            f"column {quoted(table.title(column))} is the bias of I–V sweeps, not switching currents. To take the "
            f"jumps of ten or more sweeps, {hint}.",
            "voltage",
        )


def _bath_temperatures(column: Column, notes: list[str]) -> np.ndarray:
    """Return the column's values in kelvins."""
    if column.unit and column.unit[1] != units.TEMPERATURE:
        raise DataError(f"column {quoted(column.header)} is {column.unit[1]}; name one of temperatures.", "group_by")
    if not column.unit:
        notes.append(f"column {quoted(column.header)} has no unit, and is taken to be in K")
    if (column.numbers <= 0).any():
        raise DataError(f"column {quoted(column.header)} is not above 0 K; name one of temperatures.", "group_by")
    return column.values * (column.unit[0] if column.unit else 1)


def _usable_rows(readings: Readings, values: np.ndarray, columns: list[Column], last_is_edge: bool) -> np.ndarray:
    """Return a mask of the rows that have a number in all `columns`, and record the rest in the notes and the report.

    `values` are the currents before conversion. `last_is_edge` says that the last row may hold only the upper edge of
    a histogram's last bin, and then doesn't count as empty.
    """
    usable = np.isfinite(values) & np.isfinite([c.values[: len(values)] for c in columns]).all(axis=0)
    unreadable = {row: text for column in columns for row, text in column.unreadable.items()}
    if unreadable:
        _report_unreadable_rows(readings, unreadable)
    rows_are_events = readings.count is None and "voltage" not in readings.report.roles

    def report(rows: np.ndarray, key: str, what: str) -> None:
        note = f"{len(rows)} {what} ({describe_rows(rows)})"
        if rows_are_events:
            note += f"; if they are sweeps that never switched, set data.unswitched: {len(rows)} and ramp.stop"
        readings.notes.append(note)
        readings.report.left_out[key] = len(rows)

    edge_row = list(readings.rows[-1:]) if last_is_edge else []
    empty = np.setdiff1d(readings.rows[~usable], [*unreadable, *edge_row])
    if len(empty):
        report(empty, "empty rows", "rows that are empty or NaN are left out")
    zeros = usable & (values == 0)
    if rows_are_events and zeros.sum() > 1:
        report(readings.rows[zeros], "zeros", "zeros are left out as padding")
        usable &= ~zeros
    return np.asarray(usable)


def _report_unreadable_rows(readings: Readings, unreadable: dict[int, str]) -> None:
    """Record the rows that hold text in place of a number. Raise DataError if there are too many."""
    row, text = next(iter(unreadable.items()))
    if len(unreadable) > max(_MAX_UNREADABLE_ROWS, _MAX_UNREADABLE_FRACTION * len(readings.rows)):
        problem = f"row {row} has {quoted(text)}, and {len(unreadable) - 1} more rows hold no number"
        raise DataError(f"{problem}; correct them, or choose another column.", "column")
    where = describe_rows(np.array(sorted(unreadable)))
    readings.notes.append(f"{len(unreadable)} rows that hold no number, such as {quoted(text)}, are left out ({where})")
    readings.report.left_out["unreadable rows"] = len(unreadable)


def _readings_at_jumps(readings: Readings, voltage: np.ndarray, data: DataSettings) -> Readings:
    """Reduce I–V sweeps to one row each: the current at which the voltage jumps, or a censored row if it doesn't.

    A jump is placed midway between the rows before and after it; on a staircase ramp, at the row after it.
    """
    if len(voltage) < 4:
        raise DataError("it has too few rows for an I–V sweep; check data.voltage.", "voltage")
    jumps = find_jumps(readings.current, voltage)
    events = readings.select(jumps.rows)
    current = events.current + np.sign(events.current) * jumps.step * (1 if data.staircase else 0.5)
    # A sweep with no jump counts as censored only if it went as far as the highest jump of the others.
    complete = jumps.peaks >= np.abs(current).max(initial=0) - jumps.step
    if short := int((~complete).sum()):
        events.notes.append(f"{short} sweeps that end without a jump, below the others' highest jump, are left out")
        events.report.left_out["short sweeps"] = short
    if complete.any():
        if events.bath is not None:
            raise DataError(
                "some sweeps never jump, which data.group_by doesn't support; save a file for each temperature.",
                "group_by",
            )
        rows = np.append(np.arange(len(current)), np.zeros(complete.sum(), int))
        stop = np.copysign(jumps.peaks[complete].min() + jumps.step / 2, np.median(current))
        events, current = events.select(rows), np.append(current, np.full(complete.sum(), stop))
        events = replace(events, censored=np.arange(len(rows)) >= len(jumps.rows), unused_columns={})
    return replace(events, current=current, step=jumps.step)
