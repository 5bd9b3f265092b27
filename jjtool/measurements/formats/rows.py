"""Separation of the rows of a text file or spreadsheet into header, data and summary rows."""

import re

from jjtool.measurements.table import MISSING, Column, is_number
from jjtool.support import units

#: The label of a summary row below the data, such as a total or a mean.
_SUMMARY = re.compile(r"\s*(total|sum|summe|mean|average|avg|median|std\w*|sd|sigma|min|max|count)\W*", re.IGNORECASE)
#: Summary rows are looked for among this many rows at the end.
_SUMMARY_SEARCH_ROWS = 12
#: The header must be fewer than this many rows above the first complete row of data.
_HEADER_SEARCH_ROWS = 30
#: A number with both a thousands separator and a decimal mark, such as 1.234,5 or 1,234.5.
_WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}((\.\d{3})+,|(,\d{3})+\.)\d+")


def numeric_cells(row: list[str]) -> set[int]:
    """Return the indices of the cells that hold a number, with either decimal mark."""
    return {
        i for i, cell in enumerate(row) if is_number(cell.replace(",", ".")) or _WITH_THOUSANDS.fullmatch(cell.strip())
    }


def first_data_row(rows: list[list[str]], numeric_columns: set[int]) -> int | None:
    """Return the index of the first row of data, or None if no row has numbers in all `numeric_columns`.

    Damaged rows just below the header count as data, so that they are reported instead of being skipped silently.
    """

    def is_header(row: list[str]) -> bool:
        filled = {i for i, cell in enumerate(row) if not _is_missing(cell)}
        return not numeric_cells(row) and bool(filled) and numeric_columns <= filled

    first = next((k for k, row in enumerate(rows) if (found := numeric_cells(row)) and numeric_columns <= found), None)
    if first is None:
        return None
    width, above = len(rows[first]), range(first - 1, max(first - _HEADER_SEARCH_ROWS, -1), -1)
    for test in (_names_a_current, is_header):
        header = next((k for k in above if len(rows[k]) >= width and test(rows[k])), None)
        if header is not None and all(len(row) == width for row in rows[header + 1 : first]):
            return header + 1
    while first and all(_is_missing(cell) or numeric_cells([cell]) for cell in rows[first - 1]):
        first -= 1
    return first


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def _names_a_current(row: list[str]) -> bool:
    """Return whether the row has no numbers, and one of its cells has a unit of current."""
    found = [Column(cell).unit for cell in row if not _is_missing(cell)]
    return not numeric_cells(row) and any(unit and unit[1] == units.CURRENT for unit in found)


def invalidate_summary_rows(rows: list[list[str]]) -> list[list[str]]:
    """Make the cells of a final total or mean unreadable, so that the row is reported and not taken as an event."""
    for k in range(max(len(rows) - _SUMMARY_SEARCH_ROWS, 0), len(rows)):
        if any(map(_SUMMARY.fullmatch, rows[k])) and not any(map(_SUMMARY.fullmatch, rows[0])):
            rows[k] = [" ".join(rows[k]).strip()] * len(rows[k])
    return rows


def parse_header(above: list[list[str]], width: int) -> list[str]:
    """Return the columns' headers from the last suitable row `above` the data.

    If that row holds only units, they are joined to the names in the row before it.
    """
    fitting = [row for row in above if any(row) and (len(row) == width or (len(row) > width and not any(row[width:])))]
    if not fitting:
        return [""] * width
    last = [cell.strip() for cell in fitting[-1][:width]]
    bare = [cell.strip("()[] ") for cell in last]
    if len(fitting) > 1 and all(cell in ("-", "#") or units.parse_unit(cell) for cell in bare):
        return [
            f"{name.strip()} ({unit})" if unit.strip("-#") else name.strip()
            for name, unit in zip(fitting[-2], bare, strict=False)
        ]
    return last
