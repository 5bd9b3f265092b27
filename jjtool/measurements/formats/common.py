"""Helpers for the readers of binary formats."""

import importlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jjtool.measurements.table import Column, DataError, Table
from jjtool.support.wording import quoted

#: The size limit of one HDF5 dataset, which compression may make far larger than its file.
MAX_VALUES = 5 * 10**7
#: A matrix is ignored if even its shorter side is longer than this.
_MAX_COLUMNS = 1000


def import_optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or raise DataError naming the `extra` of jjtool that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(f'reading it needs {module}: pip install ".[{extra}]", or save it as CSV.') from None


def read_dataset(dataset: Any) -> np.ndarray:
    """Return the values of an HDF5 dataset; none if they are stored in other files, which are never opened."""
    if dataset.size > MAX_VALUES:
        raise DataError(f"{quoted(dataset.name)} has over {MAX_VALUES:.0e} values; save the currents on their own.")
    return np.empty(0) if dataset.external or dataset.is_virtual else np.asarray(dataset[()])


def as_text(value: Any) -> str:
    """Return an attribute as a string, or "" if it is neither a string nor bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def unit_attribute(attributes: Mapping[str, Any]) -> str:
    return next((as_text(attributes[key]) for key in attributes if key.lower() in ("unit", "units")), "")


def is_numeric_array(value: Any, min_size: int = 2) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size >= min_size


def table_from_arrays(arrays: dict[str, Any]) -> Table:
    """Return a table of the named vectors, matrices and structs. Arrays of more dimensions are listed as skipped."""
    skipped = [
        name or "its own" for name, value in arrays.items() if is_numeric_array(value) and np.squeeze(value).ndim > 2
    ]
    return Table([column for name, value in arrays.items() for column in _columns(name, value)], skipped=skipped)


def _columns(name: str, value: Any) -> Iterator[Column]:
    """Yield the columns of a vector or matrix, or of each field of a struct."""
    fields = value if isinstance(value, dict) else getattr(getattr(value, "dtype", None), "names", None)
    if fields:
        for key in fields:
            yield from _columns(f"{name}.{key}" if name else key, value[key])
    elif is_numeric_array(value):
        array = np.atleast_2d(np.squeeze(value).astype(float))
        if array.ndim == 2 and min(array.shape) <= _MAX_COLUMNS:
            array = array.T if array.shape[0] > array.shape[1] else array  # the longer side counts the sweeps
            for number, values in enumerate(array, 1):
                yield Column(
                    name if len(array) == 1 or not name else f"{number}:{name}", values, np.arange(len(values)) + 1
                )
