"""Division of raw I–V curves into sweeps away from zero current, of either polarity."""

from typing import NamedTuple

import numpy as np

from jjtool.measurements import patterns

#: The current must come back by this fraction of its range, and by this many times its noise, to count as turning.
_MIN_TURN = 0.05
_MIN_TURN_OVER_NOISE = 8
#: A rise of the current over fewer rows than this is the fly-back of a sawtooth, not a sweep.
_MIN_ROWS = 4
#: A sweep that is reset when it switches may record the voltage's jump in this many rows after its highest current.
ROWS_AFTER_PEAK = 3


class Sweep(NamedTuple):
    """The rows from `begin` to `peak`, inclusive, in which the current moves away from zero."""

    begin: int
    peak: int
    sign: int  # of the current


def outward_sweeps(current: np.ndarray) -> list[Sweep]:
    """Return the sweeps in the order in which they were recorded."""
    noise = patterns.robust_deviation(np.diff(current, 2)) / np.sqrt(6)
    turn = max(_MIN_TURN * float(np.ptp(current)), _MIN_TURN_OVER_NOISE * noise)
    if not turn > 0:
        return []
    sweeps = [
        Sweep(begin, peak, sign)
        for sign in (1, -1)
        for begin, peak in _rising_stretches(np.maximum(sign * current, 0), turn)
        if peak - begin >= _MIN_ROWS
    ]
    return sorted(sweeps)


def _rising_stretches(values: np.ndarray, turn: float) -> list[tuple[int, int]]:
    """Return the first and last index of each rise by more than `turn`. Smaller falls don't interrupt a rise."""
    # Only the rows at which the values enter another band need to be visited one by one.
    bands = np.floor(values / (turn / 4))
    visited = np.flatnonzero(np.diff(bands, prepend=np.inf))
    turning_points, extreme, extreme_row, direction = [], np.inf, 0, -1
    for row, band in zip(visited.tolist(), bands[visited].tolist(), strict=True):
        if direction * (band - extreme) > 0:
            extreme, extreme_row = band, row
        elif direction * (extreme - band) > 4:
            turning_points.append(extreme_row)
            extreme, extreme_row, direction = band, row, -direction
    turning_points += [extreme_row, len(values), len(values)]
    stretches = []
    for low, high, next_low in zip(turning_points[::2], turning_points[1::2], turning_points[2::2], strict=False):
        if high < len(values):
            last_lowest = high - 1 - int(np.argmin(values[low:high][::-1]))
            top = values[high:next_low]
            stretches.append((last_lowest, high + len(top) - 1 - int(np.argmax(top[::-1]))))
    return stretches


def holds_each_level(current: np.ndarray) -> bool:
    """Return whether a sweep records several rows at each value of the current."""
    return bool(np.mean(np.diff(current) == 0) > 0.4)


def is_voltage_biased(current: np.ndarray, voltage: np.ndarray) -> bool:
    """Return whether the voltage is the quantity that is swept, and the current follows it through zero.

    The swept quantity moves at an even pace. If both do, as in a mostly ohmic curve, it is the one that never jumps.
    """
    if not patterns.is_swept(voltage) or patterns.is_constant(current):
        return False
    correlation = np.corrcoef(current, voltage)[0, 1]
    if abs(correlation) < 0.3 or np.abs(current).min() > 0.1 * np.abs(current).max():
        return False
    if _evenness(voltage) > max(0.6, _evenness(current) + 0.25):
        return True
    outward = np.sign(current[1:]) * (current[1:] * current[:-1] >= 0)  # zero at the fly-back of a bipolar sawtooth
    voltage_steps, current_steps = outward * np.sign(correlation) * np.diff(voltage), outward * np.diff(current)
    return bool(abs(correlation) > 0.8 and _abruptness(voltage_steps) < min(3, _abruptness(current_steps)))


def _evenness(values: np.ndarray) -> float:
    """Return the fraction of the changes over five rows that are within 35% of their median."""
    changes = np.abs(values[5:] - values[:-5])
    return float(np.mean(np.abs(changes - np.median(changes)) < 0.35 * np.median(changes)))


def _abruptness(steps: np.ndarray) -> float:
    """Return how many times the largest of the positive steps exceeds their median."""
    steps = steps[steps > 0]
    return float(steps.max() / np.median(steps)) if len(steps) else 0.0
