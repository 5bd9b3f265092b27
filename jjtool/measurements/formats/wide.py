"""Text that has its values side by side: one row, or a few, each of which may begin with its name."""

import re

import numpy as np

from jjtool.measurements.formats.numbers import parse_columns
from jjtool.measurements.table import Column, is_number

MAX_LINES = 8
_FEWEST = 10


def wide_columns(lines: list[str], decimal: str | None) -> list[Column] | None:
    """`lines` are all that hold anything."""
    rows = [_cells(line, decimal) for line in lines]
    long = [row for row in rows if len(row) >= _FEWEST and all(map(_is_value, row[1:_FEWEST]))]
    if not long or any(len(row) >= _FEWEST for row in rows if row not in long):
        return None
    if any(_is_value(row[0]) for row in rows if row and row not in long):
        return None
    above = lines[rows.index(long[0]) - 1].strip(' ",;\t') if len(long) == 1 and rows.index(long[0]) else ""
    columns = []
    for row in long:
        header, cells = (above, row) if _is_value(row[0]) else (row[0], row[1:])
        columns += parse_columns([header], [cells], np.arange(len(cells)) + 1, decimal, ";" in lines[rows.index(row)])
    return columns


def _is_value(cell: str) -> bool:
    return is_number(cell.replace(",", ".")) or cell.casefold() == "nan"


def _cells(line: str, decimal: str | None) -> list[str]:
    line = re.sub(r"^\s*\[|\]\s*$", "", line).strip()
    marks = [";", "\t", ", ", *[","] * (decimal != "comma" and ("." in line or line.count(" ") < _FEWEST - 1))]
    mark = next((mark for mark in marks if line.count(mark) >= _FEWEST - 1), None)
    cells = re.split(r"\s+(?![(\[])", line) if mark is None else line.rstrip(mark).split(mark)
    return [cell.strip(' "') for cell in cells]
