"""How well a fit describes its data."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.estimation import Fit
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.theory.rates import without_range_checks

_LEAST_EXPECTED = 5


class GoodnessOfFit(NamedTuple):
    chi_square: float
    degrees_of_freedom: int
    p_value: float  # NaN where too few classes are left to test


def goodness_of_fit(fit: Fit) -> GoodnessOfFit:
    """Pearson's test, on classes of about equal probability."""
    from scipy.special import chdtrc

    with without_range_checks():
        parts = [
            (_rows if law.measurement.pulse else _classes)(law, setup)
            for law, setup in zip(fit.laws, fit.setups, strict=True)
        ]
    chi_square = sum(float(np.sum((seen - expected) ** 2 / np.maximum(expected, 1e-9))) for seen, expected in parts)
    freedom = sum(seen.size - seen.shape[1] for seen, _ in parts) - len(fit.parameters)
    return GoodnessOfFit(chi_square, max(freedom, 0), float(chdtrc(freedom, chi_square)) if freedom > 0 else math.nan)


def _classes(law: SwitchingLaw, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    data = law.measurement
    total = data.events + data.unswitched
    edges = (
        np.linspace(data.current[0], data.current[-1], 2000)
        if data.kind == "events"
        else data.current + data.spacing / 2
    )
    below = -total * np.expm1(-law.hazard(setup, edges))
    size = max(total / min(2 * total**0.4, 100), _LEAST_EXPECTED)
    chosen, last = [], 0.0
    for i, expected in enumerate(below):
        if expected - last >= size and total - expected >= _LEAST_EXPECTED:
            chosen.append(i)
            last = expected
    seen = np.concatenate([[0], np.cumsum(data.count)])[np.searchsorted(data.current, edges[chosen], side="right")]
    return np.diff([0, *seen, total])[:, None], np.diff([0, *below[chosen], total])[:, None]


def _rows(law: SwitchingLaw, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """An S-curve's switches and failures, with neighbours joined until both are expected often enough."""
    data = law.measurement
    chance = -np.expm1(-law.hazard(setup, data.current))
    seen, expected = np.array([data.count, data.trials - data.count]), np.array([chance, 1 - chance]) * data.trials
    sums, starts, before = np.cumsum(expected, axis=1), [0], np.zeros(2)
    for i, so_far in enumerate(sums.T):
        if min(*(so_far - before), *(sums[:, -1] - so_far)) >= _LEAST_EXPECTED:
            starts.append(i + 1)
            before = so_far
    return np.add.reduceat(seen, starts, axis=1), np.add.reduceat(expected, starts, axis=1)
