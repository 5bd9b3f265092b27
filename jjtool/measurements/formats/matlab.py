"""MATLAB's .mat files before version 7.3, which SciPy decodes one variable at a time."""

import io
import re
import struct
import zlib
from functools import partial
from typing import IO, Any

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.budget import Budget, StoredArray
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.arrays import MATLAB_OBJECT, Skipped, table_from_tree
from jjtool.measurements.table import Table
from jjtool.support.warning_filters import caught_warnings
from jjtool.support.wording import quoted

_HEADER_BYTES = 128
#: The type code of a compressed variable.
_COMPRESSED = 15
#: A numeric variable of fewer bytes than this is read at once.
_SMALL_BYTES = 2**16
_NUMERIC_CLASS = re.compile(r"double|single|logical|u?int\d+")


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"MATLAB") or _is_version_4(file.head)


def _is_version_4(head: bytes) -> bool:
    """Return whether the file begins with five plausible integers and a name, for version 4 has no signature."""
    for order, machine in (("<", 0), (">", 1)):
        kind, rows, columns, imaginary, name_length = struct.unpack(f"{order}5i", head[:20].ljust(20, b"\xff"))
        if re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}") and min(rows, columns) >= 0 and imaginary in (0, 1):
            return bool(0 < name_length < 256 and re.fullmatch(rb"[ -~]+\0+", head[20 : 20 + name_length]))
    return False


def read(file: DataFile, data: DataSettings) -> Table:
    from scipy.io.matlab import varmats_from_mat

    if _is_version_4(file.head):  # it has no compression
        return table_from_tree(_load(io.BytesIO(file.content)), file.budget)
    variables = varmats_from_mat(io.BytesIO(file.content))
    tree = {name: _describe(name, stream, file.budget) for name, stream in variables if name[:2] not in ("", "__")}
    return table_from_tree(tree, file.budget)


def _describe(name: str, stream: io.BytesIO, budget: Budget) -> Any:
    """Return the description of a variable that `stream` holds as a file of its own."""
    from scipy.io import whosmat

    if name == "None":  # SciPy can't read an object's name
        return MATLAB_OBJECT
    size = _expanded_bytes(stream)
    ((_, shape, kind),) = whosmat(stream)
    if size > _SMALL_BYTES and _NUMERIC_CLASS.fullmatch(kind):
        return StoredArray(shape, partial(_load_real, name, stream), budget, size // 8)
    if not budget.can_spare(size // 8):
        return Skipped(f"expands to {size >> 20} MB, which is too large to open")
    budget.spend(size // 8, quoted(name))
    return _load(stream)[name]


def _expanded_bytes(stream: io.BytesIO) -> int:
    """Return the size of the stream's one variable without compression, which its first tag states."""
    start = stream.getbuffer()[: _HEADER_BYTES + 2**12].tobytes()
    tag = struct.Struct("<II" if start[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    kind, size = tag.unpack_from(start, _HEADER_BYTES)
    if kind == _COMPRESSED:
        _, size = tag.unpack(zlib.decompressobj().decompress(start[_HEADER_BYTES + tag.size :], tag.size))
    return int(size)


def _load(stream: IO[bytes]) -> dict[str, Any]:
    from scipy.io import loadmat

    stream.seek(0)
    with caught_warnings():
        return {name: _as_tree(value) for name, value in loadmat(stream, simplify_cells=True).items()}


def _load_real(name: str, stream: IO[bytes]) -> Any:
    values = _load(stream)[name]
    if isinstance(values, Skipped) or values.dtype.kind == "c":
        raise DataError(f"{quoted(name)} is not a full array of real numbers; set data.column to another.", "column")
    return values


def _as_tree(value: Any) -> Any:
    """Return a loaded value with the structs that SciPy leaves as objects made dicts, and the unusable parts marked."""
    from scipy.io.matlab import MatlabOpaque, mat_struct
    from scipy.sparse import issparse

    if isinstance(value, MatlabOpaque):
        return MATLAB_OBJECT
    if issparse(value):
        return Skipped("is a sparse matrix")
    if isinstance(value, mat_struct):
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _as_tree(item) for name, item in value.items()}
    if getattr(value, "dtype", None) == object:  # noqa: E721, since a dtype equals the type without being it
        value = list(value.ravel(order="F"))
    return [_as_tree(item) for item in value] if isinstance(value, list) else value
