"""A data file's content as columns of numbers, whatever its format was."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jjtool.support import units

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "--"})
#: A spreadsheet's own row below the data.
_SUMMARY = re.compile(r"\s*(total|sum|summe|mean|average|avg|median|std\w*|sd|sigma|min|max|count)\W*", re.IGNORECASE)
_LAST_ROWS = 12


class DataError(ValueError):
    """A fault in a data file. `key` is the setting under `data` that would cure it."""

    def __init__(self, problem: str, key: str = "file") -> None:
        super().__init__(problem)
        self.key = key


@dataclass
class Column:
    header: str
    values: np.ndarray  # NaN where a cell is empty or holds no number
    rows: np.ndarray  # each cell's line or row in the file
    unreadable: dict[int, str] = field(default_factory=dict)  # text that is no number, by row
    unclear_comma: str = ""  # a cell whose comma may mark decimals or thousands

    @classmethod
    def of_cells(cls, header: str, cells: Sequence[str], rows: np.ndarray) -> "Column":
        try:
            return cls(header, np.array(cells, float), rows)
        except ValueError:
            pass
        if not any(is_number(cell) for cell in cells[:: len(cells) // 200 + 1]):  # time stamps or remarks
            return cls(header, np.full(len(cells), np.nan), rows)
        column = cls(header, np.full(len(cells), np.nan), rows)
        kinds = set()
        for i, cell in enumerate(cells):
            try:
                column.values[i] = float(cell)
                kinds.add(units.NUMBER)
            except ValueError:
                if is_number(cell):
                    column.values[i], kind = units.parse_quantity(cell)
                    kinds.add(kind)
                elif cell.strip().lower() not in MISSING:
                    column.unreadable[int(rows[i])] = cell
        if units.CURRENT in kinds:  # each cell has its own unit, and is now in amperes
            if len(kinds) > 1:
                raise DataError(f"only some cells of column {header!r} have a unit; give all of them one, or none.")
            column.header = f"{column.name} (A)"
        return column

    @property
    def numbers(self) -> np.ndarray:
        return np.asarray(self.values[np.isfinite(self.values)])

    def _split(self) -> tuple[str, tuple[float, str] | None]:
        patterns = (
            r"(.*?)\s*[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]",
            r"(.*?)(?:\s+in\s+|\s*[/_, ]\s*)([^\s/_,]+)",
            r"()(\w?A)",
        )
        for pattern in patterns:
            match = re.fullmatch(pattern, unicodedata.normalize("NFKC", self.header).strip()[:200])
            if match and (unit := units.parse_unit(_respelt(match[2]))) and unit[1] != units.NUMBER:
                return match[1], (float(unit[0]), unit[1])
        return self.header.strip(), None

    @property
    def name(self) -> str:
        """The header without its unit."""
        return self._split()[0]

    @property
    def unit(self) -> tuple[float, str] | None:
        """Its size in SI, and its kind."""
        return self._split()[1]


@dataclass
class Table:
    columns: list[Column]
    notes: list[str] = field(default_factory=list)


def is_number(cell: str) -> bool:
    """With or without a unit of current."""
    try:
        units.parse_quantity(cell, units.NUMBER, units.CURRENT)
    except ValueError:
        return False
    return True


def _respelt(unit: str) -> str:
    """In a header, "NA" and "ua" are currents too."""
    return unit[0].lower() + "A" if re.fullmatch("[mμunp]a", unit.lower()) else unit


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


def without_summaries(rows: list[list[str]]) -> list[list[str]]:
    """A total or a mean is no event: its row is made unreadable, and so gets reported."""
    for k in range(max(len(rows) - _LAST_ROWS, 0), len(rows)):
        if any(map(_SUMMARY.fullmatch, rows[k])) and not any(map(_SUMMARY.fullmatch, rows[0])):
            rows[k] = [" ".join(rows[k]).strip()] * len(rows[k])
    return rows


def header_of(above: list[list[str]], width: int) -> list[str]:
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
