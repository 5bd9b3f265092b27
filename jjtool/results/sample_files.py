"""A run's samples as .npz and .csv. The CSV holds numbers only, under fixed names."""

from pathlib import Path
from typing import Any

import numpy as np

from jjtool.results.samples import Samples
from jjtool.support import units
from jjtool.systems.problem import TimeAverage

_ROWS = 500_000  # formatted at a time
_NAMES = {units.TIME: "time", units.CURRENT: "current", units.VOLTAGE: "voltage"}


def _columns(samples: Samples) -> dict[str, Any]:
    columns = {"value": samples.value, "censored": samples.censored, "steps": samples.steps}
    return columns if samples.condition is None else columns | {"threshold": samples.condition}


def write_npz(path: Path, samples: Samples) -> None:
    np.savez(path, **_columns(samples))


def write_csv(path: Path, samples: Samples) -> None:
    columns, lab = _columns(samples), samples.run.lab
    names, formats = list(columns), ["%r", *["%d"] * (len(columns) - 1)]
    if lab:
        names.append(f"{_NAMES[samples.run.problem.measures]}_{units.SYMBOLS[samples.run.problem.measures]}")
        formats.append("%.12g")
        scale = lab.size(samples.run.problem.measures)
    row = ",".join(formats) + "\n"
    with path.open("w", encoding="ascii", newline="") as stream:
        stream.write(",".join(names) + "\n")
        for start in range(0, len(samples.value), _ROWS):
            parts = [column[start : start + _ROWS] for column in columns.values()]
            # Formatting is the slow part, and among many realizations most rows repeat.
            by_value = samples.estimate or samples.run.observes(TimeAverage)
            marks = parts[0] if by_value else parts[2] * 32 + (parts[3] + 1 if parts[3:] else parts[1])
            _, first, repeats = np.unique(marks, return_index=True, return_inverse=True)
            parts = [part[first] for part in parts] + ([parts[0][first] * scale] if lab else [])
            texts = np.array([row % cells for cells in zip(*[part.tolist() for part in parts], strict=True)], object)
            stream.write("".join(texts[repeats]))
