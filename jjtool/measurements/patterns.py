"""Heuristics that tell from a column's values what it holds, whatever its header says."""

import numpy as np

#: The order of a long column is judged from this many rows at its start.
_SAMPLE_ROWS = 20_000


def is_constant(values: np.ndarray) -> bool:
    return not len(values) or bool(values.min() == values.max())


def is_whole(values: np.ndarray) -> bool:
    """Return whether there are values, and all are non-negative integers."""
    return bool(len(values) and (values >= 0).all() and (values == np.round(values)).all())


def is_sorted(values: np.ndarray) -> bool:
    """Return whether at least 90% of the steps go one way, which allows several sorted lists in a row."""
    gaps = np.diff(values[:_SAMPLE_ROWS])
    rising, falling = np.count_nonzero(gaps > 0), np.count_nonzero(gaps < 0)
    return bool(min(rising, falling) <= 0.1 * (rising + falling))


def is_row_index(values: np.ndarray) -> bool:
    """Return whether the values number the rows. The numbering may have gaps, restart, or be shuffled."""
    if len(values) < 4 or not is_whole(values):
        return False
    if np.mean(np.abs(np.diff(values[:_SAMPLE_ROWS])) == 1) > 0.8 and is_sorted(values):
        return True
    return bool(values.min() <= 1 and np.ptp(values) + 1 == len(values) == len(np.unique(values)))


def is_timestamp(values: np.ndarray) -> bool:
    """Return whether the values look like a clock's rather than like sorted currents.

    Both only rise, but a clock rises evenly, or starts near zero, or is as large as a Unix time.
    """
    if len(values) <= 10 or (np.diff(values) < 0).any() or is_constant(values):
        return False
    even = np.abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, len(values))).max() < 0.05
    starts_near_zero = 0 <= values[len(values) // 20] < 0.2 * values[-1]
    return bool(even or starts_near_zero or values[0] > 1e8)


def are_bins(values: np.ndarray) -> bool:
    """Return whether the values are evenly spaced like a histogram's bins.

    Empty bins may be missing, and several histograms may follow one another.
    """
    long_with_repeats = len(values) > _SAMPLE_ROWS and len(np.unique(values[:_SAMPLE_ROWS])) < _SAMPLE_ROWS
    if long_with_repeats and not _has_monotonic_runs(values):  # a shortcut that avoids sorting the whole column
        return False
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if len(gaps) < 4 or np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.35) < 0.75:
        return False
    return len(distinct) == len(values) or _has_monotonic_runs(values)


def _has_monotonic_runs(values: np.ndarray) -> bool:
    """Return whether most steps go in the same direction as the step before."""
    directions = np.sign(np.diff(values[:_SAMPLE_ROWS]))
    return bool(np.mean(directions[1:] * directions[:-1] > 0) > 0.7)


def robust_deviation(values: np.ndarray) -> float:
    """Return the standard deviation of Gaussian values from their median absolute deviation, or 0 if there are none."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def lag1_autocorrelation(values: np.ndarray) -> float:
    """Return the correlation coefficient of each value with the next."""
    centred = values - values.mean()
    return float(np.mean(centred[1:] * centred[:-1]) / (np.mean(centred**2) or 1)) if len(values) > 2 else 0.0


def is_swept(values: np.ndarray) -> bool:
    """Return whether the values look like a bias that is ramped, once or many times.

    Such a bias moves in small even steps, or covers the whole range from zero to its peak.
    """
    values = values[: 50 * _SAMPLE_ROWS]
    if len(values) < 20 or lag1_autocorrelation(values[:_SAMPLE_ROWS]) < 0.5:
        return False
    steps, sizes = np.abs(np.diff(values)), np.abs(values)
    typical_step = np.median(steps)
    even = 0 < typical_step < 0.1 * np.ptp(values) and np.mean(np.abs(steps / typical_step - 1) < 0.35) > 0.8
    fractions = np.histogram(sizes, 5, (0, np.quantile(sizes, 0.9) or 1))[0] / len(sizes)
    return bool(even or fractions.min() > 0.08)


def ends_in_pile_up(count: np.ndarray) -> bool:
    """Return whether the last bin holds more than twice the one before, by six Poisson standard deviations."""
    return bool(count[-1] > 2 * count[-2] + 6 * np.sqrt(count[-2] + 1))
