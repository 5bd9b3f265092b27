"""Text files whose values run along one line, or a few lines, each of which may begin with a name."""

import re

import numpy as np

from jjtool.measurements.formats.numbers import parse_columns
from jjtool.measurements.table import Column, is_number

#: A file with more lines than this is read as an ordinary table.
MAX_LINES = 8
#: A line needs this many cells to count as a series of values.
_MIN_CELLS = 10


def wide_columns(lines: list[str], decimal: str | None) -> list[Column] | None:
    """Return a column for each line of values, or None if the non-empty `lines` don't have this layout."""
    rows = [_split_line(line, decimal) for line in lines]
    series = [row for row in rows if len(row) >= _MIN_CELLS and all(map(_is_value, row[1:_MIN_CELLS]))]
    if not series or any(len(row) >= _MIN_CELLS for row in rows if row not in series):
        return None
    if any(_is_value(row[0]) for row in rows if row and row not in series):
        return None
    above = lines[rows.index(series[0]) - 1].strip(' ",;\t') if len(series) == 1 and rows.index(series[0]) else ""
    columns = []
    for row in series:
        header, cells = (above, row) if _is_value(row[0]) else (row[0], row[1:])
        columns += parse_columns([header], [cells], np.arange(len(cells)) + 1, decimal, ";" in lines[rows.index(row)])
    return columns


def _is_value(cell: str) -> bool:
    return is_number(cell.replace(",", ".")) or cell.casefold() == "nan"


def _split_line(line: str, decimal: str | None) -> list[str]:
    """Return the cells of a line, which may be enclosed in brackets like a printed list."""
    line = re.sub(r"^\s*\[|\]\s*$", "", line).strip()
    separators = [";", "\t", ", "]
    if decimal != "comma" and ("." in line or line.count(" ") < _MIN_CELLS - 1):
        separators.append(",")
    separator = next((mark for mark in separators if line.count(mark) >= _MIN_CELLS - 1), None)
    cells = re.split(r"\s+(?![(\[])", line) if separator is None else line.rstrip(separator).split(separator)
    return [cell.strip(' "') for cell in cells]
