"""Selection of the column of currents in a table. A column is chosen automatically only if no other is plausible."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from jjtool.measurements import headers, patterns
from jjtool.measurements.errors import DataError
from jjtool.measurements.headers import TIME, UNKNOWN, VOLTAGE, column_kind
from jjtool.measurements.measurement import MIN_EVENTS
from jjtool.measurements.table import MAX_TITLE_LENGTH, Column, Rank, Table
from jjtool.support.wording import listed, quoted

#: An error message lists at most this many columns.
_MAX_LISTED = 30
#: It names at most this many skipped arrays.
_MAX_LISTED_SKIPPED = 5
#: At most this many numbers are read before the headers are compared.
_FIRST_LOOK = 10**6
#: If the headers leave a choice, at most this many more are read.
_SECOND_LOOK = 5 * 10**7


def list_choices(table: Table, columns: Sequence[Column] | None = None) -> str:
    """Return the titles of the numeric `columns`, by default the whole table's, for an error message."""
    offered = [c for c in (table.columns if columns is None else columns) if c.is_offered]
    if len(offered) > _MAX_LISTED:  # the arrays that join many others must not be lost among them
        offered.sort(key=lambda column: column.rank != Rank.JOINED)
    choices = [_describe_choice(table, column) for column in offered[:_MAX_LISTED]]
    if len(offered) > _MAX_LISTED:
        choices.append(f"{len(offered) - _MAX_LISTED} more")
    return listed(choices) + (_describe_skipped(table) if columns is None else "")


def _describe_choice(table: Table, column: Column) -> str:
    title = table.title(column)
    if not title.isdecimal():
        return quoted(title, MAX_TITLE_LENGTH)
    return f"{title} (headed {quoted(column.header)})" if column.header not in ("", title) else title


def _describe_skipped(table: Table) -> str:
    parts = [f"{quoted(name)} {reason}" for name, reason in list(table.skipped.items())[:_MAX_LISTED_SKIPPED]]
    if len(table.skipped) > len(parts):
        parts.append(f"{len(table.skipped) - len(parts)} more")
    return f" (skipped: {listed(parts, 'and')})" if parts else ""


def find_column(table: Table, wanted: str, key: str) -> Column:
    """Read and return the column that the setting `data.<key>` names as `wanted`."""
    if (column := table.find(wanted)) is not None:
        return column.read()
    if wanted in table.skipped:
        raise DataError(f"the array {quoted(wanted)} {table.skipped[wanted]}; save it as plain real numbers.", key)
    raise DataError(
        f"it has no single column {quoted(wanted)}; choose from {list_choices(table)}, or give a number from 1.", key
    )


def read_if_affordable(columns: Iterable[Column], limit: int = _SECOND_LOOK) -> None:
    """Read the smallest of the columns, which may turn out to be unused, as far as `limit` and the budget allow."""
    for column in sorted(columns, key=lambda column: column.length):
        if column.source is not None:
            cost = column.source.cost
            if not cost or (cost <= limit and column.source.budget.can_spare(cost)):
                limit -= cost
                column.read()


def find_current_column(table: Table, taken: Collection[Column], kind: str, notes: list[str]) -> Column:
    """Read and return the only column that can hold the currents. Raise DataError if there is not exactly one.

    The columns in `taken` have other roles. `kind` is the kind of quantity that the settings imply for the readings.
    """
    free = [column for column in table.columns if column.is_offered and column not in taken]
    if not free:
        why = _describe_skipped(table)
        raise DataError(f"it holds no column of numbers{why}; save the switching currents one to a row.")
    rank = Rank.PLAIN if any(column.rank == Rank.PLAIN for column in free) else Rank.NESTED
    candidates = _candidates([column for column in free if column.rank == rank], kind)
    others = [c for c in free if rank < c.rank <= Rank.ON_REQUEST and c.length >= MIN_EVENTS]
    alternatives = [
        c for c in others if not candidates or any(_is_as_plausible(c.header, chosen, kind) for chosen in candidates)
    ]
    if len(candidates) != 1 or alternatives:
        joined = [column for column in free if column.rank == Rank.JOINED]
        among = list_choices(table, candidates + alternatives + joined if candidates else None)
        raise DataError(f"it is not clear which column holds the currents; set data.column to {among}.", "column")
    (chosen,) = candidates
    passed_over = [table.title(c) for c in others if column_kind(c) == UNKNOWN and column_kind(chosen) != kind]
    passed_over += [name for name in table.skipped if _is_as_plausible(name, chosen, kind)]
    if passed_over:
        notes.append(
            f"column {quoted(table.title(chosen))} is taken for the currents, but {quoted(passed_over[0])} may hold "
            "them instead; set data.column to be sure"
        )
    return chosen.read()


def _is_as_plausible(header: str, chosen: Column, kind: str) -> bool:
    """Return whether an array's `header` speaks for the currents at least as clearly as that of the `chosen` column."""
    names = [Column(name) for name in (header, *re.split(r"[./]|[({]\d+[)}]", header))]  # that of a struct counts too
    is_surer = headers.names_switching_value(chosen)
    return any(column_kind(name) == kind and (headers.names_switching_value(name) or not is_surer) for name in names)


def _candidates(columns: list[Column], kind: str) -> list[Column]:
    """Return the columns that may hold the currents, reading no more of them than it takes to tell."""
    for limit in (_FIRST_LOOK, _SECOND_LOOK):
        read_if_affordable(columns, limit)
        numeric = [c for c in columns if c.is_offered]
        varying = [c for c in numeric if c.source is not None or not patterns.is_constant(c.numbers)] or numeric
        named = varying if len(varying) == 1 else _candidates_by_header(varying, kind)
        if len(named) == 1:
            break
    unread = [c for c in varying if c.source is not None]
    return named or _candidates_by_values([c for c in varying if c.source is None]) + unread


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
    return matching + [c for c in columns if c not in matching and _may_hold_readings(c) and _may_be_events(c)]


def _may_hold_readings(column: Column) -> bool:
    """Return whether the header leaves that open. A name such as "sw" means a count only if the values are whole."""
    kind = column_kind(column)
    return kind in (VOLTAGE, TIME, UNKNOWN) or (kind == headers.SWITCHED and not patterns.is_whole(column.numbers))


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
