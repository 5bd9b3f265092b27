"""The content of a data file as columns of numbers, independent of its format."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jjtool.support import units
from jjtool.support.wording import listed

#: Cells that stand for a missing value, in lower case.
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "--"})


class DataError(ValueError):
    """A fault in a data file. `key` is the setting under `data` that would correct it."""

    def __init__(self, problem: str, key: str = "file") -> None:
        super().__init__(problem)
        self.key = key


@dataclass(eq=False)
class Column:
    """One column of a data file. Columns compare by identity."""

    header: str
    values: np.ndarray  # NaN where a cell is empty or holds no number
    rows: np.ndarray  # each cell's line or row in the file
    unreadable: dict[int, str] = field(default_factory=dict)  # the cells that hold other text than a number, by row
    ambiguous_cell: str = ""  # a cell whose comma or point may mark decimals or thousands
    bare_name: str = ""  # its name, in formats that store the unit separately
    alias: str = ""  # a second name, such as a label for plots

    @classmethod
    def from_array(cls, name: str, unit: str, values: np.ndarray, alias: str = "") -> "Column":
        header = f"{name} ({unit})" if unit else name
        return cls(header, np.ravel(values).astype(float), np.arange(np.size(values)) + 1, bare_name=name, alias=alias)

    @classmethod
    def from_cells(cls, header: str, cells: Sequence[str], rows: np.ndarray) -> "Column":
        """Parse cells of text. If they carry units of current, as in "8.4 uA", the column is in amperes."""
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

    def select(self, kept: np.ndarray) -> "Column":
        """Return the rows that `kept`, a mask or an array of indices, selects."""
        return replace(self, values=self.values[kept], rows=self.rows[kept])

    @cached_property
    def numbers(self) -> np.ndarray:
        """The finite values."""
        return np.asarray(self.values[np.isfinite(self.values)])

    def _name_and_unit(self) -> tuple[str, tuple[float, str] | None]:
        """Split the header, which may have forms such as "I (uA)", "I / uA", "I in uA", "I_uA" or just "uA"."""
        patterns = (
            r"(.*?)\s*[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]",
            r"(.*?)(?:\s+in\s+|\s*[/_, ]\s*)([^\s/_,]+)",
            r"()(\w?A|[mμun]V|m[Ks]|[μun]s)",
        )
        for pattern in patterns:
            match = re.fullmatch(pattern, unicodedata.normalize("NFKC", self.header).strip()[:200])
            if match and (unit := units.parse_unit(_normalize_current_unit(match[2]))) and unit[1] != units.NUMBER:
                return match[1], (float(unit[0]), unit[1])
        return self.header.strip(), None

    @property
    def name(self) -> str:
        """The header without its unit."""
        return self._name_and_unit()[0]

    @property
    def unit(self) -> tuple[float, str] | None:
        """The header's unit as its size in SI and its kind of quantity, or None."""
        return self._name_and_unit()[1]


@dataclass
class Table:
    """The columns of a data file, and the warnings that arose in parsing it."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # the names of arrays with three or more dimensions

    def title(self, column: Column) -> str:
        """Return the name by which `data.column` selects the column, or its number if it has no unique header."""
        if column.header and sum(other.header == column.header for other in self.columns) == 1:
            return column.bare_name or column.header
        return str(self.columns.index(column) + 1)


def is_number(cell: str) -> bool:
    """Return whether the cell holds a number, with or without a unit of current."""
    try:
        units.parse_quantity(cell, units.NUMBER, units.CURRENT)
    except ValueError:
        return False
    return True


def _normalize_current_unit(unit: str) -> str:
    """Correct the case of a unit of current, so that "NA" and "ua" are read as nA and uA."""
    return unit[0].lower() + "A" if re.fullmatch("[mμunp]a", unit.lower()) else unit


def describe_rows(rows: np.ndarray) -> str:
    """Return text such as "rows 4 and 7", which names at most five rows."""
    return f"row{'s' * (len(rows) > 1)} {listed([*rows[:5], *['more'] * (len(rows) > 5)], 'and')}"
