"""Labber's HDF5 logs. The dataset Data/Data has the shape points × channels × outer steps; Traces holds vectors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jjtool.measurements.budget import StoredArray
from jjtool.measurements.errors import DataError
from jjtool.measurements.formats.common import as_text
from jjtool.measurements.table import Column, Rank, Table

#: The lists of channels have at most this many entries.
_MAX_CHANNELS = 10_000


def matches(root: Any) -> bool:
    """Return whether an open HDF5 file or group is a Labber log."""
    return "Data/Channel names" in root and getattr(root.get("Data/Data"), "ndim", 0) == 3


def read(root: Any, describe: Callable[[str], Any]) -> Table:
    """Return a column for each channel and each trace of an open log, and of the logs appended to it.

    `describe` returns the stored array at a path in the file.
    """
    units = {}
    if "Channels" in root and {"name", "unitPhys"} <= set(root["Channels"].dtype.names or ()):
        units = {as_text(row["name"]): as_text(row["unitPhys"]) for row in _entries(root["Channels"])}
    logs = {"": root} | {f"{name}/": root[name] for name in root if name.startswith("Log_") and matches(root[name])}
    columns = []
    for prefix, log in logs.items():
        cube = describe(prefix + "Data/Data")
        axes = {f"{prefix}entry": cube.shape[0] * cube.shape[2]}
        for number, entry in enumerate(_entries(log["Data/Channel names"])):
            name, part = map(as_text, tuple(entry)[:2]) if entry.dtype.names else (as_text(entry), "")
            title = f"{prefix}{name} {part}".strip()
            columns.append(Column.from_stored(title, units.get(name, ""), _plane(cube, number), axes=axes))
        for name, trace in log.get("Traces", {}).items():
            if getattr(trace, "ndim", 0) == 3 and isinstance(array := describe(f"{prefix}Traces/{name}"), StoredArray):
                columns += _trace_columns(prefix, name, units.get(name, ""), array, trace.attrs)
    return Table(columns)


def _trace_columns(prefix: str, name: str, unit: str, trace: StoredArray, attributes: Any) -> list[Column]:
    """Return the columns of a trace: its values, their imaginary part if it has one, and its abscissa if stored."""
    points, parts, entries = trace.shape
    labels = [(f"{name} Real", unit), (f"{name} Imaginary", unit)] if attributes.get("complex") else [(name, unit)]
    abscissa = f"{name}/{as_text(attributes.get('x, name')) or 'x'}", as_text(attributes.get("x, unit"))
    labels = [*labels, abscissa, *((f"{name}/{number + 1}", "") for number in range(len(labels) + 1, min(parts, 100)))]
    axes = {f"{prefix}entry": entries, f"{prefix}point of {points}": points}
    rank = Rank.PLAIN if parts == 1 else Rank.NESTED
    return [
        Column.from_stored(prefix + label, label_unit, _plane(trace, number), axes=axes, rank=rank)
        for number, (label, label_unit) in enumerate(labels[:parts])
    ]


def _plane(cube: StoredArray, number: int) -> StoredArray:
    """Return one channel of an array of the shape points × channels × outer steps, in the order of measurement."""
    return StoredArray.derived((cube.shape[2], cube.shape[0]), partial(_take_plane, number), cube)


def _take_plane(number: int, cube: np.ndarray) -> np.ndarray:
    return cube[:, number].T


def _entries(dataset: Any) -> np.ndarray:
    if dataset.size > _MAX_CHANNELS:
        raise DataError(f"it lists over {_MAX_CHANNELS} channels; save the currents on their own.")
    return np.asarray(dataset[()])
