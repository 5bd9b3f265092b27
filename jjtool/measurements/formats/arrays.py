"""Conversion of nested arrays, such as matrices, structs, cells and records, into the columns of a table.

Every numeric array becomes a column or is named as skipped. The readers describe a file's content as a tree of dicts,
lists, NumPy arrays, `StoredArray`s and `Skipped` marks, and `table_from_tree` does the rest.
"""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jjtool.measurements.budget import Budget, StoredArray
from jjtool.measurements.table import Column, Rank, Table

#: A matrix is not split into columns if even its shorter side is longer than this.
_MAX_MATRIX_COLUMNS = 1000
#: The elements of a list are offered one by one only if there are no more than this.
_MAX_ELEMENTS = 200
#: The fields of records beyond this number are skipped.
_MAX_FIELDS = 200
#: The arrays of a file beyond this number are skipped.
_MAX_COLUMNS = 20_000


class Skipped(NamedTuple):
    """An array that can't be used. The reason completes a sentence that begins with the array's name."""

    reason: str


COMPLEX = Skipped("holds complex numbers")
MATLAB_OBJECT = Skipped("is a MATLAB object, such as a table, which only MATLAB can read")


def describe_stored(
    shape: tuple[int, ...], dtype: np.dtype, fetch: Callable[[], Any], budget: Budget, cost: int = 0
) -> Any:
    """Return the part of a tree for an array in a file, which may have named fields, or None if it is not numeric."""
    if dtype.names:
        return {
            name: describe_stored(
                shape + dtype[name].shape, dtype[name].base, partial(_field, fetch, name), budget, cost
            )
            for name in dtype.names
        }
    return StoredArray(shape, fetch, budget, cost) if dtype.kind in "biuf" else COMPLEX if dtype.kind == "c" else None


def _field(fetch: Callable[[], Any], name: str) -> Any:
    return fetch()[name]


def table_from_tree(tree: dict[str, Any], budget: Budget) -> Table:
    """Return the table of all arrays in the tree, whose keys are their headers."""
    collector = _Collector(budget)
    for name, value in tree.items():
        collector.add(name, value, Rank.PLAIN)
    return Table(collector.columns, skipped=collector.skipped)


class _Collector:
    """Walks a tree, and gathers its columns and the names of the arrays that it skips."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.columns: list[Column] = []
        self.skipped: dict[str, str] = {}

    def add(self, name: str, value: Any, rank: Rank) -> None:
        value = self._normalized(value)
        if isinstance(value, Skipped):
            self.skipped[name or "its array"] = value.reason
        elif isinstance(value, dict):
            for key, item in value.items():
                self.add(f"{name}.{key}" if name else str(key), item, rank)
        elif isinstance(value, list):
            self._add_list(name, [self._normalized(item) for item in value], max(rank, Rank.NESTED))
        elif isinstance(value, Real) and name:
            self.add(name, np.array(value, float), rank)
        elif isinstance(value, StoredArray) and value.size:
            if len(self.columns) < _MAX_COLUMNS:
                self._add_array(name, value, rank)
            else:
                self.skipped[name] = f"comes after the first {_MAX_COLUMNS} columns"

    def _normalized(self, value: Any) -> Any:
        """Return a NumPy array as a list if it holds objects, or else as if it were stored. Other values pass."""
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype.kind == "O":
            return list(value.ravel(order="F"))
        return describe_stored(value.shape, value.dtype, lambda: value, self.budget)

    def _add_array(self, name: str, array: StoredArray, rank: Rank) -> None:
        """Add a vector as one column, and a matrix both column by column and as a whole."""
        shape = tuple(length for length in array.shape if length > 1)
        if len(shape) <= 1:
            self.columns.append(Column(name, source=array, rank=rank if shape else Rank.SCALAR))
        elif len(shape) > 2 or min(shape) > _MAX_MATRIX_COLUMNS:
            self.columns.append(Column(name or "all", source=array, rank=max(rank, Rank.ON_REQUEST), shape=shape))
        else:
            for index in range(min(shape)):
                part = StoredArray.derived((max(shape),), partial(_matrix_column, index), array)
                self.columns.append(Column(f"{index + 1}:{name}" if name else "", source=part, rank=rank))
            whole = StoredArray.derived((array.size,), partial(_matrix_column, slice(None)), array)
            self.columns.append(
                Column(name or "all", source=whole, rank=max(rank, Rank.JOINED), shape=tuple(sorted(shape)))
            )

    def _add_list(self, name: str, items: list[Any], rank: Rank) -> None:
        """Add the elements of a list of cells or records one by one, and then joined end to end."""
        records = [self._leaves(item, "") for item in items]
        arrays = {key for record in records for key, leaf in record.items() if not isinstance(leaf, Real)}
        if one_by_one := bool(arrays) and len(items) <= _MAX_ELEMENTS:
            for number, item in enumerate(items, 1):
                self.add(f"{name}({number})" if isinstance(item, dict) else f"{name}{{{number}}}", item, rank)
        keys = list(dict.fromkeys(key for record in records for key in record))
        self.skipped |= {name + key: f"comes after the first {_MAX_FIELDS} fields" for key in keys[_MAX_FIELDS:]}
        for key in keys[:_MAX_FIELDS]:
            header = (name + key).lstrip(".") or "all"
            leaves = [record.get(key, np.nan) for record in records]
            if not all(isinstance(leaf, Real | StoredArray) for leaf in leaves):
                if not one_by_one:
                    self.skipped[header] = f"is nested in a list of over {_MAX_ELEMENTS} elements"
            elif key in arrays:
                self._add_joined(header, leaves, max(rank, Rank.JOINED) if one_by_one else rank)
            else:
                self.add(header, np.array(leaves, float) if len(leaves) > 1 else None, rank)

    def _leaves(self, value: Any, path: str) -> dict[str, Any]:
        """Return the numbers, arrays and lists within a record by their paths, such as ".meta.T"."""
        value = self._normalized(value)
        if isinstance(value, dict):
            return {k: leaf for key, item in value.items() for k, leaf in self._leaves(item, f"{path}.{key}").items()}
        if isinstance(value, StoredArray) and value.size <= 1:
            return {path: float(value.read(path).item())} if value.size else {}
        return {path: value} if isinstance(value, Real | StoredArray | list | Skipped) else {}

    def _add_joined(self, header: str, leaves: list[Any], rank: Rank) -> None:
        """Add the arrays that the elements of a list have under one name, end to end. A missing one counts as NaN."""
        parts = [one if isinstance(one, StoredArray) else StoredArray.of(np.array(one), self.budget) for one in leaves]
        lengths = tuple(part.size for part in parts)
        joined = StoredArray.derived((sum(lengths),), lambda *arrays: np.concatenate(arrays, axis=None), *parts)
        self.columns.append(Column(header, source=joined, rank=rank, part_lengths=lengths))


def _matrix_column(index: int | slice, matrix: np.ndarray) -> np.ndarray:
    """Return a column of a matrix, whose longer side counts the sweeps."""
    matrix = np.squeeze(matrix)
    return np.asarray((matrix.T if matrix.shape[0] > matrix.shape[1] else matrix)[index])
