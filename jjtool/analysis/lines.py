"""Straight-line fits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Line(NamedTuple):
    """A fitted straight line, with the standard error of its slope."""

    slope: float
    intercept: float
    slope_stderr: float


def fit_line(x: ArrayLike, y: ArrayLike, y_stderr: ArrayLike | None = None) -> Line:
    """Return the unweighted least-squares line; NaN if there are fewer than two distinct `x`.

    The slope's error comes from `y_stderr` if that is given, and otherwise from the residuals.
    """
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    if len(set(xs)) < 2:
        return Line(math.nan, math.nan, math.nan)
    leverage = (xs - xs.mean()) / np.sum((xs - xs.mean()) ** 2)
    slope = float(leverage @ ys)
    intercept = float(ys.mean() - slope * xs.mean())
    if y_stderr is None:
        residuals = ys - slope * xs - intercept
        y_stderr = math.sqrt(residuals @ residuals / (len(xs) - 2)) if len(xs) > 2 else math.nan
    return Line(slope, intercept, float(np.linalg.norm(leverage * y_stderr)))
