"""Columns from cells of text, whose points and commas may mark decimals or thousands."""

import re
from collections.abc import Sequence

import numpy as np

from jjtool.measurements.table import Column

_SAMPLE = 2000
_OTHER = {",": ".", ".": ","}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DECIMAL = {mark: re.compile(rf"[-+−]?\d*\{mark}\d+([eE][-+]?\d+)?( ?\w?A)?") for mark in ",."}


def parse_columns(
    headers: Sequence[str], cells: Sequence[list[str]], rows: np.ndarray, decimal: str | None, semicolons: bool = False
) -> list[Column]:
    """Where no `decimal` is given, a column that can only be read one way tells how to read the others."""
    marks = {mark for column in cells for mark in ",." if _has_decimals(column[:: len(column) // _SAMPLE + 1], mark)}
    given = {"comma": ",", "point": ".", None: ""}[decimal]
    shown = marks.pop() if len(marks) == 1 else ""
    return [
        _column(header, column, rows, given, shown, semicolons) for header, column in zip(headers, cells, strict=True)
    ]


def _has_decimals(cells: list[str], mark: str) -> bool:
    return any(_DECIMAL[mark].fullmatch(cell) and not _GROUPED[mark].fullmatch(cell) for cell in map(str.strip, cells))


def _column(header: str, cells: list[str], rows: np.ndarray, given: str, shown: str, semicolons: bool) -> Column:
    def read(mark: str, unclear: str = "") -> Column:
        column = Column.from_cells(header, [cell.replace(_OTHER[mark], "").replace(",", ".") for cell in cells], rows)
        column.ambiguous_cell = unclear
        return column

    commas = [cell.strip() for cell in cells if "," in cell]
    if not commas:
        points = (cell.strip() for cell in cells if "." in cell)
        if given == "." or not (first := next(points, "")) or not _GROUPED["."].fullmatch(first):
            return Column.from_cells(header, cells, rows)
        if not all(map(_GROUPED["."].fullmatch, points)):
            return Column.from_cells(header, cells, rows)
        return read(",") if given == "," or _counts_up(cells, ".") else read(".", first * (shown == ","))
    if given == "." or (not given and any(re.search(r",\d{3}\.", cell) for cell in commas[:_SAMPLE])):
        return read(".")
    if not given and all(map(_GROUPED[","].fullmatch, commas)):
        if _counts_up(cells, ","):
            return read(".")
        if shown != "," and (shown or not semicolons):
            return read(",", commas[0])
    if any(re.search(r"\.\d{3},", cell) for cell in commas[:_SAMPLE]):
        return read(",")
    return Column.from_cells(header, [cell.replace(",", ".") for cell in cells], rows)


def _counts_up(cells: list[str], mark: str) -> bool:
    """As in 536, 799, 1.161: the mark appears just where whole numbers pass a thousand."""
    plain = [int(cell) for cell in map(str.strip, cells) if cell.isascii() and cell.isdecimal() and len(cell) < 20]
    least = min(int(cell.partition(mark)[0]) for cell in cells if mark in cell)
    return bool(plain) and 20 * least < max(plain) < 1000
