"""Detection of lasting upward steps in the voltage of one sweep.

A step is a peak in the voltage's rise from row to row. The running median of that rise is taken as the smooth part of
the curve, so a series resistance or a branch of phase diffusion is no step, however steep it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

#: The running median spans this many rows.
_TREND_ROWS = 31
#: The levels before and after a step are medians of this many rows, so a spike of one or two rows is no step.
_LEVEL_ROWS = 5
#: Each row of a step rises by this many standard deviations of the noise.
_ROW_SIGNIFICANCE = 3
#: The whole step rises by this many standard deviations.
_STEP_SIGNIFICANCE = 6
#: The voltage before and after a step differs by at least this fraction of the least height.
_CONFIRMED = 0.7
#: A step begins at the first row that rises by this fraction of its steepest row. Less than that is a precursor.
_FOOT = 0.15


class Step(NamedTuple):
    """A step of the voltage between the rows `before` and `after`."""

    before: int
    after: int
    height: float


def sudden_rises(voltage: np.ndarray) -> np.ndarray:
    """Return the rise from each row to the next, less its smooth part."""
    rises = np.diff(voltage)
    return np.asarray(rises - median_filter(rises, _TREND_ROWS, mode="nearest"))


def find_steps(voltage: np.ndarray, noise: float, min_height: float) -> list[Step]:
    """Return the significant steps in order. `noise` is the standard deviation of the rise from row to row."""
    rises = sudden_rises(voltage)
    min_height = max(min_height, _STEP_SIGNIFICANCE * noise)
    levels = np.append(0, np.cumsum(rises))
    is_rising = rises > max(_ROW_SIGNIFICANCE * noise, min_height / _TREND_ROWS)
    edges = np.flatnonzero(np.diff(is_rising, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[levels[edges[:, 1]] - levels[edges[:, 0]] > min_height / 2]
    steps = []
    for first, after in edges.tolist():
        height = min(_change_of_level(levels, first, after), 2 * rises[first:after].sum())
        # The running median is noisy too, so the voltage itself must confirm the step.
        if height > min_height and _change_of_level(voltage, first, after) > _CONFIRMED * min_height:
            foot = first + int(np.argmax(rises[first:after] >= _FOOT * rises[first:after].max()))
            steps.append(Step(foot, after, float(height)))
    return [step for number, step in enumerate(steps) if not _is_precursor(step, steps[number + 1 : number + 9])]


def _change_of_level(values: np.ndarray, before: int, after: int) -> float:
    """Return the median of a few rows from `after` on, less that of a few rows up to `before`."""
    earlier, later = values[max(before + 1 - _LEVEL_ROWS, 0) : before + 1], values[after : after + _LEVEL_ROWS]
    return float(np.median(later) - np.median(earlier))


def _is_precursor(step: Step, later: list[Step]) -> bool:
    """Return whether a far larger step follows so closely that it distorts the running median at this one."""
    return any(other.before - step.after <= _TREND_ROWS // 2 and step.height < _FOOT * other.height for other in later)


def block_means(voltage: np.ndarray, rows: int) -> np.ndarray:
    """Return the means of successive blocks of `rows` rows. Rows that don't fill a last block are dropped."""
    return np.asarray(voltage[: len(voltage) // rows * rows].reshape(-1, rows).mean(axis=1))


def find_faint_steps(voltage: np.ndarray, rows: int, noise: float, min_height: float) -> list[Step]:
    """Return the steps that show in the means of blocks of `rows` rows, whose rises have the deviation `noise`."""
    steps = []
    for step in find_steps(block_means(voltage, rows), noise, min_height):
        begin = max(step.before - 1, 0) * rows
        near = voltage[begin : (step.after + 2) * rows]
        # The least-squares position of a single step is where the standardized cumulative sum is lowest.
        count = np.arange(1, len(near))
        before = begin + int(np.argmin(np.cumsum(near - near.mean())[:-1] / np.sqrt(count * (len(near) - count))))
        steps.append(Step(before, before + 1 + max(step.after - step.before - 2, 0) * rows, step.height))
    return steps
