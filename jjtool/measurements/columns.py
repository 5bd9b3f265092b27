"""Finding the currents, their unit and their counts among a table's columns. What is unclear is asked."""

import re

import numpy as np

from jjtool.measurements.table import Column, DataError, Table
from jjtool.support import units
from jjtool.support.wording import listed, quoted

_COUNTS = re.compile(r"counts?|n|events|frequency|freq|occurrences|hist(ogram)?|number( of \w+)?|anzahl", re.IGNORECASE)
_CLOCKS = re.compile(r".*(time|date|stamp|index|zeit).*|t|#|no\.?|nr\.?|sweep|event|shot", re.IGNORECASE)


def _choices(table: Table) -> str:
    return listed(
        [quoted(c.header) if c.header else str(i) for i, c in enumerate(table.columns, 1) if c.numbers.size][:30]
    )


def named(table: Table, wanted: str, key: str) -> Column:
    """By header, with or without its unit or its group; or by number, from 1."""
    word = wanted.strip().lstrip("/").casefold()
    for spelling in (lambda c: c.header, lambda c: c.name, lambda c: re.split(r"[./]", c.name)[-1]):
        found = [column for column in table.columns if spelling(column).strip().casefold() == word]
        if len(found) == 1:
            return found[0]
    if word.isdecimal() and len(word) < 9 and 1 <= int(word) <= len(table.columns):
        return table.columns[int(word) - 1]
    raise DataError(
        f"it has no single column {quoted(wanted)}; choose from {_choices(table)}, or give a number from 1.", key
    )


def _is_tally(column: Column) -> bool:
    values = column.numbers
    return bool(values.size and (values >= 0).all() and (values == np.round(values)).all() and not _is_ruler(column))


def _is_ruler(column: Column) -> bool:
    """Evenly spaced values: a running number, or the bins of a histogram."""
    gaps = np.diff(column.numbers)
    return bool(len(gaps) > 3 and gaps[0] and np.ptp(gaps) < 0.2 * abs(np.median(gaps)))


def _is_sorted(column: Column) -> bool:
    gaps = np.diff(column.numbers)
    return bool((gaps > 0).all() or (gaps < 0).all())


def current_column(table: Table, wanted: str | None, counts: str | None) -> Column:
    if wanted is not None:
        return named(table, wanted, "column")
    numeric = [c for c in table.columns if c.numbers.size and not (counts and c is named(table, counts, "counts"))]
    in_amperes = [c for c in numeric if c.unit and c.unit[1] == units.CURRENT]
    plausible = [c for c in numeric if not (c.unit or _CLOCKS.fullmatch(c.name) or _COUNTS.fullmatch(c.name))]
    if (
        len(plausible) == 2
        and _is_ruler(plausible[0])
        and _is_tally(plausible[1])
        and (plausible[1].numbers == 0).any()
    ):
        plausible = plausible[:1]  # a histogram
    elif len(plausible) > 1 and not any(map(_is_tally, plausible)):
        plausible = [c for c in plausible if not (_is_sorted(c) and len(c.numbers) > 10)]  # running numbers and clocks
    for candidates in (numeric, in_amperes, [] if in_amperes else plausible):
        if len(candidates) == 1:
            return candidates[0]
    if not numeric:
        raise DataError("it holds no column of numbers; save the switching currents one to a row.")
    raise DataError(f"it is not clear which column holds the currents; set data.column to {_choices(table)}.", "column")


def counts_column(table: Table, wanted: str | None, current: Column) -> Column | None:
    """For a histogram. Its currents come in order, each once."""
    if wanted is not None:
        column = named(table, wanted, "counts")
        if (not _is_tally(column) and not _is_ruler(column)) or len(column.values) != len(current.values):
            raise DataError(
                f"{quoted(wanted)} doesn't hold a count for each current; name a column of whole numbers.", "counts"
            )
        return column
    if not _is_sorted(current):
        return None
    tallies = [c for c in table.columns if c is not current and _is_tally(c) and len(c.values) == len(current.values)]
    by_name = [c for c in tallies if _COUNTS.fullmatch(re.split(r"[./]", c.name)[-1])]
    for candidates in (by_name, tallies if _is_ruler(current) else []):
        if len(candidates) == 1:
            return candidates[0]
    if _is_ruler(current):
        raise DataError(
            f"its currents are evenly spaced, like a histogram's bins; set data.counts to one of {_choices(table)}.",
            "counts",
        )
    return None


def amperes_per_unit(current: Column, given: float | None) -> float:
    unit = current.unit
    if unit and unit[1] != units.CURRENT and given is None:
        raise DataError(f"column {quoted(current.header)} is {unit[1]}; choose a column of currents.", "column")
    if unit and unit[1] == units.CURRENT:
        if given is not None and not np.isclose(given, unit[0], atol=0):
            raise DataError(
                f"its header {quoted(current.header)} gives another unit; remove data.unit, or mend one of them.",
                "unit",
            )
        return unit[0]
    if given is None:
        raise DataError("it doesn't say the currents' unit; set data.unit to A, mA, uA, nA or pA.", "unit")
    return given
