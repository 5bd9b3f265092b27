"""Selection of the column of currents in a table. A column is chosen automatically only if no other is plausible."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from jjtool.measurements import headers, patterns
from jjtool.measurements.headers import TIME, UNKNOWN, VOLTAGE, column_kind
from jjtool.measurements.table import Column, DataError, Table
from jjtool.support.wording import listed, quoted

#: An error message lists at most this many columns.
_MAX_LISTED = 30


def list_choices(table: Table, columns: Sequence[Column] | None = None) -> str:
    """Return the titles of the numeric `columns`, by default the whole table's, for an error message."""
    titles = [table.title(c) for c in (table.columns if columns is None else columns) if c.numbers.size][:_MAX_LISTED]
    text = listed([title if title.isdecimal() else quoted(title) for title in titles])
    if table.skipped and columns is None:
        text += f" (arrays of three or more dimensions are skipped: {listed(map(quoted, table.skipped[:5]), 'and')})"
    return text


def find_column(table: Table, wanted: str, key: str) -> Column:
    """Return the column that the setting `data.<key>` names as `wanted`.

    That may be its header, with or without the unit or the group, or its number counted from 1. Case matters only where
    it tells two columns apart.
    """
    word = wanted.strip().lstrip("/").casefold()
    spellings = (
        lambda c: c.header,
        lambda c: c.name,
        lambda c: re.split(r"[./]", c.name)[-1],
        lambda c: c.bare_name,
        lambda c: c.alias,
    )
    for spelling in spellings:
        found = [column for column in table.columns if spelling(column).strip().casefold() == word]
        found = found if len(found) == 1 else [column for column in found if spelling(column) == wanted]
        if len(found) == 1:
            return found[0]
    if word.isdecimal() and len(word) < 9 and 1 <= int(word) <= len(table.columns):
        return table.columns[int(word) - 1]
    raise DataError(
        f"it has no single column {quoted(wanted)}; choose from {list_choices(table)}, or give a number from 1.", key
    )


def find_current_column(table: Table, taken: Collection[Column], kind: str) -> Column:
    """Return the only column that can hold the currents. Raise DataError if there is not exactly one.

    The columns in `taken` have other roles. `kind` is the kind of quantity that the settings imply for the readings.
    """
    numeric = [c for c in table.columns if c.numbers.size and c not in taken]
    if not numeric:
        why = " (arrays of three or more dimensions are skipped)" * bool(table.skipped)
        raise DataError(f"it holds no column of numbers{why}; save the switching currents one to a row.")
    varying = [c for c in numeric if not patterns.is_constant(c.numbers)] or numeric
    if len(varying) == 1:
        return varying[0]
    candidates = _candidates_by_header(varying, kind) or _candidates_by_values(varying)
    if len(candidates) == 1:
        return candidates[0]
    among = list_choices(table, candidates) if candidates else list_choices(table)
    raise DataError(f"it is not clear which column holds the currents; set data.column to {among}.", "column")


def _candidates_by_header(columns: list[Column], kind: str) -> list[Column]:
    """Return the columns whose headers suggest that they hold the readings, which are of this `kind`."""
    columns = [c for c in columns if c.unit or not patterns.is_row_index(c.numbers)]
    matching = [
        c for c in columns if column_kind(c) == kind and not (kind == TIME and patterns.is_timestamp(c.numbers))
    ]
    if len(matching) == 2 and {headers.bin_edge_side(c) for c in matching} == {-1, 1}:
        return matching[:1]  # the two columns are the lower and upper edges of bins
    named_for_switching = [c for c in matching if headers.names_switching_value(c)]
    with_unit = [c for c in matching if c.unit]
    if len(with_unit) == 1 and named_for_switching == with_unit:
        return with_unit
    if not matching or not all(map(headers.names_other_current, matching)):
        return matching
    # Only unrelated currents match, such as a coil's. The readings may then have another unit or an unusual name.
    return matching + [
        c for c in columns if c not in matching and column_kind(c) in (VOLTAGE, TIME, UNKNOWN) and _may_be_events(c)
    ]


def _may_be_events(column: Column) -> bool:
    return not patterns.is_row_index(column.numbers) and not patterns.is_timestamp(column.numbers)


def _candidates_by_values(columns: list[Column]) -> list[Column]:
    """Return the columns whose values suggest that they hold the readings."""
    unknown = [c for c in columns if column_kind(c) == UNKNOWN and not patterns.is_row_index(c.numbers)]
    curves = [c for c in columns if _is_dependent_variable(c)]
    bins = [c for c in unknown if patterns.are_bins(c.numbers)]
    if len(bins) == 1 and any(c is not bins[0] for c in curves):
        return bins  # the abscissa of a histogram, an S-curve or an I–V sweep
    if len(unknown) == 1:
        return unknown
    return [c for c in unknown if _may_be_events(c)] or [
        c for c in columns if column_kind(c) in (VOLTAGE, TIME) and _may_be_events(c)
    ]


def _is_dependent_variable(column: Column) -> bool:
    """Return whether the column looks like the ordinate of a histogram, an S-curve or an I–V sweep.

    Either its header says so, or it varies smoothly over a wider range than switching currents do.
    """
    if column_kind(column) in (headers.COUNTS, headers.SWITCHED, headers.PROBABILITY) and _may_be_events(column):
        return True
    sizes = np.abs(column.numbers)
    wide = np.quantile(sizes, 0.1) < 0.3 * np.quantile(sizes, 0.9)
    return bool(wide and patterns.lag1_autocorrelation(column.numbers) > 0.4 and not _is_index_or_bins(column))


def _is_index_or_bins(column: Column) -> bool:
    return patterns.is_row_index(column.numbers) or patterns.are_bins(column.numbers)
