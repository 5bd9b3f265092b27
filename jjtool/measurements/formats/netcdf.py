"""netCDF, as QCoDeS and xarray write it. The netCDF4 library applies scale factors, offsets and fill values."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.budget import Budget, StoredArray
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.common import as_text, unit_attribute
from jjtool.measurements.table import Column, Table
from jjtool.support.warning_filters import caught_warnings
from jjtool.support.wording import quoted

#: The attributes by which the CF conventions say that the stored numbers are not the values themselves.
ENCODING_ATTRIBUTES = frozenset({"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"})
#: netCDF 4 begins the NAME attribute with this if a dataset is a dimension without values.
_DIMENSION_ONLY_PREFIX = "This is a netCDF dimension but not"


def recognises(file: DataFile) -> bool:
    """Return whether the file is classic netCDF. Version 4 is HDF5, whose reader calls `table_of_variables`."""
    return file.head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def read(file: DataFile, data: DataSettings) -> Table:
    dataset = open_dataset(file)
    _check_complete(file, dataset)
    return table_of_variables(dataset, file.budget)


def _check_complete(file: DataFile, dataset: Any) -> None:
    """Raise an error if a classic file is cut off, for the netCDF library would read zeros beyond its end."""
    from scipy.io import netcdf_file

    if sum(math.prod(variable.shape) * variable.dtype.itemsize for variable in dataset.variables.values()) > file.size:
        raise DataError("it is damaged, being shorter than its header says; save it again.")
    if not file.head.startswith(b"CDF\x05"):
        netcdf_file(file.path, mmap=True).close()  # SciPy fails on a variable that is cut off, but can't read CDF-5


def matches(root: Any, datasets: dict[str, Any]) -> bool:
    """Return whether an open HDF5 file, which has these `datasets`, holds variables on named axes."""
    on_axes = any("DIMENSION_LIST" in dataset.attrs for dataset in datasets.values())
    return "_NCProperties" in root.attrs or (on_axes and all(hasattr(item, "dims") for item in root.values()))


def open_dataset(file: DataFile) -> Any:
    """Open the file with the netCDF library, until the file itself is closed."""
    with caught_warnings():  # it warns of the types of variable that it leaves out, which are not numbers
        from netCDF4 import Dataset

        try:
            dataset = Dataset(file.path)
        except (OSError, UnicodeError):  # another program may hold a lock on it
            dataset = Dataset("data", memory=file.content)
    return file.resources.enter_context(dataset)


def decoded_dataset(root: Any, name: str, dataset: Any) -> Any:
    """Return the values of the HDF5 `dataset`, as the netCDF library decodes the variable of the same `name`."""
    if as_text(dataset.attrs.get("NAME")).startswith(_DIMENSION_ONLY_PREFIX) or dataset.dtype.names:
        return dataset[()]
    return _decoded(root[name.replace("_nc4_non_coord_", "")])


def _decoded(variable: Any) -> Any:
    """Return a variable's values. An attribute that the library warns it can't apply is an error here."""
    with caught_warnings() as caught:
        try:
            values = variable[...]
        except (TypeError, ValueError) as error:
            caught.append(warnings.WarningMessage(UserWarning(error), UserWarning, "", 0))
    if problems := [" ".join(str(warning.message).split()) for warning in caught if warning.category is UserWarning]:
        raise DataError(
            f"the scale or fill value of {quoted(variable.name)} can't be applied ({problems[0][:200]}); correct its "
            "attributes, or save its values unpacked."
        )
    return values


def table_of_variables(root: Any, budget: Budget) -> Table:
    """Return a column for each numeric variable in all groups, with the names of its axes."""
    columns, skipped = {}, {}
    for name, variable in _variables(root, ""):
        is_number = isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "biuf"
        if is_number or hasattr(variable.datatype, "enum_dict"):
            columns[name] = _column(name, variable, budget)
        elif np.dtype(variable.dtype).kind not in "SU":
            skipped[name] = "has compound values or rows of unequal length"
    for name, variable in _variables(root, ""):
        if name in columns and (compressed := as_text(variable.__dict__.get("compress"))):
            _gather(columns.pop(name), compressed.split(), variable.group(), columns)
    return Table([column for column in columns.values() if column.length], skipped=skipped)


def _variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    yield from ((prefix + name, variable) for name, variable in group.variables.items())
    for name, child in group.groups.items():
        yield from _variables(child, f"{prefix}{name}/")


def _column(name: str, variable: Any, budget: Budget) -> Column:
    chunks = variable.chunking()
    source = StoredArray(
        variable.shape, partial(_decoded, variable), budget, math.prod(chunks) // 8 if isinstance(chunks, list) else 0
    )
    axes: dict[str, int] = {}
    for axis, length in zip(variable.get_dims(), variable.shape, strict=True):
        path = _axis_path(axis)
        axes[path + "'" * len(axes) if path in axes else path] = length
    attributes = variable.__dict__
    alias = as_text(attributes.get("long_name"))
    return Column.from_stored(name, unit_attribute(attributes), source, alias=alias, axes=axes)


def _axis_path(axis: Any) -> str:
    return f"{axis.group().path}/{axis.name}".lstrip("/")


def _gather(index: Column, axis_names: list[str], group: Any, columns: dict[str, Column]) -> None:
    """Move the coordinates of compressed axes onto the axis of `index`, which numbers the points that were measured."""
    assert index.source
    axes = [_find_axis(group, name) for name in axis_names]
    shape = tuple(len(axis) for axis in axes)

    def at_points(position: int, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[np.unravel_index(indices.astype(int), shape)[position]])

    for position, axis in enumerate(axes):
        for column in columns.values():
            if list(column.axes) == [_axis_path(axis)] and column.source:
                take = partial(at_points, position)
                column.source = StoredArray.derived(index.source.shape, take, index.source, column.source)
                column.axes = index.axes


def _find_axis(group: Any, name: str) -> Any:
    return group.dimensions[name] if name in group.dimensions or not group.parent else _find_axis(group.parent, name)
