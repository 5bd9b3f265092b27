"""The mean of a time average, from realizations that each give it in several batches; and whether it has converged."""

import math
from typing import NamedTuple

import numpy as np

_MANY = 8  # realizations, whose scatter then gives the error, however slow their switching
_SURE = 4.0  # standard errors
_FEW_EVENTS = 8.0
_CORRELATED = 0.4  # between one batch and the next: the error from batches is then a third too small


class Average(NamedTuple):
    mean: float = math.nan
    stderr: float = math.nan
    std: float = math.nan  # between realizations
    warning: str = ""  # why it has not converged


def average(batches: np.ndarray, negligible: float, ripple: float = 0.0) -> Average:
    """A row for each realization. An error below `negligible` raises no doubt.

    `ripple` is an error that all realizations share, from the ends of the window.
    """
    count, parts = batches.shape
    if not count:
        return Average()
    each, course = batches.mean(axis=1), batches.mean(axis=0)
    mean, std = float(each.mean()), float(each.std(ddof=1)) if count > 1 else math.nan
    halves = batches[:, parts // 2 :].mean(axis=1) - batches[:, : parts // 2].mean(axis=1)
    if count < _MANY or not np.ptp(each):
        found = _from_batches(batches if np.ptp(each) else batches[:1], max(negligible, _SURE * ripple))
        return found._replace(stderr=math.hypot(found.stderr, ripple), std=std)
    stderr = math.hypot(std / math.sqrt(count), ripple)
    # The ends of the halves cut a shared ripple anywhere. Second differences show its size, and hold no drift.
    bends = np.diff(batches, 2)
    shared = max(float(np.mean(bends.mean(axis=0) ** 2) - bends.var(axis=0, ddof=1).mean() / count), 0) / 10
    drift_error = math.sqrt(float(halves.var(ddof=1)) / count + 12 * (shared / parts**2 + ripple**2))
    deviations, warning = (each - mean) ** 2, ""
    if abs(halves.mean()) > max((_SURE + 12 / count) * drift_error, negligible):
        warning = _drifting(course)
    elif stderr > negligible and deviations.sum() ** 2 < min(_FEW_EVENTS, count / 12) * np.sum(deviations**2):
        warning = "it rests on a few rare events, so its error is unknown"
    return Average(mean, stderr, std, warning)


def _from_batches(batches: np.ndarray, negligible: float) -> Average:
    """That takes batches to be independent."""
    centred = batches - batches.mean()
    stderr, warning = float(batches.std(ddof=1)) / math.sqrt(batches.size), ""
    if stderr > negligible and np.sum(centred[:, 1:] * centred[:, :-1]) > _CORRELATED * np.sum(centred**2):
        warning = "it changes slowly, and so few realizations can't tell its error"
    return Average(float(batches.mean()), stderr, warning=warning)


def _drifting(course: np.ndarray) -> str:
    early, late = (half.mean() for half in np.split(course, 2))
    return f"it still drifts, from {early:.4g} in the first half of the time to {late:.4g} in the second"
