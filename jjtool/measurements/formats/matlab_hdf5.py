"""MATLAB 7.3's use of HDF5: cells and struct arrays hold references to objects in the group `#refs#`."""

from typing import Any

import numpy as np

from jjtool.measurements.budget import Budget
from jjtool.measurements.formats.arrays import MATLAB_OBJECT, table_from_tree
from jjtool.measurements.formats.common import as_text
from jjtool.measurements.table import Rank, Table

#: Following one reference is charged to the budget as this many numbers.
_REFERENCE_COST = 100


def read(datasets: dict[str, Any], tree: dict[str, Any], budget: Budget) -> Table:
    """Return the table of the `datasets`, whose arrays `tree` describes, with cells and structs by name."""
    resolver = _Resolver(datasets, tree, budget)
    nested: dict[str, Any] = {}
    for name, dataset in datasets.items():
        if name.startswith("#"):
            continue
        if "MATLAB_object_decode" in dataset.attrs:
            nested[name] = MATLAB_OBJECT
        elif _is_field_of_struct_array(dataset):
            if (parent := name.rpartition("/")[0]) not in nested:
                nested[parent] = resolver.value(dataset.parent)
        elif dataset.dtype.kind == "O":
            nested[name] = resolver.value(dataset)
    table = table_from_tree(tree | nested, budget)
    for column in table.columns:
        dataset = datasets.get(column.header.split(":")[-1])
        if dataset is not None and (dataset.name.startswith("/#") or not _holds_numbers(dataset)):
            column.rank = Rank.HIDDEN
    return table


def _is_field_of_struct_array(dataset: Any) -> bool:
    return dataset.dtype.kind == "O" and "MATLAB_class" not in dataset.attrs


def _holds_numbers(dataset: Any) -> bool:
    """Return whether the dataset is a numeric array. Text is stored as integers, and so is an empty array's shape."""
    return as_text(dataset.attrs.get("MATLAB_class")) != "char" and "MATLAB_empty" not in dataset.attrs


class _Resolver:
    """Follows references, and returns what they lead to as dicts, lists and arrays."""

    def __init__(self, datasets: dict[str, Any], tree: dict[str, Any], budget: Budget) -> None:
        self.arrays = {dataset: tree.get(name) for name, dataset in datasets.items()}
        self.budget = budget

    def value(self, item: Any) -> Any:
        if not hasattr(item, "dtype"):
            return self._struct(item)
        if item.dtype.kind != "O":
            return self.arrays.get(item) if _holds_numbers(item) else None
        self.budget.spend(item.size * _REFERENCE_COST, "a cell array")
        return [self.value(item.file[reference]) for reference in np.ravel(item[()])]

    def _struct(self, group: Any) -> Any:
        members = {name: group[name] for name in group if not hasattr(group.get(name, getlink=True), "path")}
        fields = {name: self.value(member) for name, member in members.items()}
        if not all(hasattr(member, "dtype") and _is_field_of_struct_array(member) for member in members.values()):
            return fields
        return [dict(zip(fields, record, strict=True)) for record in zip(*fields.values(), strict=True)]
