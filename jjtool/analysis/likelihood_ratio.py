"""The logarithm of the ratio of two densities, learnt from samples by logistic regression.

It is a broken line in the value, plus the harmonics of a signal's period. Akaike's criterion picks how many of each.
With neither, it is exact for two exponential laws.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

_KNOTS, _HARMONICS = (0, 1, 3, 7, 15, 31), (0, 1, 3)
_MOST = 30_000  # samples of each
_PENALTY = 3.0  # for each parameter: half as much again as Akaike's, as so many models are tried
_RIDGE = 1e-3


def fit_log_likelihood_ratio(
    signal: np.ndarray, dark: np.ndarray, omegas: Sequence[float] = ()
) -> Callable[[np.ndarray], np.ndarray]:
    """`omegas` are angular frequencies, per unit of the value, with which the ratio may swing."""
    values = np.concatenate([signal[:_MOST], dark[:_MOST]])
    labels = np.arange(len(values)) < len(signal[:_MOST])
    centre, spread = values.mean(), values.std() or 1.0

    def features(x: np.ndarray, knots: int, harmonics: int) -> np.ndarray:
        bends = np.quantile(values, np.arange(1, knots + 1) / (knots + 1))
        columns = [np.ones_like(x), (x - centre) / spread, *[np.maximum(x - bend, 0) / spread for bend in bends]]
        turns = [order * omega * x for omega in omegas for order in range(1, harmonics + 1)]
        return np.column_stack([*columns, *map(np.sin, turns), *map(np.cos, turns)])

    fits = {
        size: _fit(features(values, *size), labels) for size in itertools.product(_KNOTS, _HARMONICS if omegas else [0])
    }
    best = min(fits, key=lambda size: fits[size][1] + _PENALTY * len(fits[size][0]))

    def score(x: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [features(part, *best) @ fits[best][0] for part in np.array_split(x, len(x) // _MOST + 1)]
        )

    return score


def _fit(design: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, and the deviance. Newton's method, with halved steps where it overshoots."""
    from scipy.special import expit

    def deviance(weights: np.ndarray) -> float:
        return float(
            2 * np.logaddexp(0, np.where(labels, -1, 1) * (design @ weights)).sum() + _RIDGE * weights @ weights
        )

    weights = np.zeros(design.shape[1])
    found = deviance(weights)
    for _ in range(30):
        chance = expit(design @ weights)
        curvature = (design.T * (chance * (1 - chance))) @ design + _RIDGE * np.eye(len(weights))
        change = np.linalg.solve(curvature, design.T @ (labels - chance) - _RIDGE * weights)
        while (better := deviance(weights + change)) > found + 1e-6:
            change /= 2
        weights, found, gain = weights + change, better, found - better
        if gain < 0.01:
            break
    return weights, found
