"""netCDF, as QCoDeS and xarray write it. Each variable becomes a column, with a row for each point of the grid."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import as_text, is_numeric_array, read_dataset, unit_attribute
from jjtool.measurements.table import Column, Table

#: netCDF 4 begins the NAME attribute with this if a dataset is a dimension without values.
_DIMENSION_ONLY_PREFIX = "This is a netCDF dimension but not"


class _Variable(NamedTuple):
    values: np.ndarray
    axes: tuple[str, ...]
    attributes: Mapping[str, Any]


def recognises(content: bytes) -> bool:
    """Return whether the file is classic netCDF. Version 4 is HDF5, and is read by `read_hdf5`."""
    return content.startswith((b"CDF\x01", b"CDF\x02"))


def read(content: bytes, data: DataSettings) -> Table:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        return _table({name: _Variable(v.data, v.dimensions, v._attributes) for name, v in file.variables.items()})


def matches(file: Any) -> bool:
    """Return whether an open HDF5 file has variables on named axes, and nothing else."""
    items = list(file.values())
    return all(hasattr(item, "dims") for item in items) and any("DIMENSION_LIST" in item.attrs for item in items)


def read_hdf5(file: Any) -> Table:
    """Return the table in a netCDF 4 file that h5py has opened."""
    variables = {}
    for name, item in file.items():
        if item.shape and not as_text(item.attrs.get("NAME", "")).startswith(_DIMENSION_ONLY_PREFIX):
            axes = tuple(axis[0].name[1:] if len(axis) else name + "'" * i for i, axis in enumerate(item.dims))
            variables[name] = _Variable(read_dataset(item), axes, item.attrs)
    return _table(variables)


def _table(variables: dict[str, _Variable]) -> Table:
    """Return the variables as columns, broadcast to the grid of the largest one where their axes allow it."""
    variables = {name: variable for name, variable in variables.items() if is_numeric_array(variable.values, 1)}
    grid = max(variables.values(), key=lambda variable: (variable.values.size, variable.values.ndim), default=None)
    columns = []
    for name, (values, axes, attributes) in variables.items():
        assert grid is not None
        values = np.where(values == attributes.get("_FillValue", np.nan), np.nan, values)
        values = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
        if set(axes) <= set(grid.axes):
            values = np.transpose(values, np.argsort([grid.axes.index(axis) for axis in axes]))
            shape = [size if axis in axes else 1 for axis, size in zip(grid.axes, grid.values.shape, strict=True)]
            values = np.broadcast_to(values.reshape(shape), grid.values.shape)
        columns.append(
            Column.from_array(name, unit_attribute(attributes), values, as_text(attributes.get("long_name", "")))
        )
    return Table(columns)
