"""Tests for a heavy tail among deviations from a mean. A sample's own scatter then understates its errors."""

import math

import numpy as np

#: A heavy tail has at least this kurtosis, which is twice that of a Gaussian.
_HEAVY_KURTOSIS = 6.0
#: The error of a mean is unreliable if effectively fewer deviations than this account for the variance.
_FEW_FOR_THE_VARIANCE = 16.0
#: The error of a variance is unreliable if effectively fewer than this account for the fourth moment.
_FEW_FOR_THE_FOURTH_MOMENT = 20.0
#: A large sample tolerates a higher kurtosis: this share of the root of its size. The value was calibrated on x² in
#: logarithmic potentials, whose tails are powers.
_HARMLESS_KURTOSIS_PER_ROOT = 0.18
#: A tail that falls more slowly than this power has no variance.
_CRITICAL_EXPONENT = 2.0
#: Hill's estimate of that power needs so many of the largest deviations.
_SHORTEST_TAIL = 16


def effective_count(deviations: np.ndarray, power: int = 2) -> float:
    """Return Kish's effective number of the deviations that account for this moment. It is infinite if all are zero."""
    if not (largest := np.abs(deviations).max()):
        return math.inf
    terms = (deviations / largest) ** power
    return float(terms.sum() ** 2 / np.sum(terms**2))


def spoils_the_mean(deviations: np.ndarray) -> bool:
    """Return whether a few deviations dominate the variance, or their tail implies that it is infinite."""
    if effective_count(deviations) < min(_FEW_FOR_THE_VARIANCE, deviations.size / _HEAVY_KURTOSIS):
        return True
    # Hill's estimate is one over the tail's exponent. A second tail length keeps a gap from passing for a power law.
    largest, length = np.sort(np.abs(deviations), axis=None)[::-1], math.isqrt(deviations.size)
    if length < _SHORTEST_TAIL or not largest[length]:
        return False
    return all(np.log(largest[:k] / largest[k]).mean() > 1 / _CRITICAL_EXPONENT for k in (length // 2, length))


def spoils_the_variance(deviations: np.ndarray) -> bool:
    """Return whether the kurtosis is high, and a few deviations account for it."""
    harmless = max(_HEAVY_KURTOSIS, _HARMLESS_KURTOSIS_PER_ROOT * math.sqrt(deviations.size))
    return kurtosis(deviations) > harmless and effective_count(deviations, 4) < _FEW_FOR_THE_FOURTH_MOMENT


def kurtosis(deviations: np.ndarray) -> float:
    """Return the fourth moment over the square of the second, or zero if all deviations are zero."""
    return deviations.size / effective_count(deviations)
