"""Pearson's χ² test of how well a fit describes its data."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.estimation import Fit
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.theory.rates import without_range_checks

#: The usual minimum of expected events in each class, for the χ² approximation to hold.
_MIN_EXPECTED = 5


class GoodnessOfFit(NamedTuple):
    """The result of Pearson's χ² test."""

    chi_square: float
    degrees_of_freedom: int
    p_value: float  # NaN where too few classes are left to test


def goodness_of_fit(fit: Fit) -> GoodnessOfFit:
    """Return Pearson's χ² test of the fit, on classes of about equal probability."""
    from scipy.special import chdtrc

    with without_range_checks():
        parts = [
            (_s_curve_classes if law.measurement.pulse else _ramp_classes)(law, setup)
            for law, setup in zip(fit.laws, fit.setups, strict=True)
        ]
    chi_square = sum(
        float(np.sum((observed - expected) ** 2 / np.maximum(expected, 1e-9))) for observed, expected in parts
    )
    # Each column of counts has a fixed total, which removes one degree of freedom.
    freedom = sum(observed.size - observed.shape[1] for observed, _ in parts) - len(fit.parameters)
    return GoodnessOfFit(chi_square, max(freedom, 0), float(chdtrc(freedom, chi_square)) if freedom > 0 else math.nan)


def _ramp_classes(law: SwitchingLaw, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """Return the observed and the expected events in each class of currents, as arrays of one column."""
    data = law.measurement
    total = data.events + data.unswitched
    edges = (
        np.linspace(data.current[0], data.current[-1], 2000)
        if data.kind == "events"
        else data.current + data.spacing / 2
    )
    below = -total * np.expm1(-law.hazard(setup, edges))
    size = max(total / min(2 * total**0.4, 100), _MIN_EXPECTED)
    chosen, last = [], 0.0
    for i, expected in enumerate(below):
        if expected - last >= size and total - expected >= _MIN_EXPECTED:
            chosen.append(i)
            last = expected
    observed = np.concatenate([[0], np.cumsum(data.count)])[np.searchsorted(data.current, edges[chosen], side="right")]
    return np.diff([0, *observed, total])[:, None], np.diff([0, *below[chosen], total])[:, None]


def _s_curve_classes(law: SwitchingLaw, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """Return an S-curve's observed and expected counts, with a row of switches and a row of non-switches.

    Neighbouring amplitudes are merged until both outcomes are expected often enough.
    """
    data = law.measurement
    probability = -np.expm1(-law.hazard(setup, data.current))
    observed = np.array([data.count, data.trials - data.count])
    expected = np.array([probability, 1 - probability]) * data.trials
    sums, starts, before = np.cumsum(expected, axis=1), [0], np.zeros(2)
    for i, so_far in enumerate(sums.T):
        if min(*(so_far - before), *(sums[:, -1] - so_far)) >= _MIN_EXPECTED:
            starts.append(i + 1)
            before = so_far
    return np.add.reduceat(observed, starts, axis=1), np.add.reduceat(expected, starts, axis=1)
