"""Straight-line fits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Line(NamedTuple):
    slope: float
    intercept: float
    slope_stderr: float


def fit_line(x: ArrayLike, y: ArrayLike, y_stderr: ArrayLike | None = None) -> Line:
    """Unweighted. The slope's error comes from `y_stderr` if given, else from the scatter."""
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
