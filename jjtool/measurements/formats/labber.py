"""Labber's HDF5 logs. The dataset Data/Data has the shape points × channels × outer steps; Traces holds vectors."""

from typing import Any

import numpy as np

from jjtool.measurements.formats.common import as_text, read_dataset
from jjtool.measurements.table import Column, Table


def matches(file: Any) -> bool:
    """Return whether an open HDF5 file or group is a Labber log."""
    return "Data/Channel names" in file and getattr(file.get("Data/Data"), "ndim", 0) == 3


def read(file: Any) -> Table:
    """Return a column for each channel and each trace of an open log, and of the logs appended to it."""
    units = {}
    if "Channels" in file and {"name", "unitPhys"} <= set(file["Channels"].dtype.names or ()):
        units = {as_text(row["name"]): as_text(row["unitPhys"]) for row in read_dataset(file["Channels"])}
    logs = {"": file} | {f"{name}/": file[name] for name in file if name.startswith("Log_") and matches(file[name])}
    columns = []
    for prefix, log in logs.items():
        cube = read_dataset(log["Data/Data"])
        traces = {
            name: read_dataset(item)[:, 0].T
            for name, item in log.get("Traces", {}).items()
            if getattr(item, "ndim", 0) == 3 and item.shape[1] == 1
        }
        shapes = {trace.shape for trace in traces.values() if len(trace) == cube[:, 0].size}
        trace_length = shapes.pop()[1] if len(shapes) == 1 else 0
        for number, entry in enumerate(read_dataset(log["Data/Channel names"])):
            name, part = map(as_text, tuple(entry)[:2]) if entry.dtype.names else (as_text(entry), "")
            values = cube[:, number].T
            if trace_length and name not in _logged_channels(file):  # a setting applies to the whole trace
                values = np.repeat(values, trace_length)
            columns.append(Column.from_array(f"{prefix}{name} {part}".strip(), units.get(name, ""), values))
        columns += [Column.from_array(prefix + name, units.get(name, ""), trace) for name, trace in traces.items()]
    return Table(columns)


def _logged_channels(file: Any) -> list[str]:
    return [as_text(row[0]) for row in read_dataset(file["Log list"])] if "Log list" in file else []
