"""A table's rows as currents in amperes, in the file's order, with an account of all that was and wasn't used."""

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

_PER_ROW = ("current", "rows", "censored", "count", "trials", "bath")


@dataclass(frozen=True)
class Readings:
    report: ReadReport
    current: np.ndarray
    rows: np.ndarray
    censored: np.ndarray
    count: np.ndarray | None = None  # of a histogram, or an S-curve's switches
    trials: np.ndarray | None = None
    bath: np.ndarray | None = None  # K
    others: dict[str, Column] = field(default_factory=dict)  # the unused columns, by title
    step: float = 0.0  # of an I–V sweep's current
    notes: list[str] = field(default_factory=list)

    def select(self, kept: np.ndarray) -> "Readings":
        parts = {key: getattr(self, key)[kept] for key in _PER_ROW if getattr(self, key) is not None}
        return replace(self, others={title: one.select(kept) for title, one in self.others.items()}, **parts)


def pool_readings(parts: list[Readings]) -> Readings:
    first = parts[0]
    if len(parts) == 1:
        return first
    if odd := [one for one in parts if (one.count is None) != (first.count is None)]:
        names = quoted(first.report.files[0]), quoted(odd[0].report.files[0])
        raise DataError(f"only one of {names[0]} and {names[1]} is a histogram; list them apart.")
    joined: dict[str, Any] = {
        key: np.concatenate([getattr(one, key) for one in parts]) for key in _PER_ROW if getattr(first, key) is not None
    }
    others = {
        title: replace(column, values=np.concatenate([one.others[title].values for one in parts]), rows=joined["rows"])
        for title, column in first.others.items()
        if all(title in one.others and one.others[title].unit == column.unit for one in parts)
    }
    notes = [f"{one.report.files[0]}: {note}" for one in parts for note in one.notes]
    return replace(first, report=ReadReport.pooled([one.report for one in parts]), others=others, notes=notes, **joined)


def extract_readings(name: str, table: Table, data: DataSettings, ramp: Ramp | None) -> Readings:
    notes = list(table.notes)
    roles = {key: find_column(table, text, key) for key in ("voltage", "group_by") if (text := getattr(data, key))}
    if data.counts and not histograms.counts_disabled(table, data):
        roles["counts"] = find_column(table, data.counts, "counts")
    trials = s_curves.find_trials(table, data.trials) if data.pulse else None
    if isinstance(trials, Column):
        roles["trials"] = trials
    taken = list(roles.values())
    column = (
        find_column(table, data.column, "column")
        if data.column
        else find_current_column(table, taken, expected_kind(data))
    )
    if data.pulse:
        roles["counts"] = roles.get("counts") or s_curves.find_switches_column(table, column, taken)
    elif not data.voltage:
        _refuse_sweeps(table, column, data)
        for one in (column, *taken):
            if one.ambiguous_cell:
                raise histograms.ambiguous_decimal_error(one)
        if counts := histograms.find_counts_column(table, data, column, taken):
            roles["counts"] = counts

    values, held = column.values, ""
    if "counts" in roles and not data.pulse:
        values, held = histograms.bin_centres(table, column, roles["counts"], notes)
    for key, one in ({"column": column} | roles).items():
        if one.ambiguous_cell:
            raise histograms.ambiguous_decimal_error(one)
        if key != "column" and (one is column or len(one.values) != len(values)):
            raise DataError(f"column {quoted(table.title(one))} has no value for each current; name another.", key)
    change = find_conversion(column, data, ramp, notes)
    unused = {
        table.title(c): c for c in table.columns if c.numbers.size and c is not column and c not in roles.values()
    }
    flags = [c.values == 1 for c in unused.values() if c.header == "censored" and len(c.values) == len(values)]
    counts, counted = roles.get("counts"), ""
    count, tries = counts.values if counts else None, None
    if counts and trials:
        tries = trials.values if isinstance(trials, Column) else np.full(len(values), float(trials))
        count, counted = s_curves.switch_counts(counts, tries)
    report = ReadReport(
        files=(name,),
        column=table.title(column),
        unit=change.unit,
        interpretation=", ".join(filter(None, (held, change.told))),
        roles={key: table.title(one) for key, one in roles.items()},
        counts_format=counted,
        unused=tuple(title for title in unused if title != "censored" or not flags) + tuple(table.skipped),
    )
    readings = Readings(
        report,
        current=values * change.factor + change.shift if change.shift else values * change.factor,
        rows=column.rows[: len(values)],
        censored=flags[0] if flags else np.zeros(len(values), bool),
        count=count,
        trials=tries,
        bath=_kelvins(roles["group_by"], notes) if "group_by" in roles else None,
        others={title: one for title, one in unused.items() if len(one.values) == len(values)},
        notes=notes,
    )
    usable = _usable(readings, values, [column, *roles.values()], spare_last=held == "the edges of bins")
    if data.voltage:
        return _at_the_jumps(readings.select(usable), roles["voltage"].values[usable], data)
    return readings if usable.all() else readings.select(usable)


def _refuse_sweeps(table: Table, column: Column, data: DataSettings) -> None:
    beside = [
        c for c in table.columns if c is not column and c.numbers.size and histograms.has_matching_length(c, column)
    ]
    if data.counts or not patterns.is_swept(column.numbers[column.numbers != 0]):
        return
    voltages = [c for c in beside if headers.column_kind(c) == headers.VOLTAGE]
    tallies = [c for c in beside if patterns.is_whole(c.numbers) and headers.column_kind(c) == headers.COUNTS]
    if (voltages and not tallies) or not patterns.are_bins(column.numbers):
        cure = (
            f"set data.voltage to {list_choices(table, voltages or beside)}" if beside else "save the voltage beside it"
        )
        raise DataError(
            f"column {quoted(table.title(column))} is the bias of I–V sweeps, not switching currents. To take the "
            f"jumps of ten or more sweeps, {cure}.",
            "voltage",
        )


def _kelvins(column: Column, notes: list[str]) -> np.ndarray:
    if column.unit and column.unit[1] != units.TEMPERATURE:
        raise DataError(f"column {quoted(column.header)} is {column.unit[1]}; name one of temperatures.", "group_by")
    if not column.unit:
        notes.append(f"column {quoted(column.header)} has no unit, and is taken to be in K")
    if (column.numbers <= 0).any():
        raise DataError(f"column {quoted(column.header)} is not above 0 K; name one of temperatures.", "group_by")
    return column.values * (column.unit[0] if column.unit else 1)


def _usable(readings: Readings, values: np.ndarray, columns: list[Column], spare_last: bool) -> np.ndarray:
    """Reports every other row. `spare_last` if the last only closes a histogram's bins."""
    usable = np.isfinite(values) & np.isfinite([c.values[: len(values)] for c in columns]).all(axis=0)
    words = {row: text for column in columns for row, text in column.unreadable.items()}
    notes, left_out = readings.notes, readings.report.left_out
    if words:
        row, text = next(iter(words.items()))
        if len(words) > max(3, 0.1 * len(usable)):
            problem = f"row {row} has {quoted(text)}, and {len(words) - 1} more rows hold no number"
            raise DataError(f"{problem}; mend them, or choose another column.", "column")
        where = describe_rows(np.array(sorted(words)))
        notes.append(f"{len(words)} rows that hold no number, such as {quoted(text)}, are left out ({where})")
        left_out["unreadable rows"] = len(words)
    empty = np.setdiff1d(readings.rows[~usable], [*words, *readings.rows[-1:][:spare_last]])
    events = readings.count is None and "voltage" not in readings.report.roles
    cure = "; if they are sweeps that never switched, set data.unswitched: {} and ramp.stop" * events
    if len(empty):
        notes.append(
            f"{len(empty)} rows that are empty or NaN are left out ({describe_rows(empty)}){cure.format(len(empty))}"
        )
        left_out["empty rows"] = len(empty)
    zeros = usable & (values == 0)
    if events and (count := int(zeros.sum())) > 1:
        notes.append(
            f"{count} zeros are left out as padding ({describe_rows(readings.rows[zeros])}){cure.format(count)}"
        )
        left_out["zeros"] = count
        return np.asarray(usable & ~zeros)
    return np.asarray(usable)


def _at_the_jumps(readings: Readings, voltage: np.ndarray, data: DataSettings) -> Readings:
    """A jump lies between two rows; on a staircase it is on the second's level."""
    if len(voltage) < 4:
        raise DataError("it has too few rows for an I–V sweep; check data.voltage.", "voltage")
    found = find_jumps(readings.current, voltage)
    events = readings.select(found.rows)
    current = events.current + np.sign(events.current) * found.step * (1 if data.staircase else 0.5)
    whole = found.peaks >= np.abs(current).max(initial=0) - found.step
    if short := int((~whole).sum()):
        events.notes.append(f"{short} sweeps that end before the others' last jump, with none, are left out")
        events.report.left_out["short sweeps"] = short
    if whole.any():  # they join as censored rows
        rows = np.append(np.arange(len(current)), np.zeros(whole.sum(), int))
        stop = np.copysign(found.peaks[whole].min() + found.step / 2, np.median(current))
        if events.bath is not None:
            raise DataError("some sweeps never jump, which groups can't allow for; save a file for each.", "group_by")
        events, current = events.select(rows), np.append(current, np.full(whole.sum(), stop))
        events = replace(events, censored=np.arange(len(rows)) >= len(found.rows), others={})
    return replace(events, current=current, step=found.step)
