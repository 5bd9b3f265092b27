"""Labber's logs, within HDF5. Data/Data is points × channels × outer steps, and Traces holds the vectors."""

from typing import Any

import numpy as np

from jjtool.measurements.formats.common import loaded, text_of
from jjtool.measurements.table import Column, Table


def holds(file: Any) -> bool:
    return "Data/Channel names" in file and getattr(file.get("Data/Data"), "ndim", 0) == 3


def read(file: Any) -> Table:
    units = {}
    if "Channels" in file and {"name", "unitPhys"} <= set(file["Channels"].dtype.names or ()):
        units = {text_of(row["name"]): text_of(row["unitPhys"]) for row in loaded(file["Channels"])}
    logs = {"": file} | {f"{name}/": file[name] for name in file if name.startswith("Log_") and holds(file[name])}
    columns = []
    for prefix, log in logs.items():
        cube = loaded(log["Data/Data"])
        traces = {
            name: loaded(item)[:, 0].T
            for name, item in log.get("Traces", {}).items()
            if getattr(item, "ndim", 0) == 3 and item.shape[1] == 1
        }
        shapes = {trace.shape for trace in traces.values() if len(trace) == cube[:, 0].size}
        each = shapes.pop()[1] if len(shapes) == 1 else 0
        for number, entry in enumerate(loaded(log["Data/Channel names"])):
            name, part = map(text_of, tuple(entry)[:2]) if entry.dtype.names else (text_of(entry), "")
            values = cube[:, number].T
            if each and name not in _logged(file):  # a step's setting holds for all of its trace
                values = np.repeat(values, each)
            columns.append(Column.of_array(f"{prefix}{name} {part}".strip(), units.get(name, ""), values))
        columns += [Column.of_array(prefix + name, units.get(name, ""), trace) for name, trace in traces.items()]
    return Table(columns)


def _logged(file: Any) -> list[str]:
    return [text_of(row[0]) for row in loaded(file["Log list"])] if "Log list" in file else []
