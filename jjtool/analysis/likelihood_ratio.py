"""Estimation of the log-likelihood ratio of two densities from their samples, by logistic regression.

The model is a linear spline in the value, plus harmonics of the signal's frequencies. An information criterion chooses
the numbers of knots and harmonics. With none of either, the model is exact for two exponential laws.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

#: The numbers of knots that are tried.
_KNOTS = (0, 1, 3, 7, 15, 31)
#: The numbers of harmonics that are tried.
_HARMONICS = (0, 1, 3)
#: The fit uses at most this many samples of each density.
_MAX_SAMPLES = 30_000
#: The penalty on the deviance for each parameter. It is 1.5 times Akaike's, because many models are tried.
_PENALTY = 3.0
#: The strength of the ridge regularization, which keeps the weights finite if the samples are separable.
_RIDGE = 1e-3


def fit_log_likelihood_ratio(
    signal: np.ndarray, dark: np.ndarray, omegas: Sequence[float] = ()
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that estimates ln(density with the signal / dark density), up to a constant.

    `omegas` are the angular frequencies, per unit of the value, at which the ratio may oscillate.
    """
    values = np.concatenate([signal[:_MAX_SAMPLES], dark[:_MAX_SAMPLES]])
    labels = np.arange(len(values)) < len(signal[:_MAX_SAMPLES])
    centre, spread = values.mean(), values.std() or 1.0

    def features(x: np.ndarray, knots: int, harmonics: int) -> np.ndarray:
        positions = np.quantile(values, np.arange(1, knots + 1) / (knots + 1))
        columns = [np.ones_like(x), (x - centre) / spread, *[np.maximum(x - knot, 0) / spread for knot in positions]]
        phases = [order * omega * x for omega in omegas for order in range(1, harmonics + 1)]
        return np.column_stack([*columns, *map(np.sin, phases), *map(np.cos, phases)])

    fits = {
        size: _logistic_regression(features(values, *size), labels)
        for size in itertools.product(_KNOTS, _HARMONICS if omegas else [0])
    }
    best = min(fits, key=lambda size: fits[size][1] + _PENALTY * len(fits[size][0]))

    def score(x: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [features(part, *best) @ fits[best][0] for part in np.array_split(x, len(x) // _MAX_SAMPLES + 1)]
        )

    return score


def _logistic_regression(design: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights and the penalized deviance, by Newton's method with step halving."""
    from scipy.special import expit

    def deviance(weights: np.ndarray) -> float:
        return float(
            2 * np.logaddexp(0, np.where(labels, -1, 1) * (design @ weights)).sum() + _RIDGE * weights @ weights
        )

    weights = np.zeros(design.shape[1])
    current = deviance(weights)
    for _ in range(30):
        probability = expit(design @ weights)
        hessian = (design.T * (probability * (1 - probability))) @ design + _RIDGE * np.eye(len(weights))
        change = np.linalg.solve(hessian, design.T @ (labels - probability) - _RIDGE * weights)
        while (trial := deviance(weights + change)) > current + 1e-6:
            change /= 2
        weights, current, gain = weights + change, trial, current - trial
        if gain < 0.01:
            break
    return weights, current
