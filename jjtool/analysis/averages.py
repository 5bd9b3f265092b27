"""The mean and standard error of a time average from batch means, with tests of its convergence."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjtool.analysis.tails import effective_count, spoils_the_mean

#: With this many realizations, the error is taken from their scatter, which is valid for any correlation time.
_MIN_REALIZATIONS = 8
#: A difference counts as significant at this many standard errors.
_Z_THRESHOLD = 4.0
#: A drift of under this share of the mean is harmless. Among the many points of a curve, one would show it by chance.
_HARMLESS_DRIFT = 0.003
#: What a drift has beyond so many standard errors counts towards the error of the mean.
_SUSPECT_DRIFT = 2.0
#: A memory of the start is harmless below this share of the mean.
_HARMLESS_MEMORY = 0.01
#: The error is unreliable if effectively fewer realizations than this account for the variance.
_MIN_EFFECTIVE_COUNT = 8.0
#: At this correlation between successive batches, the error from batch means is a third too small.
_MAX_BATCH_CORRELATION = 0.4


class Average(NamedTuple):
    """A time average over all realizations."""

    mean: float = math.nan
    stderr: float = math.nan
    std: float = math.nan  # between realizations
    warning: str = ""  # why the average has not converged; empty if it has


def average(
    batches: np.ndarray,
    negligible: float,
    ripple: float = 0.0,
    is_cut: bool = False,
    shown: Callable[[float], str] = "{:.4g}".format,
    burn_in: float = math.inf,
) -> Average:
    """Return the average of `batches`, which has a row for each realization and a column for each batch of time.

    An error below `negligible` causes no warning. `ripple` is a systematic error that all realizations share, because
    the averaging window cuts an oscillation at an arbitrary phase. With `is_cut`, so does any oscillation that the
    batches show the realizations to share. `shown` writes a value for a warning.

    `burn_in` is the time that was discarded before the window, in lengths of a batch. Infinity skips the test for slow
    correlations, which random parameters would fail.
    """
    count, parts = batches.shape
    if not count:
        return Average()
    means, time_course = batches.mean(axis=1), batches.mean(axis=0)
    mean, std = float(means.mean()), float(means.std(ddof=1)) if count > 1 else math.nan
    half_differences = batches[:, parts // 2 :].mean(axis=1) - batches[:, : parts // 2].mean(axis=1)
    if count < _MIN_REALIZATIONS or not np.ptp(means):
        found = _from_batches(batches if np.ptp(means) else batches[:1], max(negligible, _Z_THRESHOLD * ripple))
        return found._replace(stderr=math.hypot(found.stderr, ripple), std=std)
    stderr = math.hypot(std / math.sqrt(count), ripple)
    # A shared oscillation also makes the two halves differ. Second differences measure it, and cancel a linear drift.
    curvature = np.diff(batches, 2)
    shared_square = float(np.mean(curvature.mean(axis=0) ** 2) - curvature.var(axis=0, ddof=1).mean() / count)
    ripple_variance = max(shared_square, 0) / 10
    stderr = math.hypot(stderr, is_cut * math.sqrt(ripple_variance) / parts)
    drift_error = math.sqrt(float(half_differences.var(ddof=1)) / count + 12 * (ripple_variance / parts**2 + ripple**2))
    harmless, warning = max(negligible, _HARMLESS_DRIFT * abs(mean)), ""
    if abs(half_differences.mean()) > max((_Z_THRESHOLD + 12 / count) * drift_error, harmless):
        early, late = (shown(half.mean()) for half in np.split(time_course, 2))
        warning = f"it still drifts, from {early} in the first half of the time to {late} in the second"
    elif _begins_with_a_transient(batches, harmless):
        warning = (
            f"it is {shown(time_course[0])} in the first part of the time, and {shown(time_course[1:].mean())} later"
        )
    elif _initialization_bias(batches, burn_in) > max(negligible, _HARMLESS_MEMORY * abs(mean), stderr):
        warning = "its correlation time is so long that it may still depend on the start"
    elif (stderr > negligible and effective_count(means - mean) < min(_MIN_EFFECTIVE_COUNT, count / 12)) or (
        stderr > harmless and spoils_the_mean(batches - time_course)
    ):
        warning = "it is dominated by a few rare events, so its error is unknown"
    # A drift that is too small for a warning may still exceed the error. It can shift the mean by half its size.
    by_drift = max(abs(float(half_differences.mean())) - _SUSPECT_DRIFT * drift_error, 0) / 2
    return Average(mean, math.hypot(stderr, by_drift), std, warning)


def _begins_with_a_transient(batches: np.ndarray, harmless: float) -> bool:
    """Return whether the first batch stands out from the others, and so changes the mean by more than is harmless."""
    count, parts = batches.shape
    excesses, later = batches[:, 0] - batches[:, 1:].mean(axis=1), batches[:, 1:].mean(axis=0)
    error = float(excesses.std(ddof=1)) / math.sqrt(count)
    # A ripple that the realizations share makes the later batches differ too.
    return abs(excesses.mean()) > max((_Z_THRESHOLD + 12 / count) * error, 2 * np.ptp(later), parts * harmless)


def _initialization_bias(batches: np.ndarray, burn_in: float) -> float:
    """Estimate the bias that the initial condition leaves at the middle of the window.

    The initial deviation is taken to be as large as the slow fluctuations, and to decay like their autocovariance.
    """
    count, parts = batches.shape
    centred, half = batches - batches.mean(axis=0), parts // 2
    early, late = (np.mean(centred[:, lag:] * centred[:, :-lag], axis=1) for lag in (1, 1 + half))
    if burn_in == math.inf or not late.mean() > _Z_THRESHOLD * late.std(ddof=1) / math.sqrt(count):
        return 0.0
    decay = float(late.mean() / max(early.mean(), late.mean()))  # over half the window
    return math.sqrt(late.mean()) * decay ** (1 + burn_in / half)


def _from_batches(batches: np.ndarray, negligible: float) -> Average:
    """Return the average with the error of the batch means, and warn if those are not independent."""
    centred = batches - batches.mean()
    stderr, warning = float(batches.std(ddof=1)) / math.sqrt(batches.size), ""
    if stderr > negligible and np.sum(centred[:, 1:] * centred[:, :-1]) > _MAX_BATCH_CORRELATION * np.sum(centred**2):
        warning = "it changes slowly, and there are too few realizations to estimate its error"
    return Average(float(batches.mean()), stderr, warning=warning)
