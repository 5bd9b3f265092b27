"""The content of a data file as columns of numbers, independent of its format."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from jjtool.measurements.budget import StoredArray
from jjtool.measurements.errors import DataError
from jjtool.support import units
from jjtool.support.wording import listed

#: Cells that stand for a missing value, in lower case.
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "--"})
#: A column whose name is longer than this goes by its number.
MAX_TITLE_LENGTH = 200


class Rank(IntEnum):
    """How readily a column is taken for the currents when the settings name none."""

    PLAIN = 0  # a column of a table, a vector, or a column of a matrix
    NESTED = 1  # an array within cells or records, which is chosen only if there is no plain column
    ON_REQUEST = 2  # an array of more dimensions, which is never chosen but may make the choice ambiguous
    JOINED = 3  # several other columns end to end, which is only listed as a choice
    HIDDEN = 4  # a part of the file's machinery, which keeps its number but is not listed
    SCALAR = 5  # a single number, such as the temperature of the whole file, which is not listed either


@dataclass(eq=False)
class Column:
    """One column of a data file. It is empty until `read` has fetched its `source`. Columns compare by identity."""

    header: str
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # NaN where a cell is empty or holds no number
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # each cell's line or row in the file
    unreadable: dict[int, str] = field(default_factory=dict)  # the cells that hold other text than a number, by row
    ambiguous_cell: str = ""  # a cell whose comma or point may mark decimals or thousands
    bare_name: str = ""  # its name, in formats that store the unit separately
    alias: str = ""  # a second name, such as a label for plots
    rank: Rank = Rank.PLAIN
    source: StoredArray | None = None  # the values, as long as they have not been read
    axes: dict[str, int] = field(default_factory=dict)  # the name and length of each axis, if the format has them
    shape: tuple[int, ...] = ()  # that of the array which it holds row after row, if that has several dimensions
    ends_in_label: bool = False  # whether a final "A" in the header stands beside a "B", and so is not the ampere
    part_lengths: tuple[int, ...] = ()  # those of the arrays that it joins, if it comes from cells or records

    @classmethod
    def from_stored(cls, name: str, unit: str, source: StoredArray, **others: Any) -> "Column":
        return cls(with_unit(name, unit), source=source, bare_name=name, **others)

    @classmethod
    def from_cells(cls, header: str, cells: Sequence[str], rows: np.ndarray) -> "Column":
        """Parse cells of text. If they carry units of current, as in "8.4 uA", the column is in amperes."""
        if names_censoring_flag(header):
            cells = [{"true": "1", "false": "0"}.get(cell.strip().lower(), cell) for cell in cells]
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

    def read(self) -> "Column":
        """Fetch the values from the file unless that has been done, and return the column itself."""
        if self.source is not None:
            self.set_values(self.source.read(self.bare_name or self.header))
        return self

    def set_values(self, values: np.ndarray) -> None:
        self.values, self.rows, self.source = np.ravel(values), np.arange(values.size) + 1, None
        self.__dict__.pop("numbers", None)

    @property
    def length(self) -> int:
        """The number of rows, whether or not they have been read."""
        return len(self.values) if self.source is None else self.source.size

    @property
    def is_offered(self) -> bool:
        """Whether the column may hold numbers, and is to be listed as a choice."""
        return self.rank < Rank.HIDDEN and (self.source is not None or bool(self.numbers.size))

    def select(self, kept: np.ndarray) -> "Column":
        """Return the rows that `kept`, a mask or an array of indices, selects."""
        return replace(self, values=self.values[kept], rows=self.rows[kept])

    @cached_property
    def numbers(self) -> np.ndarray:
        """The finite values."""
        return np.asarray(self.values[np.isfinite(self.values)])

    @property
    def name(self) -> str:
        """The header without its unit."""
        return self.header if self.ends_in_label else _name_and_unit(self.header)[0]

    @property
    def unit(self) -> tuple[float, str] | None:
        """The header's unit as its size in SI and its kind of quantity, or None."""
        return None if self.ends_in_label else _name_and_unit(self.header)[1]


@lru_cache(maxsize=2**15)
def _name_and_unit(header: str) -> tuple[str, tuple[float, str] | None]:
    """Split a header, which may have forms such as "I (uA)", "I / uA", "I in uA", "I_uA" or just "uA"."""
    patterns = (
        r"(.*?)\s*[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]",
        r"(.*?)(?:\s+in\s+|\s*[/_, ]\s*)([^\s/_,]+)",
        r"()(\w?A|[mμun]V|m[Ks]|[μun]s)",
    )
    text = unicodedata.normalize("NFKC", header).strip()[:MAX_TITLE_LENGTH]
    text = re.sub(r"(\{\d+\})+$", "", text)  # the index of a MATLAB cell follows the unit
    for pattern in patterns:
        match = re.fullmatch(pattern, text)
        if match and (unit := units.parse_unit(_normalize_current_unit(match[2]))) and unit[1] != units.NUMBER:
            return match[1], (float(unit[0]), unit[1])
    return header.strip(), None


#: The ways in which the settings may spell a column's name, in order of precedence.
_SPELLINGS: tuple[Callable[[Column], str], ...] = (
    lambda column: column.header,
    lambda column: column.name,
    lambda column: re.split(r"[./]", column.name)[-1],
    lambda column: column.bare_name,
    lambda column: column.alias,
    lambda column: re.split(r"[./]", column.header)[-1],
)


@dataclass
class Table:
    """The columns of a data file, and the warnings that arose in parsing it."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # the arrays that can't be used, each with the reason

    def __post_init__(self) -> None:
        self.columns = sorted(self.columns, key=lambda column: (_is_secondary(column), column.rank == Rank.SCALAR))
        headers = {column.header for column in self.columns}
        for column in self.columns:
            column.ends_in_label = column.header.endswith((" A", "_A")) and column.header[:-1] + "B" in headers

    def find(self, wanted: str) -> Column | None:
        """Return the one column that `wanted` names, without reading it.

        That may be its header, with or without the unit or the group, or its number counted from 1, as in "3" or
        "column 3". Case matters only where it tells two columns apart.
        """
        word = wanted.strip().lstrip("/").casefold()
        for is_secondary in (False, True):
            for spelling, index in zip(_SPELLINGS, self._indices, strict=True):
                found = index.get((is_secondary, word), [])
                found = found if len(found) == 1 else [column for column in found[:100] if spelling(column) == wanted]
                if len(found) == 1:
                    return found[0]
        number = re.fullmatch(r"(?:column *)?(\d{1,8})", word)
        return self.columns[int(number[1]) - 1] if number and 1 <= int(number[1]) <= len(self.columns) else None

    def title(self, column: Column) -> str:
        """Return a name by which the settings select this column and no other, or else its number."""
        number = self._numbers[column]
        titles = (column.bare_name, column.header, str(number))
        unique = (title for title in titles if 0 < len(title) <= MAX_TITLE_LENGTH and self.find(title) is column)
        return next(unique, f"column {number}")

    @cached_property
    def _numbers(self) -> dict[Column, int]:
        return {column: number for number, column in enumerate(self.columns, 1)}

    @cached_property
    def _indices(self) -> list[dict[tuple[bool, str], list[Column]]]:
        """For each spelling, the columns by whether they are secondary and by their name in lower case."""
        indices: list[dict[tuple[bool, str], list[Column]]] = [{} for _ in _SPELLINGS]
        for spelling, index in zip(_SPELLINGS, indices, strict=True):
            for column in self.columns:
                index.setdefault((_is_secondary(column), spelling(column).strip().casefold()), []).append(column)
        return indices


def _is_secondary(column: Column) -> bool:
    """Return whether the column yields to the plain ones, both in its number and where their names are alike."""
    return column.rank not in (Rank.PLAIN, Rank.HIDDEN)


def with_unit(name: str, unit: str) -> str:
    """Return the header for a name and a unit, which may be empty."""
    return f"{name} ({unit})" if unit else name


def names_censoring_flag(header: str) -> bool:
    """Return whether a column marks the sweeps that ended without switching, as jjtool's own sample files do."""
    return re.split(r"[./]", header)[-1].strip().casefold() == "censored"


def is_number(cell: str) -> bool:
    """Return whether the cell holds a number, with or without a unit of current."""
    try:
        units.parse_quantity(cell, units.NUMBER, units.CURRENT)
    except ValueError:
        return False
    return True


def _normalize_current_unit(unit: str) -> str:
    """Correct the case of a unit of current, so that "NA" and "ua" are read as nA and uA. "Pa" is the pascal."""
    return unit[0].lower() + "A" if re.fullmatch("[mμunp]a", unit.lower()) and unit != "Pa" else unit


def describe_rows(rows: np.ndarray) -> str:
    """Return text such as "rows 4 and 7", which names at most five rows."""
    return f"row{'s' * (len(rows) > 1)} {listed([*rows[:5], *['more'] * (len(rows) > 5)], 'and')}"
