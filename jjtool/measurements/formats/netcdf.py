"""netCDF, as QCoDeS and xarray write it. Each variable becomes a column, with a row for each point of the grid."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import as_text, is_numeric_array, read_dataset, unit_attribute
from jjtool.measurements.table import Column, Table

_ONLY_A_DIMENSION = "This is a netCDF dimension but not"


class _Variable(NamedTuple):
    values: np.ndarray
    axes: tuple[str, ...]
    facts: Mapping[str, Any]


def recognises(content: bytes) -> bool:
    """The classic format; version 4 is HDF5."""
    return content.startswith((b"CDF\x01", b"CDF\x02"))


def read(content: bytes, data: DataSettings) -> Table:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        return _table({name: _Variable(v.data, v.dimensions, v._attributes) for name, v in file.variables.items()})


def matches(file: Any) -> bool:
    """Whether an open HDF5 file has variables on named axes, and nothing else."""
    items = list(file.values())
    return all(hasattr(item, "dims") for item in items) and any("DIMENSION_LIST" in item.attrs for item in items)


def read_hdf5(file: Any) -> Table:
    variables = {}
    for name, item in file.items():
        if item.shape and not as_text(item.attrs.get("NAME", "")).startswith(_ONLY_A_DIMENSION):
            axes = tuple(axis[0].name[1:] if len(axis) else name + "'" * i for i, axis in enumerate(item.dims))
            variables[name] = _Variable(read_dataset(item), axes, item.attrs)
    return _table(variables)


def _table(variables: dict[str, _Variable]) -> Table:
    variables = {name: one for name, one in variables.items() if is_numeric_array(one.values, 1)}
    grid = max(variables.values(), key=lambda one: (one.values.size, one.values.ndim), default=None)
    columns = []
    for name, (values, axes, facts) in variables.items():
        assert grid is not None
        values = np.where(values == facts.get("_FillValue", np.nan), np.nan, values)
        values = values * facts.get("scale_factor", 1) + facts.get("add_offset", 0)
        if set(axes) <= set(grid.axes):
            values = np.transpose(values, np.argsort([grid.axes.index(axis) for axis in axes]))
            shape = [size if axis in axes else 1 for axis, size in zip(grid.axes, grid.values.shape, strict=True)]
            values = np.broadcast_to(values.reshape(shape), grid.values.shape)
        columns.append(Column.from_array(name, unit_attribute(facts), values, as_text(facts.get("long_name", ""))))
    return Table(columns)
