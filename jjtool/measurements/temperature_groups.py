"""Grouping of rows by bath temperature, allowing for the scatter of a thermometer's readings."""

import numpy as np

from jjtool.measurements.errors import DataError
from jjtool.measurements.measurement import MIN_EVENTS
from jjtool.support import units

#: A gap in ln T of at least this size separates two clusters of rows.
_MIN_GAP = 0.008
#: A cluster with too few events joins the nearest group, if that is within this distance in ln T.
_MAX_MERGE_DISTANCE = 0.15
#: A fit takes at most this many groups.
_MAX_GROUPS = 100


def group_by_temperature(bath: np.ndarray, events: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """Return each group's mean temperature and row indices, coldest first.

    `bath` and `events` give the temperature and the number of events of each row.
    """
    logs = np.log(bath)
    ordered = np.unique(logs)
    steps = np.abs(np.diff(logs))
    # If many readings are distinct, the typical step between rows measures the thermometer's noise.
    scatter = np.median(steps) if len(ordered) > len(logs) / 4 and len(steps) else 0.0
    gap = max(_MIN_GAP, scatter if scatter < _MAX_MERGE_DISTANCE / 3 else 0.0)
    labels = np.searchsorted(ordered[1:][np.diff(ordered) > gap], logs, side="right")
    centres = np.bincount(labels, logs) / np.bincount(labels)
    large = np.flatnonzero(np.bincount(labels, events) >= MIN_EVENTS)
    if len(large) > _MAX_GROUPS:
        raise DataError(f"it gives {len(large)} groups, and a fit takes {_MAX_GROUPS}; round the column.", "group_by")
    distances = np.abs(centres[:, None] - centres[large])
    if len(isolated := np.flatnonzero(distances.min(axis=1, initial=np.inf) > _MAX_MERGE_DISTANCE)):
        shown = units.shown(float(np.exp(centres[isolated[0]])), units.TEMPERATURE)
        raise DataError(f"it has under {MIN_EVENTS} events at {shown}; remove those rows.", "group_by")
    labels = distances.argmin(axis=1)[labels]
    rows = [np.flatnonzero(labels == number) for number in range(len(large))]
    return [(float(f"{bath[members].mean():.10g}"), members) for members in rows]
