"""What a column's numbers look like, whatever its header says."""

import numpy as np

_ENOUGH = 20_000  # rows, to judge their order


def is_constant(values: np.ndarray) -> bool:
    return not len(values) or bool(values.min() == values.max())


def is_whole(values: np.ndarray) -> bool:
    return bool(len(values) and (values >= 0).all() and (values == np.round(values)).all())


def is_sorted(values: np.ndarray) -> bool:
    """Mostly: several sorted lists may follow one another."""
    gaps = np.diff(values[:_ENOUGH])
    rising, falling = np.count_nonzero(gaps > 0), np.count_nonzero(gaps < 0)
    return bool(min(rising, falling) <= 0.1 * (rising + falling))


def is_row_index(values: np.ndarray) -> bool:
    """It may have gaps, begin again, or have been shuffled by sorting another column."""
    if len(values) < 4 or not is_whole(values):
        return False
    if np.mean(np.abs(np.diff(values[:_ENOUGH])) == 1) > 0.8 and is_sorted(values):
        return True
    return bool(values.min() <= 1 and np.ptp(values) + 1 == len(values) == len(np.unique(values)))


def is_timestamp(values: np.ndarray) -> bool:
    """It only rises, and unlike sorted currents it does so evenly, from near zero, or as a date does."""
    if len(values) <= 10 or (np.diff(values) < 0).any() or is_constant(values):
        return False
    even = np.abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, len(values))).max() < 0.05
    return bool(even or 0 <= values[len(values) // 20] < 0.2 * values[-1] or values[0] > 1e8)


def are_bins(values: np.ndarray) -> bool:
    """Evenly spaced, but for empty bins; each once, or once in each of several histograms."""
    if len(values) > _ENOUGH and len(np.unique(values[:_ENOUGH])) < _ENOUGH and not _in_long_runs(values):
        return False
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if len(gaps) < 4 or np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.35) < 0.75:
        return False
    return len(distinct) == len(values) or _in_long_runs(values)


def _in_long_runs(values: np.ndarray) -> bool:
    sides = np.sign(np.diff(values[:_ENOUGH]))
    return bool(np.mean(sides[1:] * sides[:-1] > 0) > 0.7)


def lag1_autocorrelation(values: np.ndarray) -> float:
    """Of each value with the next."""
    centred = values - values.mean()
    return float(np.mean(centred[1:] * centred[:-1]) / (np.mean(centred**2) or 1)) if len(values) > 2 else 0.0


def is_swept(values: np.ndarray) -> bool:
    """A bias that is ramped, once or many times: it moves in small steps, and dwells nowhere."""
    values = values[: 50 * _ENOUGH]
    if len(values) < 20 or lag1_autocorrelation(values[:_ENOUGH]) < 0.5:
        return False
    steps, sizes = np.abs(np.diff(values)), np.abs(values)
    usual = np.median(steps)
    even = 0 < usual < 0.1 * np.ptp(values) and np.mean(np.abs(steps / usual - 1) < 0.35) > 0.8
    shares = np.histogram(sizes, 5, (0, np.quantile(sizes, 0.9) or 1))[0] / len(sizes)
    return bool(even or shares.min() > 0.08)
