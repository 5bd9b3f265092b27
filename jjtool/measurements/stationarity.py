"""Whether a file's rows are independent events under one condition, as a fit assumes."""

import math

import numpy as np

from jjtool.measurements import headers, patterns
from jjtool.measurements.readings import Readings
from jjtool.measurements.table import Column
from jjtool.support import units
from jjtool.support.wording import quoted

_CHANCE = 5e-4  # of a false alarm, for each test
_Z = 3.5
_MATTERS = 0.003  # of the variance; about as much goes into the temperature
_BLOCKS, _MOST_ROWS, _FEWEST = 6, 200_000, 20


def stationarity_warnings(readings: Readings, offset_is_fitted: bool) -> list[str]:
    events = readings.count is None
    if events:
        readings = readings.select(np.flatnonzero(~readings.censored)[:: len(readings.current) // _MOST_ROWS + 1])
    if len(readings.current) < _FEWEST and events:
        return []
    found = [] if offset_is_fitted or readings.trials is not None else _between_polarities(readings)
    sizes = _about_their_middle(readings.current) if events else None
    if (
        sizes is not None
        and not patterns.is_sorted(readings.current)
        and not patterns.is_sorted(np.abs(readings.current))
    ):
        found += _drift(sizes) or _memory(sizes)
    if readings.bath is not None and readings.bath.std() > 0.1 * readings.bath.mean():
        found.append("the bath's temperature has no steps to group by, and varies by over 10%; round that column")
    for title, column in readings.unused_columns.items():
        found += _condition(title, column, readings.current, sizes)
    return found


def _about_their_middle(current: np.ndarray) -> np.ndarray:
    """For each polarity; and outliers are drawn in."""
    sizes = np.abs(current)
    for side in (current > 0, current <= 0):
        sizes[side] -= np.median(sizes[side]) if side.any() else 0
    low, high = np.quantile(sizes, [0.1, 0.9])
    return np.asarray(np.clip(sizes, 2 * low - high, 2 * high - low))


def _differ(sizes: np.ndarray, labels: np.ndarray) -> float:
    """The range of the groups' means, if it is beyond chance and matters; else zero."""
    from scipy.special import fdtrc

    counts = np.bincount(labels)
    means, groups = np.bincount(labels, sizes)[counts > 0] / counts[counts > 0], np.count_nonzero(counts)
    if groups < 2 or len(sizes) <= groups or not sizes.var():
        return 0.0
    share = min(np.average((means - sizes.mean()) ** 2, weights=counts[counts > 0]) / sizes.var(), 1 - 1e-12)
    chance = fdtrc(groups - 1, len(sizes) - groups, share / (1 - share) * (len(sizes) - groups) / (groups - 1))
    return float(np.ptp(means)) if chance < _CHANCE and share > _MATTERS else 0.0


def _drift(sizes: np.ndarray) -> list[str]:
    place = np.linspace(-0.5, 0.5, len(sizes))
    slope = float(np.mean(place * sizes) / np.mean(place**2))
    share = slope**2 * place.var() / (sizes.var() or 1)
    change = _differ(sizes, np.arange(len(sizes)) * _BLOCKS // len(sizes))
    if share > max(_MATTERS, _Z**2 / len(sizes)):
        change = max(change, abs(slope))
    if not change:
        return []
    return [
        f"the currents drift by {units.shown(change, units.CURRENT, 2)} along the file, which widens them and raises "
        "the temperature. The bath, a field or a gain may have moved: fit a steady part, or set data.group_by"
    ]


def _memory(sizes: np.ndarray) -> list[str]:
    found = patterns.lag1_autocorrelation(sizes)
    if abs(found) < max(_Z / math.sqrt(len(sizes)), 0.05):
        return []
    return [
        f"each current is correlated with the next (r = {found:.2f}), so the intervals are too narrow. Heating, slow "
        "noise or repeated rows do that: wait longer between sweeps, or keep every few rows"
    ]


def _between_polarities(readings: Readings) -> list[str]:
    count = np.ones(len(readings.current)) if readings.count is None else readings.count
    sides = [(np.abs(readings.current[s]), count[s]) for s in (readings.current > 0, readings.current < 0)]
    if min(weights.sum() for _, weights in sides) <= max(0.1 * count.sum(), 4):
        return []
    means, variances = [], []
    for sizes, weights in sides:
        low, high = np.quantile(sizes[weights > 0], [0.1, 0.9])
        sizes = np.clip(sizes, 2 * low - high, 2 * high - low)
        means.append(np.average(sizes, weights=weights))
        variances.append(np.average((sizes - means[-1]) ** 2, weights=weights))
    offset = (means[1] - means[0]) / 2
    error = math.sqrt(sum(v / weights.sum() for v, (_, weights) in zip(variances, sides, strict=True))) / 2
    if abs(offset) <= _Z * error or offset**2 < _MATTERS * np.mean(variances):
        return []
    return [
        f"the two polarities differ in size by {units.shown(2 * abs(offset), units.CURRENT, 2)}, which raises the "
        f"temperature. For an offset, add offset to fit, or set data.offset: {units.shown(offset, units.CURRENT, 2)} "
        "more; for a diode, fit them apart"
    ]


def _condition(title: str, column: Column, current: np.ndarray, sizes: np.ndarray | None) -> list[str]:
    known, kind = np.isfinite(column.values), headers.column_kind(column)
    values = column.numbers
    if (
        len(values) < 4
        or patterns.is_constant(values)
        or patterns.is_row_index(values)
        or (patterns.is_timestamp(values) and kind != headers.TEMPERATURE)
    ):
        return []
    distinct, labels = np.unique(values, return_inverse=True)
    stepped = len(distinct) <= min(len(values) / 5, 100)
    slow = patterns.lag1_autocorrelation(values) > 0.7 and not patterns.is_sorted(current)
    if not stepped:
        labels = labels * _BLOCKS // len(distinct)
    matters = sizes is not None and (stepped or slow) and _differ(sizes[known], labels)
    scatter = values.std() / (np.abs(values).mean() or 1)
    if kind == headers.TEMPERATURE:
        varies = scatter > (0.01 if stepped or slow else 0.1)
    else:
        varies = kind == headers.CONDITION and stepped and scatter > 0.05
    if not (matters or varies):
        return []
    cure = f"set data.group_by: {quoted(title)}" if kind == headers.TEMPERATURE else "save a file for each value"
    return [
        f"column {quoted(title)} varies from {distinct[0]:.4g} to {distinct[-1]:.4g}"
        f"{', and the currents with it' * bool(matters)}, but all rows are fitted as one; {cure}"
    ]
