"""The width of the narrowest pulse that an expression has in time, however that pulse is written."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jjtool.expressions.features import FeatureFinder
from jjtool.expressions.time_partition import TooManyFeatures, finite_values, partition_in_time
from jjtool.expressions.tree import Node

#: A pulse counts if it stands out by this share of the expression's range.
_LEAST_PROMINENCE = 0.1
#: A waveform is constant if its range is under this share of its size.
_ROUNDING = 1e-9
#: A peak that lasts under this share of its time is the rounding at a jump.
_ROUNDING_OF_TIME = 1e-13
#: Each cell is read at these shares of its width. The outer ones lie just beside any jump at its edges.
_READINGS_IN_A_CELL = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])


def narrowest_pulse(tree: Node, values: Mapping[str, Any], end: float) -> float:
    """Return the least full width at half height of any peak or dip before the time `end`.

    It is infinite if none is found, or if the tree has only sines. `values` has a column for each other name.
    """
    if all(part.function in ("sin", "cos") for part in FeatureFinder([tree], "t").parts):
        return math.inf
    try:
        whole = partition_in_time(tree, values, 0.0, end)
    except TooManyFeatures:  # a phase runs away, and the rate at which it advances tells the period
        return math.inf
    widths = [math.inf]
    for partition in whole.with_all_subintervals():
        times = (partition.edges[:-1, None] + np.diff(partition.edges)[:, None] * _READINGS_IN_A_CELL).ravel()
        waveforms = np.atleast_2d(finite_values(tree, values, times))
        widths += [width for waveform in (*waveforms, *-waveforms) for width in _peak_widths(times, waveform)]
    return float(min(widths))


def _peak_widths(times: np.ndarray, waveform: np.ndarray) -> np.ndarray:
    """Return the width of each whole peak. Padding keeps a peak that an end cuts off from seeming low and narrow."""
    from scipy.signal import find_peaks

    if np.ptp(waveform) <= _ROUNDING * np.abs(waveform).max():
        return np.zeros(0)
    length = times[-1] - times[0]
    times, waveform = np.r_[times[0] - length, times, times[-1] + length], np.pad(waveform, 1, "minimum")
    _, peaks = find_peaks(waveform, prominence=_LEAST_PROMINENCE * np.ptp(waveform), width=0)
    begins, ends = (np.interp(peaks[side], np.arange(len(times)), times) for side in ("left_ips", "right_ips"))
    is_whole = (begins > times[1]) & (ends < times[-2])
    return np.asarray((ends - begins)[is_whole & (ends - begins > _ROUNDING_OF_TIME * ends)])
