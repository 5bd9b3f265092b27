"""Estimates of a probability, with standard errors and 95% confidence limits."""

import math
from typing import NamedTuple

#: The probability beyond each limit of a 95% interval.
_TAIL = 0.025
#: The standard normal quantile that leaves that tail.
_Z95 = 1.959964


class Probability(NamedTuple):
    """An estimated probability with its standard error and 95% limits; NaN if it is unknown."""

    value: float = math.nan
    stderr: float = math.nan
    low: float = math.nan
    high: float = math.nan


def binomial_probability(events: int, trials: int) -> Probability:
    """Return the fraction events / trials with exact Clopper–Pearson limits, which also hold for zero events."""
    from scipy.special import betaincinv

    fraction, failures = events / trials, trials - events
    low = float(betaincinv(events, failures + 1, _TAIL)) if events else 0.0
    high = float(betaincinv(events + 1, failures, 1 - _TAIL)) if failures else 1.0
    return Probability(fraction, math.sqrt(fraction * (1 - fraction) / trials), low, high)


def lognormal_probability(value: float, stderr: float) -> Probability:
    """Return an estimate with limits that take its logarithm to be normally distributed."""
    factor = math.exp(_Z95 * stderr / value)
    return Probability(value, stderr, value / factor, min(value * factor, 1.0))


def probability_from_rate(rate: float, stderr: float, time: float) -> Probability:
    """Return the probability of at least one event within this time, given an estimate of their steady rate."""
    chance = -math.expm1(-rate * time)
    return lognormal_probability(chance, max(stderr * time * (1 - chance), 1e-16 * chance))


def probability_of_either(one: Probability, other: Probability) -> Probability:
    """Return the probability that at least one of two independent events happens, from independent estimates."""
    stderr = math.hypot(one.stderr * (1 - other.value), other.stderr * (1 - one.value))
    return lognormal_probability(one.value + other.value * (1 - one.value), stderr)
