"""The slope of a curve that is known at a few points, each with an error."""

from typing import NamedTuple

import numpy as np

#: A slope comes from the polynomial through so many points, if the curve has as many.
STENCIL = 5


class Slope(NamedTuple):
    value: float
    stderr: float  # from the errors of the points
    #: The largest change that leaving out the outer points causes. It estimates the error from their finite spacing.
    truncation: float
    truncation_stderr: float  # how large that change is expected to be from the errors of the points alone


def slope_at(index: int, x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> Slope:
    """Return the slope at an inner point, by finite differences. The values of `x` must rise."""
    first = max(min(index - STENCIL // 2, len(x) - STENCIL), 0)
    end = min(first + STENCIL, len(x))
    offsets, y, errors, own = x[first:end] - x[index], y[first:end], errors[first:end], index - first
    weights = _weights(offsets, 0, len(offsets))
    # Each shorter stencil still holds the point and both its neighbours.
    changes = [_weights(offsets, a, b) - weights for a in range(own) for b in range(own + 2, len(offsets) + 1)]
    largest = max(changes, key=lambda change: abs(change @ y))
    value, stderr = float(weights @ y), float(np.linalg.norm(weights * errors))
    return Slope(value, stderr, float(abs(largest @ y)), float(np.linalg.norm(largest * errors)))


def _weights(offsets: np.ndarray, first: int, end: int) -> np.ndarray:
    """Return each point's weight in the slope at zero of the polynomial through the points `first` to `end - 1`."""
    scale, weights = np.ptp(offsets), np.zeros(len(offsets))
    powers = np.vander(offsets[first:end] / scale, increasing=True)
    weights[first:end] = np.linalg.solve(powers.T, np.arange(end - first) == 1) / scale
    return weights
