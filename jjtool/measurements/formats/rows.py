"""Which rows of a text or a sheet are its header, its data, and its totals."""

import re

import numpy as np

from jjtool.measurements.table import MISSING, Column, is_number
from jjtool.support import units

#: A spreadsheet's own row below the data.
_SUMMARY = re.compile(r"\s*(total|sum|summe|mean|average|avg|median|std\w*|sd|sigma|min|max|count)\W*", re.IGNORECASE)
_LAST_ROWS = 12


def first_data_row(rows: list[list[str]], usual: set[int]) -> int | None:
    """`usual` are the columns that hold numbers. Damaged rows just below the header are data too, to be reported."""

    def numbers(row: list[str]) -> set[int]:
        return {i for i, cell in enumerate(row) if is_number(cell.replace(",", "."))}

    def names_a_current(row: list[str]) -> bool:
        found = [Column(cell, np.empty(0), np.empty(0)).unit for cell in row if cell.strip().lower() not in MISSING]
        return not numbers(row) and any(unit and unit[1] == units.CURRENT for unit in found)

    def is_header(row: list[str]) -> bool:
        words = {i for i, cell in enumerate(row) if cell.strip().lower() not in MISSING}
        return not numbers(row) and bool(words) and usual <= words

    whole = next((k for k, row in enumerate(rows) if (found := numbers(row)) and usual <= found), None)
    if whole is None:
        return None
    near = range(whole - 1, max(whole - 30, -1), -1)
    for test in (names_a_current, is_header):
        header = next((k for k in near if len(rows[k]) >= len(rows[whole]) and test(rows[k])), None)
        if header is not None and all(len(row) == len(rows[whole]) for row in rows[header + 1 : whole]):
            return header + 1
    while whole and all(cell.strip().lower() in MISSING or numbers([cell]) for cell in rows[whole - 1]):
        whole -= 1
    return whole


def invalidate_summary_rows(rows: list[list[str]]) -> list[list[str]]:
    """A total or a mean is no event: its row is made unreadable, and so gets reported."""
    for k in range(max(len(rows) - _LAST_ROWS, 0), len(rows)):
        if any(map(_SUMMARY.fullmatch, rows[k])) and not any(map(_SUMMARY.fullmatch, rows[0])):
            rows[k] = [" ".join(rows[k]).strip()] * len(rows[k])
    return rows


def parse_header(above: list[list[str]], width: int) -> list[str]:
    """The columns' names, from the rows above the data: the last of them, with a row of units joined on."""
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
