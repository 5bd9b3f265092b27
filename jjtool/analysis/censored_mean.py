"""The mean of escape times of which some are censored. It assumes an exponential law, and tests that assumption."""

import math
from typing import NamedTuple

import numpy as np

# The assumptions on which a mean can rest, as they appear in messages.
EXPONENTIAL = "an exponential law"
EXPONENTIAL_TAIL = "an exponential tail"

#: The significance level of each test.
_SIGNIFICANCE = 1e-3
#: The rate at the start of the samples is tested on this many escapes.
_EARLY_ESCAPES = 3
#: The rate at their end is tested on this many escapes.
_LATE_ESCAPES = 30
#: The law is not tested if using the final rate for the censored samples changes the mean by less than this fraction.
_NEGLIGIBLE_CHANGE = 0.005
#: An exponential tail is accepted only if it changes the mean by less than this fraction, as a short transient does.
_MAX_TAIL_CHANGE = 0.3


class CensoredMean(NamedTuple):
    """A mean escape time and the law that it assumes; NaN and "" if the samples contradict both laws."""

    mean: float = math.nan
    stderr: float = math.nan
    assumes: str = ""


def censored_mean(time: np.ndarray, censored: np.ndarray) -> CensoredMean:
    """Return the maximum-likelihood mean for exponential times, if the samples are consistent with that law.

    Otherwise, if the later half of the escapes is exponential, extrapolate the censored samples with that tail.
    """
    begun = time > 0
    ordered, (escape_times, ties) = np.sort(time[begun]), np.unique(time[~censored], return_counts=True)
    if not len(escape_times):
        return CensoredMean()
    # The exposure is the total time on test: the time observed so far, summed over all realizations.
    # Exponential escapes are uniformly distributed in it.
    before = np.searchsorted(ordered, escape_times)
    exposure = np.append(0, np.append(0, np.cumsum(ordered))[before] + escape_times * (len(ordered) - before))
    escapes = np.append(0, np.cumsum(ties))
    total, count = float(time.sum()), int(escapes[-1])
    censored_fraction = np.count_nonzero(censored & begun) / len(ordered)

    def mean_after(escape: int) -> tuple[int, float]:
        """Return the index just after that many escapes, and the mean time estimated from the later ones."""
        index = int(np.searchsorted(escapes, escape, side="right")) - 1
        return index, (total - exposure[index]) / (count - escapes[index])

    last, final_mean = mean_after(max(count - _LATE_ESCAPES, 0))

    def is_exponential(index: int, mean: float) -> bool:
        """Return whether the escapes after `index` pass a Kolmogorov–Smirnov test, and a test of each end."""
        from scipy.special import gammainc

        seen = count - escapes[index]
        gaps = (escapes[index:] - escapes[index]) / seen - (exposure[index:] - exposure[index]) / (mean * seen)
        # The Kolmogorov–Smirnov test is weak at the ends, where a transient or a long tail shows.
        # So the exposures of the first and of the last few escapes are compared with their gamma distributions.
        early = min(int(np.searchsorted(escapes, escapes[index] + _EARLY_ESCAPES)), len(escapes) - 1)
        late = count - escapes[last]
        probabilities = gammainc(
            [escapes[early] - escapes[index], late],
            np.divide([exposure[early] - exposure[index], late * final_mean], mean),
        )
        uniform = 2 * math.exp(-2 * seen * max(float(np.abs(gaps).max()) - 1 / seen, 0) ** 2) > _SIGNIFICANCE
        return uniform and bool((np.abs(probabilities - 0.5) < 0.5 - _SIGNIFICANCE / 2).all())

    mean = total / count
    negligible = count > _LATE_ESCAPES and censored_fraction * abs(final_mean - mean) < _NEGLIGIBLE_CHANGE * mean
    if negligible or is_exponential(0, mean):
        return CensoredMean(mean, mean / math.sqrt(count), EXPONENTIAL)
    half, tail_mean = mean_after(count // 2)
    # The expected remaining time of each censored realization is the tail's mean.
    corrected = mean + censored_fraction * (tail_mean - mean)
    if abs(corrected - mean) < _MAX_TAIL_CHANGE * mean and is_exponential(half, tail_mean):
        error = math.hypot(mean / math.sqrt(count), censored_fraction * tail_mean / math.sqrt(count - escapes[half]))
        return CensoredMean(corrected, error, EXPONENTIAL_TAIL)
    return CensoredMean()
