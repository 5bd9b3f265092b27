"""Rows that belong to one bath temperature. A thermometer's readings scatter about it."""

import numpy as np

from jjtool.measurements.table import DataError
from jjtool.support import units

_APART, _NEAR = 0.008, 0.15  # as shares of the temperature: what parts two groups, and how far a stray may lie
_FEWEST, _MOST_GROUPS = 10, 100


def group_by_temperature(bath: np.ndarray, events: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """Each one's mean temperature and rows, coldest first."""
    logs = np.log(bath)
    ordered = np.unique(logs)
    steps = np.abs(np.diff(logs))
    scatter = np.median(steps) if len(ordered) > len(logs) / 4 and len(steps) else 0.0
    gap = max(_APART, scatter if scatter < _NEAR / 3 else 0.0)
    labels = np.searchsorted(ordered[1:][np.diff(ordered) > gap], logs, side="right")
    centres = np.bincount(labels, logs) / np.bincount(labels)
    full = np.flatnonzero(np.bincount(labels, events) >= _FEWEST)
    if len(full) > _MOST_GROUPS:
        raise DataError(f"it gives {len(full)} groups, and a fit takes {_MOST_GROUPS}; round the column.", "group_by")
    distances = np.abs(centres[:, None] - centres[full])
    if len(strays := np.flatnonzero(distances.min(axis=1, initial=np.inf) > _NEAR)):
        shown = units.shown(float(np.exp(centres[strays[0]])), units.TEMPERATURE)
        raise DataError(f"it has under {_FEWEST} events at {shown}; remove those rows.", "group_by")
    labels = distances.argmin(axis=1)[labels]
    rows = [np.flatnonzero(labels == number) for number in range(len(full))]
    return [(float(f"{bath[own].mean():.10g}"), own) for own in rows]
