"""Whether a table is a histogram, which column holds its counts, and where its bins lie."""

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements import headers, patterns
from jjtool.measurements.columns import find_column, list_choices
from jjtool.measurements.headers import COUNTS, PROBABILITY, SWITCHED, TRIALS, UNKNOWN, column_kind
from jjtool.measurements.table import Column, DataError, Table
from jjtool.support.wording import quoted

S_CURVE_HINT = "for an S-curve, give data.pulse and data.trials"


def counts_disabled(table: Table, data: DataSettings) -> bool:
    return (data.counts or "").casefold() == "none" and not any(c.name.casefold() == "none" for c in table.columns)


def has_matching_length(column: Column, current: Column) -> bool:
    """As long, or one shorter: numpy.histogram gives one edge more than counts."""
    return column is not current and len(current.values) - len(column.values) in (0, 1)


def find_counts_column(table: Table, data: DataSettings, current: Column, taken: list[Column]) -> Column | None:
    if counts_disabled(table, data):
        return None
    if data.counts is not None:
        column = find_column(table, data.counts, "counts")
        if not patterns.is_whole(column.numbers) or not has_matching_length(column, current):
            problem = f"{quoted(data.counts)} doesn't hold a count for each current; name a column of whole numbers"
            raise DataError(f"{problem}, or {S_CURVE_HINT}.", "counts")
        return column
    others = [c for c in table.columns if c.numbers.size and has_matching_length(c, current) and c not in taken]
    tallies = [c for c in others if _may_be_counts(c, current)]
    by_name = [c for c in tallies if column_kind(c) != UNKNOWN]
    values = current.numbers[current.numbers != 0]
    binned = patterns.are_bins(values)
    in_order = (bool(tallies) and patterns.is_sorted(values)) and np.mean(np.diff(values) == 0) < 0.1
    if (binned or in_order) and (chances := [c for c in others if column_kind(c) in (SWITCHED, TRIALS)]):
        raise DataError(
            f"column {quoted(chances[0].header)} tells of pulses; {S_CURVE_HINT}, or set data.counts.", "pulse"
        )
    for candidates in (by_name if binned or in_order else [], tallies if binned and not by_name else []):
        if len(candidates) == 1:
            return candidates[0]
    if unclear := tallies if binned or in_order else by_name:
        raise DataError(
            f"it is not clear whether each row is one event; set data.counts to {list_choices(table, unclear)} for a "
            "histogram, or to none.",
            "counts",
        )
    if binned:
        raise _no_counts(table, others)
    return None


def _may_be_counts(column: Column, current: Column) -> bool:
    values, kind = column.numbers, column_kind(column)
    if kind not in (COUNTS, SWITCHED, UNKNOWN) or patterns.is_constant(values) or not patterns.is_whole(values):
        return False
    if patterns.is_row_index(values) or (kind == UNKNOWN and values.min() > 0.5 * values.max() > 1):
        return False
    if len(values) > 100 and (np.diff(values) > 0).all():  # a counter or a clock
        return False
    both = np.isfinite(column.values) & np.isfinite(current.values[: len(column.values)])
    size = np.abs(current.values[: len(column.values)][both])
    if len(size) < 3 or patterns.is_constant(size) or patterns.is_constant(column.values[both]):
        return False
    # An instrument's own ticks, from which the current was worked out.
    return bool(abs(np.corrcoef(size, column.values[both])[0, 1]) < 0.995)


def _no_counts(table: Table, others: list[Column]) -> DataError:
    if unclear := [c for c in others if c.ambiguous_cell]:
        return ambiguous_decimal_error(unclear[0])
    for column in others:
        if column_kind(column) == PROBABILITY or 0 <= column.numbers.min() < column.numbers.max() <= 1:
            return DataError(
                f"column {quoted(table.title(column))} holds probabilities; {S_CURVE_HINT}. A histogram needs whole counts.",
                "pulse",
            )
    return DataError(
        "its currents are evenly spaced, like a histogram's bins or an I–V sweep, but no column holds whole counts; "
        f"set data.counts or data.voltage to one of {list_choices(table)}.",
        "counts",
    )


def ambiguous_decimal_error(column: Column) -> DataError:
    mark = "comma" if "," in column.ambiguous_cell else "point"
    problem = f"the {mark} in {quoted(column.ambiguous_cell)} may mark decimals or thousands"
    return DataError(f"{problem}; set data.decimal to comma or point.", "decimal")


def bin_centres(table: Table, current: Column, counts: Column, notes: list[str]) -> tuple[np.ndarray, str]:
    """Of the bins, one for each row of `counts`; and what the column held, if not those."""
    values, side = current.values, headers.bin_edge_side(current)
    if len(values) == len(counts.values) + 1:
        return (values[1:] + values[:-1]) / 2, "the edges of bins"
    full = len(values) > 2 and np.isfinite(values).all() and np.isfinite(counts.values[:-1]).all()
    if full and np.isnan(counts.values[-1]) and not counts.unreadable:
        return np.append((values[1:] + values[:-1]) / 2, np.nan), "the edges of bins"
    for other in table.columns:
        if (
            side
            and headers.bin_edge_side(other) == -side
            and other.unit == current.unit
            and len(other.values) == len(values)
        ):
            return (values + other.values) / 2, f"the edges of bins, with {quoted(other.header)}"
    gaps = np.diff(np.unique(current.numbers))
    if side is None or not len(gaps):
        return values, ""
    if not side:
        notes.append(f"{quoted(current.header)} is taken as the bins' lower edges; if not, shift them by data.offset")
    return values - (side or -1) * np.median(gaps) / 2, f"the {'upper' if side > 0 else 'lower'} edges of bins"


def check_shape(current: np.ndarray, count: np.ndarray, ended: bool, sure: bool, notes: list[str]) -> None:
    """A histogram falls again. `ended` if the ramp is known to stop early; `sure` if the counts are called so."""
    count = count[np.argsort(np.abs(current))]
    if ended or len(count) < 5 or not count.any():
        return
    piled = count[-1] > 2 * count[-2] + 6 * np.sqrt(count[-2] + 1)
    for end in (count, count[::-1]):
        level = (end[-3:] >= 0.9 * end.max()).all() and end.max() >= 10 and end[0] < 0.5 * end.max()
        rising = end is count and end[-1] >= 0.85 * end.max() and not piled and len(count) > 8
        if level or (rising and not sure):
            raise DataError(
                f"its counts don't fall again, as a histogram's do; {S_CURVE_HINT}. For a cumulative histogram, save the "
                "differences; for a ramp that ended early, give ramp.stop.",
                "pulse",
            )
        if rising:
            notes.append(f"its counts are highest at its end; give ramp.stop and data.unswitched, or {S_CURVE_HINT}")


def is_counts_header(title: str) -> bool:
    return column_kind(Column(title, np.empty(0), np.empty(0))) == COUNTS
