"""Tables saved by NumPy, MATLAB, HDF5 and spreadsheets. Nothing is ever unpickled."""

import importlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from jjtool.measurements.table import Column, DataError, Table, first_data_row, header_of, is_number, without_summaries
from jjtool.support.wording import listed, quoted

MAX_VALUES = 5 * 10**7
_MOST_COLUMNS = 1000
_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_binary(content: bytes, sheet: str | None) -> Table | None:
    """By the file's first bytes, not its name. None for what may be text."""
    try:
        if content.startswith(b"\x93NUMPY"):
            return _table({"": np.load(io.BytesIO(content), allow_pickle=False)})
        if _HDF5 in (content[:8], content[512:520]):  # MATLAB 7.3 puts its header first
            return _hdf5(content)
        if content.startswith(b"MATLAB"):
            from scipy.io import loadmat

            variables = loadmat(io.BytesIO(content), simplify_cells=True)
            return _table({name: value for name, value in variables.items() if not name.startswith("__")})
        if content.startswith(b"PK\x03\x04"):
            if b"xl/workbook" in content:
                return _workbook(content, sheet)
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                return _table(dict(arrays))
    except DataError:
        raise
    except Exception as error:  # each library fails in its own ways on a damaged file
        if "pickle" in str(error).lower():
            raise _pickled() from None
        raise DataError(f"it is damaged or of an unknown kind ({error}); save it again, or as CSV.") from None
    if content[:1] == b"\x80" and content[1:2] in b"\x02\x03\x04\x05":
        raise _pickled()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("it is an old .xls workbook; save it as .xlsx or CSV.")
    return None


def _pickled() -> DataError:
    return DataError("it holds pickled objects, which can run code when opened; save a plain array of floats, or CSV.")


def _extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(f'reading it needs {module}: pip install ".[{extra}]", or save it as CSV.') from None


def _table(arrays: dict[str, Any]) -> Table:
    return Table([column for name, value in arrays.items() for column in _columns(name, value)])


def _columns(name: str, value: Any) -> Iterator[Column]:
    fields = value if isinstance(value, dict) else getattr(getattr(value, "dtype", None), "names", None)
    if fields:
        for key in fields:
            yield from _columns(f"{name}.{key}" if name else key, value[key])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        array = np.atleast_2d(np.squeeze(value).astype(float))
        if array.ndim == 2 and min(array.shape) <= _MOST_COLUMNS:
            array = array.T if array.shape[0] > array.shape[1] else array  # the longer side counts the sweeps
            for number, values in enumerate(array, 1):
                yield Column(
                    name if len(array) == 1 or not name else f"{number}:{name}", values, np.arange(len(values)) + 1
                )


def _hdf5(content: bytes) -> Table:
    h5py = _extra("h5py", "hdf5")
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
    return _table(arrays)


def _workbook(content: bytes, sheet: str | None) -> Table:
    book = _extra("openpyxl", "xlsx").load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {}
    for page in book.worksheets:
        if sheet in (None, page.title):
            page.reset_dimensions()
            rows = [["" if cell is None else str(cell) for cell in row] for row in page.iter_rows(values_only=True)]
            if any(is_number(cell) for row in rows[:1000] for cell in row):
                sheets[page.title] = rows
    if len(sheets) != 1:
        raise DataError(
            "it is not clear which sheet holds the currents; set data.sheet to "
            f"{listed(map(quoted, book.sheetnames))}.",
            "sheet",
        )
    (rows,) = sheets.values()
    width = max(map(len, rows))
    numbered = [(place, row + [""] * (width - len(row))) for place, row in enumerate(rows, 1) if any(row)]
    places, rows = np.array([place for place, _ in numbered]), [row for _, row in numbered]
    first = first_data_row(rows, {i for i, cell in enumerate(rows[len(rows) // 2]) if is_number(cell)}) or 0
    headers, body = header_of(rows[:first], width), without_summaries(rows[first:])
    return Table(
        [Column.of_cells(header, [row[i] for row in body], places[first:]) for i, header in enumerate(headers)]
    )
