"""HDF5, which MATLAB 7.3 writes too."""

import io
from typing import Any

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import extra, table_of
from jjtool.measurements.table import DataError, Table
from jjtool.support.wording import quoted

MAX_VALUES = 5 * 10**7
_MARK = b"\x89HDF\r\n\x1a\n"


def recognises(content: bytes) -> bool:
    return _MARK in (content[:8], content[512:520])  # MATLAB puts its header first


def read(content: bytes, data: DataSettings) -> Table:
    h5py = extra("h5py", "hdf5")
    arrays = {}

    def collect(name: str, item: Any) -> None:
        # Data kept in other files is not followed.
        if isinstance(item, h5py.Dataset) and item.shape and not item.external and not item.is_virtual:
            if item.size > MAX_VALUES:
                raise DataError(f"{quoted(name)} has over {MAX_VALUES:.0e} values; save the currents on their own.")
            unit = next((item.attrs[key] for key in item.attrs if key.lower() in ("unit", "units")), "")
            unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
            arrays[f"{name} ({unit})" if isinstance(unit, str) and unit else name] = item[()]

    with h5py.File(io.BytesIO(content), "r") as file:
        file.visititems(collect)
    return table_of(arrays)
