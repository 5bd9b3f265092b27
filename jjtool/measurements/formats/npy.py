"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import table_from_arrays
from jjtool.measurements.table import DataError, Table

#: The first bytes of .npy, of .npz, and of pickles, which are recognised only to be refused with a clear message.
_SIGNATURES = (b"\x93NUMPY", b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def recognises(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read(content: bytes, data: DataSettings) -> Table:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        return table_from_arrays({"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded))
    except ValueError as error:
        if "pickle" not in str(error).lower():
            raise
        raise DataError(
            "it holds pickled objects, which can run code when opened; save a plain array of floats, or CSV."
        ) from None
