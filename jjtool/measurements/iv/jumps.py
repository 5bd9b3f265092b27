"""The switch in each I–V sweep: the voltage's first lasting departure from the zero-voltage branch."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jjtool.measurements.errors import DataError
from jjtool.measurements.iv import steps as step_finder
from jjtool.measurements.iv.steps import Step
from jjtool.measurements.iv.sweeps import ROWS_AFTER_PEAK, Sweep, holds_each_level, outward_sweeps
from jjtool.measurements.patterns import robust_deviation

#: A switch raises the voltage by at least this fraction of the typical first step of all sweeps.
_MIN_RELATIVE_HEIGHT = 0.3
#: A step is higher than this fraction of the voltage's range.
_MIN_FRACTION_OF_RANGE = 2e-3
#: A step is higher than this many steps of the digitizer.
_MIN_DIGITIZER_STEPS = 2.5
#: The deviation that stands for rounding, in steps of the digitizer. A step must then be over four of them high.
_ROUNDING_NOISE = 0.75
#: Steps that noise hides from row to row are sought in the means of blocks of these many rows.
_BLOCK_ROWS = (4, 16, 64, 256)
_MIN_BLOCKS = 12
#: A filter delays the voltage by at most this many rows.
_MAX_LAG_ROWS = 3
#: A filter settles within this many rows.
_SETTLING_ROWS = 8
#: The voltage at the beginning of a sweep is the median of at most this many rows.
_START_ROWS = 15
#: The branch bends if it strays from a straight line by more than this fraction of the jump.
_MAX_BEND = 0.02


class Jumps(NamedTuple):
    """The switches in a series of I–V sweeps."""

    sweeps: list[Sweep]  # those that switch
    rows: np.ndarray  # the index of the last row before each switch
    gaps: np.ndarray  # the change in current from one value to the next at each switch
    peaks: np.ndarray  # the highest current, with its sign, of each sweep that stays on the zero-voltage branch
    off_branch: int  # the number of sweeps that are in the voltage state with no switch to be seen
    notes: list[str]


@dataclass
class _Curve:
    """One sweep, with its signs chosen so that current and voltage both rise."""

    sweep: Sweep
    current: np.ndarray
    recorded: np.ndarray  # the voltage, measured from `start_level`
    voltage: np.ndarray  # the same without the series resistance
    start_level: float  # the voltage at the beginning of the sweep
    resistance: float = 0.0  # the series resistance that was subtracted
    branch_rows: int = 0  # a first estimate of how many rows lie on the zero-voltage branch
    steps: list[Step] = field(default_factory=list)
    switch: Step | None = None

    @property
    def switch_current(self) -> float:
        assert self.switch
        return float(self.current[self.switch.before])

    @property
    def branch(self) -> slice:
        """The rows before the switch, or all rows if there is none."""
        return slice(self.switch.before + 1 if self.switch else None)


def find_jumps(current: np.ndarray, voltage: np.ndarray) -> Jumps:
    """Return the switch of each sweep away from zero current."""
    sweeps = outward_sweeps(current)
    if not sweeps:
        raise DataError("its currents are not swept away from zero; check data.column.", "column")
    curves = _rectified_curves(sweeps, current, voltage)
    resolution = _digitizer_step(voltage)
    min_height = max(_MIN_FRACTION_OF_RANGE * _range(curves), _MIN_DIGITIZER_STEPS * resolution)
    _remove_series_resistance(curves)
    _find_all_steps(curves, min_height, resolution)
    first_heights = [curve.steps[0].height for curve in curves if curve.steps]
    height = float(np.median(first_heights)) if first_heights else np.inf
    for curve in curves:
        curve.switch = next((step for step in curve.steps if step.height > _MIN_RELATIVE_HEIGHT * height), None)
    curves, off_branch = _curves_on_branch(curves, height)
    switched = [(curve, curve.switch) for curve in curves if curve.switch]
    notes = _shape_warnings(switched, height) if switched else []
    if small := sum(bool(curve.steps) for curve in curves if not curve.switch):
        notes.append(f"{small} sweeps have only steps far smaller than the others' jumps, and count as not switched")
    return Jumps(
        sweeps=[curve.sweep for curve, _ in switched],
        rows=np.array([curve.sweep.begin + switch.before for curve, switch in switched], int),
        gaps=np.array([_gap(curve, switch.before) for curve, switch in switched]),
        peaks=np.array([current[curve.sweep.peak] for curve in curves if not curve.switch]),
        off_branch=off_branch,
        notes=notes,
    )


def _rectified_curves(sweeps: list[Sweep], current: np.ndarray, voltage: np.ndarray) -> list[_Curve]:
    """Return the sweeps' curves. The voltage may have an offset, and either sign for each sign of the current."""
    starts = [voltage[begin : begin + int(np.clip((peak - begin) // 10, 3, _START_ROWS))] for begin, peak, _ in sweeps]
    direction = {
        sign: np.sign(sum(voltage[s.peak : s.peak + 2].mean() - np.median(start) for s, start in pairs)) or 1
        for sign in (1, -1)
        if (pairs := [(s, start) for s, start in zip(sweeps, starts, strict=True) if s.sign == sign])
    }
    curves = []
    for sweep, start in zip(sweeps, starts, strict=True):
        rising = direction[sweep.sign] * voltage[sweep.begin : sweep.peak + 1 + ROWS_AFTER_PEAK]
        length = sweep.peak + 1 - sweep.begin
        length += int(np.argmax(rising[length - 1 :]))
        level = float(direction[sweep.sign] * np.median(start))
        magnitude = sweep.sign * current[sweep.begin : sweep.begin + length]
        curves.append(_Curve(sweep, magnitude, rising[:length] - level, rising[:length] - level, level))
    return curves


def _range(curves: list[_Curve]) -> float:
    return float(np.quantile([np.abs(curve.voltage[-3:]).max() for curve in curves], 0.9))


def _digitizer_step(voltage: np.ndarray) -> float:
    """Return the spacing of the voltage's values, or 0 if there are so few that a single spacing may be the jump."""
    distinct = np.unique(voltage[:200_000])
    spacing = float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0
    return spacing if np.ptp(distinct) > 4 * _MIN_DIGITIZER_STEPS * spacing else 0.0


def _remove_series_resistance(curves: list[_Curve]) -> None:
    """Subtract the slope of the zero-voltage branch, without which a change in the rows' spacing looks like a step.

    The slope at the beginning of the curves serves to find their first large steps. The rows before those give it anew.
    """
    _subtract_slope(curves, [len(curve.voltage) // 3 for curve in curves])
    for curve in curves:
        padded = np.append(curve.voltage, curve.voltage[-1])
        rises = step_finder.sudden_rises(padded)
        large = step_finder.find_steps(padded, robust_deviation(rises), _MIN_RELATIVE_HEIGHT * rises.max())
        large = [step for step in large if _leaves_branch(curve, step)]
        curve.branch_rows = large[0].before + 1 if large else len(curve.voltage)
    _subtract_slope(curves, [curve.branch_rows for curve in curves])


def _subtract_slope(curves: list[_Curve], lengths: list[int]) -> None:
    """Subtract from all curves the median slope that they have within their first `lengths` rows."""
    slopes = []
    for curve, length in zip(curves, lengths, strict=True):
        span = max(length // 6, 1)
        current, voltage = (values[span:length] - values[:length][:-span] for values in (curve.current, curve.voltage))
        if (current > 0).any():
            slopes.append(np.median(voltage[current > 0] / current[current > 0]))
    resistance = np.median(slopes) if slopes else 0.0
    for curve in curves:
        curve.voltage = curve.voltage - resistance * (curve.current - curve.current[0])
        curve.start_level -= resistance * curve.current[0]
        curve.resistance += resistance


def _leaves_branch(curve: _Curve, step: Step) -> bool:
    """Return whether the step leads away from zero voltage. A late return from the other polarity leads towards it."""
    rises = step.before > 0 and curve.recorded[step.after : step.after + 3].max() > step.height / 2
    return bool(rises and step.height > _filter_lag_voltage(curve, step.before))


def _filter_lag_voltage(curve: _Curve, row: int) -> float:
    """Return how far a filtered voltage across the series resistance may rise because the sweep has changed pace."""
    gaps = np.diff(curve.current[max(row - _SETTLING_ROWS, 0) : row + 3])
    if row < _MAX_LAG_ROWS:  # the current has only just turned
        return float(_MAX_LAG_ROWS * abs(curve.resistance) * gaps.max())
    slowing = gaps.max() - abs(gaps[-1])
    return float(_MAX_LAG_ROWS * abs(curve.resistance) * slowing) if slowing > 2 * abs(gaps[-1]) else 0.0


def _find_all_steps(curves: list[_Curve], min_height: float, resolution: float) -> None:
    """Record the steps of each curve: those that show from row to row, and fainter ones before them."""
    # Rounding to the digitizer's `resolution` is noise too, which the median deviation may miss.
    noise = max(_branch_noise(curves, 1), _ROUNDING_NOISE * resolution)
    for curve in curves:
        # The repeated last row lets a step in the very last row stand out.
        found = step_finder.find_steps(np.append(curve.voltage, curve.voltage[-1]), noise, min_height)
        curve.steps = [step for step in found if _leaves_branch(curve, step)]
    for rows in _BLOCK_ROWS:
        block_noise = max(_branch_noise(curves, rows), noise / np.sqrt(rows))
        for curve in curves:
            before = curve.voltage[: curve.steps[0].before + 1 if curve.steps else None]
            if len(before) >= _MIN_BLOCKS * rows:
                found = step_finder.find_faint_steps(before, rows, block_noise, min_height)
                curve.steps = [step for step in found if _leaves_branch(curve, step)] + curve.steps


def _branch_noise(curves: list[_Curve], rows: int) -> float:
    """Return the standard deviation of the rise from one block of `rows` rows to the next on the branch."""
    branches = [curve.voltage[: curve.branch_rows] for curve in curves[:: len(curves) // 200 + 1]]
    rises = [np.diff(step_finder.block_means(branch, rows)) for branch in branches]
    return robust_deviation(np.concatenate(rises))


def _curves_on_branch(curves: list[_Curve], height: float) -> tuple[list[_Curve], int]:
    """Return the curves that begin on the zero-voltage branch and stay there until they switch, and how many don't.

    When a junction switches, its current may dip along the load line. What follows is not a sweep, and isn't counted.
    """
    levels = np.array([curve.start_level + np.median(curve.voltage[curve.branch]) for curve in curves])
    signs = np.array([curve.sweep.sign for curve in curves])
    lowest = {sign: np.quantile(levels[signs == sign], 0.1, method="lower") for sign in set(signs)}
    is_low = levels - np.array([lowest[sign] for sign in signs]) < height / 2
    switches = [curve.switch_current for curve, low in zip(curves, is_low, strict=True) if low and curve.switch]
    centre, spread = (np.median(switches), np.ptp(switches)) if switches else (np.nan, 0.0)
    kept: list[_Curve] = []
    off_branch = 0
    for curve, low in zip(curves, is_low, strict=True):
        drifts_off = not curve.switch and np.median(curve.voltage[-5:]) > height / 2
        # A curve that switches where the others do was on the branch too, and only the voltage's offset has moved.
        switches_alike = curve.switch and abs(curve.switch_current - centre) <= 2 * spread
        if (low and not drifts_off) or switches_alike:
            kept.append(curve)
        elif not (kept and kept[-1].switch and _switched_at_peak(kept[-1], curve.sweep)):
            off_branch += 1
    return kept, off_branch


def _switched_at_peak(curve: _Curve, following: Sweep) -> bool:
    """Return whether the curve's current dips where it switches, and the `following` rise begins in that dip."""
    assert curve.switch
    return following.begin - (curve.sweep.begin + curve.switch.after) <= 3 * ROWS_AFTER_PEAK


def _gap(curve: _Curve, row: int) -> float:
    """Return the change in current from `row` to the next, or what it would be without noise and without a dip."""
    rising = curve.current[: curve.sweep.peak + 1 - curve.sweep.begin]
    gaps = np.diff(rising)
    margin = len(gaps) // 10  # the current may rest for some rows where it turns
    mean_gap = float(gaps[margin : len(gaps) - margin].mean())
    if holds_each_level(rising):
        level_gaps = gaps[: row + 1][gaps[: row + 1] > 0]
        return float(level_gaps[-1] if len(level_gaps) else gaps.max())
    noise = robust_deviation(np.diff(gaps)) / np.sqrt(2)
    # A gap is trusted if it is 20 times the noise. The mean gap is more precise, and replaces one that agrees with it.
    if row < len(gaps) and gaps[row] > 0 and noise < 0.05 * gaps[row]:
        return mean_gap if abs(gaps[row] - mean_gap) < max(4 * noise, 0.01 * mean_gap) else float(gaps[row])
    # The gap itself is noisy or missing, so the rows before it stand in, as many as it takes to overcome the noise.
    last = min(row, len(gaps))
    count = int(np.clip(50 * noise / mean_gap, 1, last))
    gap = float(rising[last] - rising[last - count]) / count
    return gap if gap > 0 and abs(gap - mean_gap) > max(4 * noise / count, 0.01 * mean_gap) else mean_gap


def _shape_warnings(switched: list[tuple[_Curve, Step]], height: float) -> list[str]:
    """Return warnings if the curves don't look like a flat branch that ends in a sudden jump."""
    sample = switched[:: len(switched) // 200 + 1]
    notes = []
    if np.median([_bend(curve.current[curve.branch], curve.voltage[curve.branch]) for curve, _ in sample]) > (
        _MAX_BEND * height
    ):
        notes.append(
            "the voltage leaves its straight branch before the jump, as in phase diffusion, which the fit doesn't "
            "describe; look at the marked jumps in the figure"
        )
    if np.mean([_keeps_rising(curve, switch) for curve, switch in sample]) > 0.5:
        notes.append(
            "the voltage rises steeply instead of jumping, as it does for a junction without hysteresis or behind a "
            "slow filter, so the marked points may not be switching events; look at them in the figure"
        )
    return notes


def _bend(current: np.ndarray, voltage: np.ndarray) -> float:
    """Return by how much the end of a branch lies above the line through its first half, beyond the noise."""
    # A filter may still be settling in the first rows, and wherever the rows' spacing has just changed.
    gaps = np.diff(current)
    coarse = np.flatnonzero(gaps > 10 * np.median(gaps)) if len(gaps) else gaps
    first = _SETTLING_ROWS + (int(coarse[-1]) if len(coarse) else 0)
    current, voltage = current[first:], voltage[first:]
    rows = len(voltage) // 8
    if rows < 2:
        return 0.0
    (i1, i2, i3), (v1, v2, v3) = (
        [np.median(values[k * rows : (k + 1) * rows]) for k in (0, 3)] + [np.median(values[-max(rows // 4, 2) :])]
        for values in (current, voltage)
    )
    noise = robust_deviation(np.diff(voltage)) / np.sqrt(max(rows // 4, 2))
    return float(v3 - v2 - (v2 - v1) * (i3 - i2) / (i2 - i1) - 3 * noise) if i2 > i1 else 0.0


def _keeps_rising(curve: _Curve, switch: Step) -> bool:
    """Return whether the voltage soon doubles after the step, far faster than Ohm's law would make it."""
    later = min(switch.after + 4 * (switch.after - switch.before) + 20, len(curve.voltage) - 1)
    later = min([later, *(step.before for step in curve.steps if step.before > switch.after + _SETTLING_ROWS)])
    growth = (curve.voltage[later] - curve.voltage[switch.before]) / switch.height
    return bool(growth > 1.5 * curve.current[later] / max(curve.current[switch.before], 1e-300))
