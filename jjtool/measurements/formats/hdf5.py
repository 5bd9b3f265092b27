"""HDF5 files, including those of MATLAB 7.3, Labber and netCDF 4."""

import io
import re
from typing import Any

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats import labber, netcdf
from jjtool.measurements.formats.common import import_optional, read_dataset, table_from_arrays, unit_attribute
from jjtool.measurements.table import Table

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def recognises(content: bytes) -> bool:
    return _SIGNATURE in (content[:8], content[512:520])  # MATLAB puts its header first


def read(content: bytes, data: DataSettings) -> Table:
    h5py = import_optional("h5py", "hdf5")
    arrays, names = {}, {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            header = f"{name} ({unit})" if (unit := unit_attribute(item.attrs)) else name
            arrays[header], names[header] = read_dataset(item), name

    with h5py.File(io.BytesIO(content), "r") as file:
        # A column chosen by number, as in 3 or "2:Isw", refers to the raw datasets, so their layout is not interpreted.
        if not any(re.match(r"\d+(:|$)", text or "") for text in (data.column, data.counts)):
            if labber.matches(file):
                return labber.read(file)
            if netcdf.matches(file):
                return netcdf.read_hdf5(file)
        file.visititems(collect)
    table = table_from_arrays(arrays)
    for column in table.columns:
        column.bare_name = names.get(column.header, "")
    return table
