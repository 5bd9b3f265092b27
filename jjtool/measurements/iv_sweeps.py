"""I–V sweeps: the current at which the voltage jumps, once in each sweep away from zero."""

from typing import NamedTuple

import numpy as np

from jjtool.measurements.table import DataError

_LOW, _HIGH = 0.2, 0.4  # of the currents' range: a sweep passes both
_STEEP, _JUMP = 0.15, 0.3  # of the usual jump: for one step of it, and for all
_CLEAR = 6  # times the scatter of the voltage's steps


class Jumps(NamedTuple):
    rows: np.ndarray  # the last of each sweep with no voltage
    step: float  # of the current, from row to row
    peaks: np.ndarray  # of the sweeps that never jumped


def find_jumps(current: np.ndarray, voltage: np.ndarray) -> Jumps:
    size = np.abs(current)
    sweeps = _outward(size)
    if not sweeps:
        raise DataError("its currents are not swept away from zero; check data.column.", "column")
    rest = np.median(np.concatenate([voltage[begin : begin + max((end - begin) // 4, 1)] for begin, end in sweeps]))
    rises = np.diff(np.abs(voltage - rest), append=0)
    noise = 1.48 * np.median(np.abs(np.diff(voltage, 2))) / np.sqrt(3) if len(voltage) > 2 else 0.0
    highest = np.array([rises[begin : end + 1].max() for begin, end in sweeps])
    usual = max(np.median(np.abs(rises)), noise)
    if not (highest > _CLEAR * usual).any():
        raise DataError("its voltage never jumps, as far as its noise lets one see; check data.voltage.", "voltage")
    jump = np.median(highest[highest > max(_CLEAR * usual, 0.2 * np.quantile(highest, 0.95))])
    rows, peaks = [], []
    for begin, end in sweeps:
        found = _first_jump(rises[begin : end + 4], max(_STEEP * jump, 4 * usual), max(_JUMP * jump, _CLEAR * usual))
        if found is None:
            peaks.append(size[end])
        else:
            rows.append(begin + found)
    step = np.median([(size[end] - size[begin]) / (end - begin) for begin, end in sweeps])
    return Jumps(np.array(rows, int), float(step), np.array(peaks))


def _outward(size: np.ndarray) -> list[tuple[int, int]]:
    """Each sweep's first row and that of its peak."""
    low, high = size.min() + np.ptp(size) * np.array([_LOW, _HIGH])
    outside = np.flatnonzero((size <= low) | (size >= high))
    is_high = size[outside] >= high
    turns = outside[np.flatnonzero(np.diff(is_high, prepend=True))]  # down, up, down, ...
    ends = np.append(turns, len(size))
    sweeps = []
    for down, up, after in zip(ends[::2], ends[1::2], ends[2::2], strict=False):
        begin = up - 1 - int(np.argmin(size[down:up][::-1]))
        sweeps.append((begin, up + int(np.argmax(size[up:after]))))
    return sweeps


def _first_jump(rises: np.ndarray, steep: float, whole: float) -> int | None:
    """A filter may spread a jump over several rows."""
    edges = np.flatnonzero(np.diff(rises > steep, prepend=False, append=False))
    return next((int(a) for a, b in zip(edges[::2], edges[1::2], strict=True) if rises[a:b].sum() > whole), None)
