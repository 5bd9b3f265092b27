"""Richardson extrapolation to a vanishing step, from noisy results and with an unknown order of convergence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: The orders of convergence that occur, each with its prior probability. Smooth problems have the order 2, thresholds
#: and multiplicative noise the order 1, and jumps in a force or a gain the order 1/2.
_ORDERS = {0.5: 0.15, 1.0: 0.35, 2.0: 0.5}
#: Noise with a rough gain converges no faster than this.
_SLOW_ORDERS = {0.25: 0.15, 0.5: 0.6, 1.0: 0.25}
#: No single power holds exactly. This share of a result's distance from the finest one is added to its error.
_HIGHER_TERMS = 0.1
#: No result counts as more precise than this.
_LEAST_ERROR = 5e-4
#: If the best fit's chi-squared is so many standard deviations too high, the longest step is not asymptotic.
_POOR_FIT = 3.5


class Point(NamedTuple):
    step: float  # as a multiple of the step whose bias is wanted
    level: float  # on a scale on which a difference is a relative bias
    error: float


class Bias(NamedTuple):
    value: float
    error: float


def extrapolated_bias(points: Sequence[Point], is_slow: bool = False) -> Bias:
    """Return the bias at the step 1, from at least two results.

    Each order p gives a least-squares fit of level = limit + bias × step^p. The fits are averaged with their prior
    probability times their likelihood, so a high order is trusted only as far as the results show it. The three finest
    results count, or all of them if convergence is known to be slow.
    """
    finest, orders = (sorted(points), _SLOW_ORDERS) if is_slow else (sorted(points)[:3], _ORDERS)
    fits = np.array([_fit(finest, order) for order in orders])
    freedom = len(finest) - 2
    if freedom and fits[:, 2].min() > freedom + _POOR_FIT * (2 * freedom) ** 0.5:
        return extrapolated_bias(finest[:-1], is_slow)
    weights = np.array(list(orders.values())) * np.exp(-fits[:, 2] / 2)
    return Bias(*np.average(fits[:, :2], axis=0, weights=weights).tolist())


def bias_at_order(points: Sequence[Point], order: float) -> Bias:
    """Return the bias at the step 1 that the two finest results imply for this order of convergence."""
    return Bias(*_fit(sorted(points)[:2], order)[:2])


def _fit(points: Sequence[Point], order: float) -> tuple[float, float, float]:
    """Return the bias, its standard error and chi-squared. The points are in the order of their steps."""
    steps, levels, errors = np.transpose(points)
    misfit = _HIGHER_TERMS * (levels - levels[0]) * (len(points) > 2)
    weights = 1 / (errors**2 + misfit**2 + _LEAST_ERROR**2)
    x, y = (part - np.average(part, weights=weights) for part in (steps**order, levels))
    spread = float(weights @ x**2)
    bias = float(weights @ (x * y)) / spread
    return bias, spread**-0.5, float(weights @ (y - bias * x) ** 2)
