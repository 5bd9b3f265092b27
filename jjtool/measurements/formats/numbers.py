"""Parsing of numbers in which a point or a comma may be the decimal mark or the thousands separator."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from jjtool.measurements.table import Column

#: The decimal mark is inferred from about this many cells of each column.
_SAMPLE_CELLS = 2000
_OTHER_MARK = {",": ".", ".": ","}
#: For each mark, the numbers in which it could separate thousands, such as 1,234.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
#: For each mark, the numbers in which it could be the decimal mark.
_DECIMAL = {mark: re.compile(rf"[-+−]?\d*\{mark}\d+([eE][-+]?\d+)?( ?\w?A)?") for mark in ",."}


def parse_columns(
    headers: Sequence[str], cells: Sequence[list[str]], rows: np.ndarray, decimal: str | None, semicolons: bool = False
) -> list[Column]:
    """Return a column for each header and list of cells.

    If `decimal` is None, a column that can be read in only one way determines the decimal mark of the others.
    `semicolons` says that they separate the cells, which suggests decimal commas.
    """
    marks = {
        mark for column in cells for mark in ",." if _has_decimals(column[:: len(column) // _SAMPLE_CELLS + 1], mark)
    }
    given = {"comma": ",", "point": ".", None: ""}[decimal]
    inferred = marks.pop() if len(marks) == 1 else ""
    return [
        _parse_column(header, column, rows, given, inferred, semicolons)
        for header, column in zip(headers, cells, strict=True)
    ]


def with_decimal_point(cell: str) -> str:
    """Rewrite one number that has a decimal comma, and perhaps points between thousands, as in 1.234,5."""
    has_thousands = "," in cell or _GROUPED["."].fullmatch(cell.strip())
    return cell.replace(".", "").replace(",", ".") if has_thousands else cell


def _has_decimals(cells: list[str], mark: str) -> bool:
    """Return whether `mark` can only be a decimal mark in at least one cell."""
    return any(_DECIMAL[mark].fullmatch(cell) and not _GROUPED[mark].fullmatch(cell) for cell in map(str.strip, cells))


def _parse_column(
    header: str, cells: list[str], rows: np.ndarray, given: str, inferred: str, semicolons: bool
) -> Column:
    """Parse one column. `given` is the user's decimal mark and `inferred` the table's; either may be empty."""

    def read(decimal_mark: str, ambiguous_cell: str = "") -> Column:
        plain = [cell.replace(_OTHER_MARK[decimal_mark], "").replace(",", ".") for cell in cells]
        column = Column.from_cells(header, plain, rows)
        column.ambiguous_cell = ambiguous_cell
        return column

    with_comma = [cell.strip() for cell in cells if "," in cell]
    if not with_comma:
        with_point = (cell.strip() for cell in cells if "." in cell)
        first = next(with_point, "")
        if given == "." or not all(map(_GROUPED["."].fullmatch, chain([first], with_point))):
            return Column.from_cells(header, cells, rows)
        # Every point could separate thousands.
        if given == "," or _separates_thousands(cells, "."):
            return read(",")
        return read(".", ambiguous_cell=first if inferred == "," else "")

    if given == "." or (not given and any(re.search(r",\d{3}\.", cell) for cell in with_comma[:_SAMPLE_CELLS])):
        return read(".")  # as in 1,234.5
    if not given and all(map(_GROUPED[","].fullmatch, with_comma)):
        # Every comma could separate thousands.
        if _separates_thousands(cells, ","):
            return read(".")
        table_has_decimal_commas = inferred == "," or (semicolons and not inferred)
        if not table_has_decimal_commas:
            return read(",", ambiguous_cell=with_comma[0])
    if any(re.search(r"\.\d{3},", cell) for cell in with_comma[:_SAMPLE_CELLS]):
        return read(",")  # as in 1.234,5
    return Column.from_cells(header, [cell.replace(",", ".") for cell in cells], rows)


def _separates_thousands(cells: list[str], mark: str) -> bool:
    """Return whether `mark` appears just where integers pass a thousand, as in 536, 799, 1.161."""
    plain = [int(cell) for cell in map(str.strip, cells) if cell.isascii() and cell.isdecimal() and len(cell) < 20]
    least = min(int(cell.partition(mark)[0]) for cell in cells if mark in cell)
    return bool(plain) and 20 * least < max(plain) < 1000
