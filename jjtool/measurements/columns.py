"""Finding the currents among a table's columns. A column is taken only if no other is plausible."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from jjtool.measurements import headers, patterns
from jjtool.measurements.headers import TIME, UNKNOWN, VOLTAGE, column_kind
from jjtool.measurements.table import Column, DataError, Table
from jjtool.support.wording import listed, quoted

_MOST_SHOWN = 30


def list_choices(table: Table, columns: Sequence[Column] | None = None) -> str:
    titles = [table.title(c) for c in (table.columns if columns is None else columns) if c.numbers.size][:_MOST_SHOWN]
    text = listed([title if title.isdecimal() else quoted(title) for title in titles])
    if table.skipped and columns is None:
        text += f" (arrays of three or more dimensions are skipped: {listed(map(quoted, table.skipped[:5]), 'and')})"
    return text


def find_column(table: Table, wanted: str, key: str) -> Column:
    """By header, with or without its unit or its group; or by number, from 1."""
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
    """`taken` have other roles. `kind` is what the settings say that a reading is: a current, unless it is scaled."""
    numeric = [c for c in table.columns if c.numbers.size and c not in taken]
    if not numeric:
        why = " (arrays of three or more dimensions are skipped)" * bool(table.skipped)
        raise DataError(f"it holds no column of numbers{why}; save the switching currents one to a row.")
    varying = [c for c in numeric if not patterns.is_constant(c.numbers)] or numeric
    if len(varying) == 1:
        return varying[0]
    candidates = _by_header(varying, kind) or _by_numbers(varying)
    if len(candidates) == 1:
        return candidates[0]
    among = list_choices(table, candidates) if candidates else list_choices(table)
    raise DataError(f"it is not clear which column holds the currents; set data.column to {among}.", "column")


def _by_header(columns: list[Column], kind: str) -> list[Column]:
    columns = [c for c in columns if c.unit or not patterns.is_row_index(c.numbers)]
    alike = [c for c in columns if column_kind(c) == kind and not (kind == TIME and patterns.is_timestamp(c.numbers))]
    if len(alike) == 2 and {headers.bin_edge_side(c) for c in alike} == {-1, 1}:
        return alike[:1]  # both edges of bins
    of_the_switch = [c for c in alike if headers.names_switching_value(c)]
    with_unit = [c for c in alike if c.unit]
    if len(with_unit) == 1 and of_the_switch == with_unit:
        return with_unit
    if not alike or not all(map(headers.names_other_current, alike)):
        return alike
    # Only a coil's current, or the like: the switch may be in another unit, or have an odd name.
    return alike + [
        c for c in columns if c not in alike and column_kind(c) in (VOLTAGE, TIME, UNKNOWN) and _may_be_events(c)
    ]


def _may_be_events(column: Column) -> bool:
    return not patterns.is_row_index(column.numbers) and not patterns.is_timestamp(column.numbers)


def _by_numbers(columns: list[Column]) -> list[Column]:
    unknown = [c for c in columns if column_kind(c) == UNKNOWN and not patterns.is_row_index(c.numbers)]
    curves = [c for c in columns if _is_a_curve(c)]
    bins = [c for c in unknown if patterns.are_bins(c.numbers)]
    if len(bins) == 1 and any(c is not bins[0] for c in curves):
        return bins  # of a histogram, an S-curve or a sweep
    if len(unknown) == 1:
        return unknown
    return [c for c in unknown if _may_be_events(c)] or [
        c for c in columns if column_kind(c) in (VOLTAGE, TIME) and _may_be_events(c)
    ]


def _is_a_curve(column: Column) -> bool:
    """Each value follows from the one before, over a range that switching currents never span."""
    if column_kind(column) in (headers.COUNTS, headers.SWITCHED, headers.PROBABILITY) and _may_be_events(column):
        return True
    sizes = np.abs(column.numbers)
    wide = np.quantile(sizes, 0.1) < 0.3 * np.quantile(sizes, 0.9)
    return bool(wide and patterns.lag1_autocorrelation(column.numbers) > 0.4 and not _is_a_ruler(column))


def _is_a_ruler(column: Column) -> bool:
    return patterns.is_row_index(column.numbers) or patterns.are_bins(column.numbers)
