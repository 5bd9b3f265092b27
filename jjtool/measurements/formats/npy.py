"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.arrays import Skipped, describe_stored, table_from_tree
from jjtool.measurements.table import Table

#: The first bytes of pickles, which are recognised only to be refused with a clear message.
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_PICKLED = Skipped("holds pickled objects, which can run code when opened")


def recognises(file: DataFile) -> bool:
    return file.head.startswith((b"\x93NUMPY", *_PICKLES)) or file.archive is not None


def read(file: DataFile, data: DataSettings) -> Table:
    if file.archive is None:
        tree = {"": _PICKLED if file.head.startswith(_PICKLES) else _describe(file.rewound, file)}
    else:
        members = [name for name in file.archive.namelist() if name.endswith(".npy")]
        if not members:
            raise DataError("it is a ZIP archive with no NumPy array; unpack it, and name the data file within.")
        tree = {name.removesuffix(".npy"): _describe(partial(file.archive.open, name), file) for name in members}
    table = table_from_tree(tree, file.budget)
    if not table.columns and any(value is _PICKLED for value in tree.values()):
        raise DataError(f"it {_PICKLED.reason}; save a plain array of floats, or CSV.")
    return table


def _describe(open_stream: Callable[[], IO[bytes]], file: DataFile) -> Any:
    """Return the description of one array, from its header alone."""
    stream = open_stream()
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        return _PICKLED
    cost = math.prod(shape) * dtype.itemsize // 8

    def fetch() -> np.ndarray:
        return np.lib.format.read_array(open_stream(), allow_pickle=False)

    if dtype.names and not is_first_version:  # only the library's own reader decodes the names of such fields
        file.budget.spend(cost, "its array")
        return fetch()
    return describe_stored(shape, dtype, fetch, file.budget, cost)
