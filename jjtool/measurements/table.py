"""A data file's content as columns of numbers, whatever its format was."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jjtool.support import units
from jjtool.support.wording import listed

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "--"})


class DataError(ValueError):
    """A fault in a data file. `key` is the setting under `data` that would cure it."""

    def __init__(self, problem: str, key: str = "file") -> None:
        super().__init__(problem)
        self.key = key


@dataclass(eq=False)
class Column:
    header: str
    values: np.ndarray  # NaN where a cell is empty or holds no number
    rows: np.ndarray  # each cell's line or row in the file
    unreadable: dict[int, str] = field(default_factory=dict)  # text that is no number, by row
    ambiguous_cell: str = ""  # a cell whose comma or point may mark decimals or thousands
    bare_name: str = ""  # its name in a file that keeps the unit apart
    alias: str = ""  # a second name, such as a label for plots

    @classmethod
    def from_array(cls, name: str, unit: str, values: np.ndarray, alias: str = "") -> "Column":
        header = f"{name} ({unit})" if unit else name
        return cls(header, np.ravel(values).astype(float), np.arange(np.size(values)) + 1, bare_name=name, alias=alias)

    @classmethod
    def from_cells(cls, header: str, cells: Sequence[str], rows: np.ndarray) -> "Column":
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
        return replace(self, values=self.values[kept], rows=self.rows[kept])

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.asarray(self.values[np.isfinite(self.values)])

    def _split(self) -> tuple[str, tuple[float, str] | None]:
        patterns = (
            r"(.*?)\s*[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]",
            r"(.*?)(?:\s+in\s+|\s*[/_, ]\s*)([^\s/_,]+)",
            r"()(\w?A|[mμun]V|m[Ks]|[μun]s)",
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
    skipped: list[str] = field(default_factory=list)  # arrays that make no columns

    def title(self, column: Column) -> str:
        """As `data.column` would name it."""
        twins = sum(other.header == column.header for other in self.columns)
        return (
            column.bare_name or column.header if column.header and twins == 1 else str(self.columns.index(column) + 1)
        )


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


def describe_rows(rows: np.ndarray) -> str:
    return f"row{'s' * (len(rows) > 1)} {listed([*rows[:5], *['more'] * (len(rows) > 5)], 'and')}"
