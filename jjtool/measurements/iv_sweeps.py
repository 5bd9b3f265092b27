"""Detection of switching in raw I–V curves: the voltage jumps once in each sweep away from zero current."""

from typing import NamedTuple

import numpy as np

from jjtool.measurements.table import DataError

#: A sweep rises from below the first of these fractions of the currents' range to above the second.
_SWEEP_LOW = 0.2
_SWEEP_HIGH = 0.4
#: Each row within a jump raises the voltage by at least this fraction of the typical jump.
_MIN_ROW_RISE = 0.15
#: All rows of a jump together raise it by at least this fraction of the typical jump.
_MIN_TOTAL_RISE = 0.3
#: A jump exceeds the noise of the voltage's steps by this factor.
_MIN_SIGNAL_TO_NOISE = 6
#: The standard deviation of Gaussian noise over its median absolute deviation.
_MAD_TO_STD = 1.48


class Jumps(NamedTuple):
    """The voltage jumps in a series of I–V sweeps."""

    rows: np.ndarray  # the index of the last row before each jump
    step: float  # the change in current from row to row
    peaks: np.ndarray  # the highest current of each sweep that has no jump


def find_jumps(current: np.ndarray, voltage: np.ndarray) -> Jumps:
    """Return the first voltage jump of each sweep away from zero current."""
    magnitude = np.abs(current)
    sweeps = _outward_sweeps(magnitude)
    if not sweeps:
        raise DataError("its currents are not swept away from zero; check data.column.", "column")
    baseline = np.median(np.concatenate([voltage[begin : begin + max((end - begin) // 4, 1)] for begin, end in sweeps]))
    rises = np.diff(np.abs(voltage - baseline), append=0)
    noise = _MAD_TO_STD * np.median(np.abs(np.diff(voltage, 2))) / np.sqrt(3) if len(voltage) > 2 else 0.0
    highest = np.array([rises[begin : end + 1].max() for begin, end in sweeps])
    floor = max(np.median(np.abs(rises)), noise)
    if not (highest > _MIN_SIGNAL_TO_NOISE * floor).any():
        raise DataError("its voltage never jumps, as far as its noise lets one see; check data.voltage.", "voltage")
    typical_jump = np.median(highest[highest > max(_MIN_SIGNAL_TO_NOISE * floor, 0.2 * np.quantile(highest, 0.95))])
    rows, peaks = [], []
    for begin, end in sweeps:
        found = _first_jump(
            rises[begin : end + 4],
            max(_MIN_ROW_RISE * typical_jump, 4 * floor),
            max(_MIN_TOTAL_RISE * typical_jump, _MIN_SIGNAL_TO_NOISE * floor),
        )
        if found is None:
            peaks.append(magnitude[end])
        else:
            rows.append(begin + found)
    step = np.median([(magnitude[end] - magnitude[begin]) / (end - begin) for begin, end in sweeps])
    return Jumps(np.array(rows, int), float(step), np.array(peaks))


def _outward_sweeps(magnitude: np.ndarray) -> list[tuple[int, int]]:
    """Return the indices of the first row and of the peak of each rising sweep."""
    low, high = magnitude.min() + np.ptp(magnitude) * np.array([_SWEEP_LOW, _SWEEP_HIGH])
    outside = np.flatnonzero((magnitude <= low) | (magnitude >= high))
    is_high = magnitude[outside] >= high
    turns = outside[np.flatnonzero(np.diff(is_high, prepend=True))]  # down, up, down, ...
    ends = np.append(turns, len(magnitude))
    sweeps = []
    for down, up, after in zip(ends[::2], ends[1::2], ends[2::2], strict=False):
        begin = up - 1 - int(np.argmin(magnitude[down:up][::-1]))
        sweeps.append((begin, up + int(np.argmax(magnitude[up:after]))))
    return sweeps


def _first_jump(rises: np.ndarray, min_row_rise: float, min_total_rise: float) -> int | None:
    """Return the index at which the first jump begins, or None. A filter may spread a jump over several rows."""
    edges = np.flatnonzero(np.diff(rises > min_row_rise, prepend=False, append=False))
    return next(
        (int(a) for a, b in zip(edges[::2], edges[1::2], strict=True) if rises[a:b].sum() > min_total_rise), None
    )
