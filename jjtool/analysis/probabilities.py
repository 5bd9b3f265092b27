"""A probability with its error and its 95% limits."""

import math
from typing import NamedTuple

_TAIL, _Z = 0.025, 1.959964


class Probability(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan
    low: float = math.nan
    high: float = math.nan


def binomial_probability(events: int, trials: int) -> Probability:
    """The limits are Clopper and Pearson's, which are exact, also with no event."""
    from scipy.special import betaincinv

    share, others = events / trials, trials - events
    low = float(betaincinv(events, others + 1, _TAIL)) if events else 0.0
    high = float(betaincinv(events + 1, others, 1 - _TAIL)) if others else 1.0
    return Probability(share, math.sqrt(share * (1 - share) / trials), low, high)


def lognormal_probability(value: float, stderr: float) -> Probability:
    """Its logarithm is taken as normal."""
    factor = math.exp(_Z * stderr / value)
    return Probability(value, stderr, value / factor, min(value * factor, 1.0))
