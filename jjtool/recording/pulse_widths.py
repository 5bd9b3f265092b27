"""The width of the narrowest pulse that an expression has in time, however that pulse is written."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jjtool.expressions.features import FeatureFinder
from jjtool.expressions.stretches import TooManyFeatures, search_in_time
from jjtool.expressions.tree import Node, evaluate

#: A pulse counts if it stands out by this share of the expression's range.
_LEAST_PROMINENCE = 0.1
#: Each cell is read at these shares of its width. The outer ones lie just beside any jump at its edges.
_SHARES_OF_A_CELL = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])


def narrowest_pulse(tree: Node, values: Mapping[str, Any], end: float) -> float:
    """Return the least full width at half height of any peak or dip before the time `end`.

    It is infinite if none is found, or if the tree has only sines. `values` has a column for each other name.
    """
    if all(part.function in ("sin", "cos") for part in FeatureFinder([tree], "t").parts):
        return math.inf
    try:
        whole = search_in_time(tree, values, 0.0, end)
    except TooManyFeatures:
        return math.inf
    widths = [math.inf]
    for stretch in whole.with_all_samples():
        times = (stretch.edges[:-1, None] + np.diff(stretch.edges)[:, None] * _SHARES_OF_A_CELL).ravel()
        courses = np.atleast_2d(np.nan_to_num(evaluate(tree, {**values, "t": times}), posinf=0, neginf=0))
        widths += [width for course in (*courses, *-courses) for width in _peak_widths(times, course)]
    return float(min(widths))


def _peak_widths(times: np.ndarray, course: np.ndarray) -> np.ndarray:
    """Return the width of each whole peak. Padding keeps a peak that an end cuts off from seeming low and narrow."""
    from scipy.signal import find_peaks

    length = times[-1] - times[0]
    times, course = np.r_[times[0] - length, times, times[-1] + length], np.pad(course, 1, "minimum")
    _, peaks = find_peaks(course, prominence=_LEAST_PROMINENCE * np.ptp(course), width=0)
    begins, ends = (np.interp(peaks[side], np.arange(len(times)), times) for side in ("left_ips", "right_ips"))
    return np.asarray((ends - begins)[(begins > times[1]) & (ends < times[-2])])
