"""What the readers of binary formats share."""

import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jjtool.measurements.table import Column, DataError, Table

_MOST_COLUMNS = 1000


def extra(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(f'reading it needs {module}: pip install ".[{name}]", or save it as CSV.') from None


def table_of(arrays: dict[str, Any]) -> Table:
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
