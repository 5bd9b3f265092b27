"""The mean of escape times of which some are censored. It rests on an exponential law, so that law is tested."""

import math
from typing import NamedTuple

import numpy as np

EXPONENTIAL, EXPONENTIAL_TAIL = "an exponential law", "an exponential tail"
_LEVEL = 1e-3  # of each test
_FIRST, _LAST = 3, 30  # escapes, which show the rate where the samples begin and end
_NEGLIGIBLE = 0.005  # of the mean
_NEARLY = 0.3  # a tail is trusted only if the whole is this close to exponential: a warm-up, not another law


class CensoredMean(NamedTuple):
    """NaN, with no law, where the samples contradict both."""

    mean: float = math.nan
    stderr: float = math.nan
    assumes: str = ""


def censored_mean(time: np.ndarray, censored: np.ndarray) -> CensoredMean:
    begun = time > 0
    ordered, (moments, ties) = np.sort(time[begun]), np.unique(time[~censored], return_counts=True)
    if not len(moments):
        return CensoredMean()
    # Against the time observed so far, over all realizations, exponential escapes come at an even rate.
    before = np.searchsorted(ordered, moments)
    exposure = np.append(0, np.append(0, np.cumsum(ordered))[before] + moments * (len(ordered) - before))
    escapes = np.append(0, np.cumsum(ties))
    total, count, share = float(time.sum()), int(escapes[-1]), np.count_nonzero(censored & begun) / len(ordered)

    def since(escape: int) -> tuple[int, float]:
        """The place just after that many escapes, and the mean time from there on."""
        place = int(np.searchsorted(escapes, escape, side="right")) - 1
        return place, (total - exposure[place]) / (count - escapes[place])

    last, final = since(max(count - _LAST, 0))

    def holds(place: int, mean: float) -> bool:
        from scipy.special import gammainc

        seen = count - escapes[place]
        gaps = (escapes[place:] - escapes[place]) / seen - (exposure[place:] - exposure[place]) / (mean * seen)
        # That test is weak at the ends, where a warm-up or a long tail shows: the time that they take is tested too.
        early = min(int(np.searchsorted(escapes, escapes[place] + _FIRST)), len(escapes) - 1)
        late = count - escapes[last]
        chances = gammainc(
            [escapes[early] - escapes[place], late], np.divide([exposure[early] - exposure[place], late * final], mean)
        )
        even = 2 * math.exp(-2 * seen * max(float(np.abs(gaps).max()) - 1 / seen, 0) ** 2) > _LEVEL
        return even and bool((np.abs(chances - 0.5) < 0.5 - _LEVEL / 2).all())

    mean = total / count
    if share * abs(final - mean) < _NEGLIGIBLE * mean * (count > _LAST) or holds(0, mean):
        return CensoredMean(mean, mean / math.sqrt(count), EXPONENTIAL)
    half, tail = since(count // 2)
    mended = mean + share * (tail - mean)  # each censored one has the tail's mean time still before it
    if abs(mended - mean) < _NEARLY * mean and holds(half, tail):
        error = math.hypot(mean / math.sqrt(count), share * tail / math.sqrt(count - escapes[half]))
        return CensoredMean(mended, error, EXPONENTIAL_TAIL)
    return CensoredMean()
