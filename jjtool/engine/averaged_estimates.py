"""Averaging independent unbiased estimates, of which more are added until their mean is precise enough."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjtool.analysis.tails import effective_count
from jjtool.engine.scripted import Script
from jjtool.engine.work import Request
from jjtool.errors import NumericalFailure

#: At least so many estimates must contribute to the variance, by Kish's effective sample size.
_MIN_EFFECTIVE_ESTIMATES = 10
#: When estimates are added, this factor more are asked for than seem necessary.
_SAFETY_FACTOR = 1.15
#: The largest factor by which the number of estimates grows in one round.
_MAX_GROWTH = 8
#: A mean that needs so many times the estimates that were predicted is given up.
_MAX_EFFORT = 200


class Mean(NamedTuple):
    value: float
    stderr: float
    estimates: int


def averaged_estimates(
    request_for: Callable[[int], Request],
    predicted: int,
    target: float,
    failure: str,
    unit: float = 1.0,
    test_outliers: bool = True,
) -> Script[Mean]:
    """Return the mean, with a relative standard error of at most `target`, or raise an error that says `failure`.

    The request for each estimate is answered by its steps and its value, which is divided by `unit`.
    """
    values: list[float] = []
    wanted = predicted
    while len(values) < wanted:
        answers = yield [request_for(number) for number in range(len(values), wanted)]
        values += [value / unit for _, value in answers]
        if (shortfall := _shortfall(values, target, test_outliers)) > 1:
            if len(values) >= _MAX_EFFORT * predicted:
                raise NumericalFailure(failure)
            wanted = math.ceil(len(values) * min(_SAFETY_FACTOR * shortfall, _MAX_GROWTH))
    return _mean(values)


def _mean(values: list[float]) -> Mean:
    return Mean(float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values))), len(values))


def _shortfall(values: list[float], target: float, test_outliers: bool) -> float:
    """Return the factor by which the estimates are too few for the target error, or for a reliable variance."""
    mean, stderr, _ = _mean(values)
    if not mean:
        return math.inf
    shortfall = (stderr / mean / target) ** 2
    if test_outliers:  # more estimates are added while a few outliers dominate the variance
        shortfall = max(shortfall, _MIN_EFFECTIVE_ESTIMATES / effective_count(np.array(values) / mean - 1))
    return shortfall
