"""Likelihood maximisation and profile-likelihood limits for strongly correlated parameters.

Ic and the temperature lie on a ridge that is a thousand times longer than wide. The method of Berndt, Hall, Hall and
Hausman (BHHH) estimates the information matrix at each step from the outer product of the events' scores. It thus knows
the ridge at once, whereas a general optimizer would have to learn it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: Added to the information's diagonal, this keeps a step along an almost flat, curved ridge to about a factor e.
PRIOR_INFORMATION = 0.3
#: The step of the central differences that give the scores.
_DIFFERENCE_STEP = 1e-7
#: The standard normal quantile for a two-sided 95% interval.
_Z95 = 1.959964
#: The maximisation ends after this many steps,
_MAX_STEPS = 200
#: or if the log-likelihood's slope along the next step is below this,
_MIN_SLOPE = 1e-4
#: or if the last step raised the log-likelihood by less than this.
_MIN_GAIN = 1e-6
#: A confidence limit is located to this many standard deviations.
_LIMIT_TOLERANCE = 0.003


@dataclass(frozen=True)
class Objective:
    """The log-likelihood weights · terms(x), to be maximised between the bounds `low` and `high`."""

    terms: Callable[[np.ndarray], np.ndarray]
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def __call__(self, x: np.ndarray) -> float:
        value = float(np.sum(self.weights * self.terms(x)))
        return value if math.isfinite(value) else -math.inf

    def gradient_and_information(self, x: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and the BHHH information matrix in the coordinates whose indices are `free`."""
        shifts = _DIFFERENCE_STEP * np.eye(len(x))[free]
        scores = np.array([self.terms(x + shift) - self.terms(x - shift) for shift in shifts]) / (2 * _DIFFERENCE_STEP)
        scores = np.clip(np.nan_to_num(scores), -1e100, 1e100)
        return scores @ self.weights, (scores * self.weights) @ scores.T


def regularized_inverse(information: np.ndarray) -> np.ndarray:
    """Return the inverse of an information matrix, with a huge variance for any direction that is singular."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-12))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(information / scales + 1e-12 * np.eye(len(scale))) / scales)


def maximise(objective: Objective, x: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best point and its log-likelihood, starting from `x` and varying the coordinates `free`."""
    value = objective(x)
    for _ in range(_MAX_STEPS if len(free) else 0):
        gradient, information = objective.gradient_and_information(x, free)
        at_bound = np.where(gradient < 0, x[free] <= objective.low[free], x[free] >= objective.high[free])
        if at_bound.all():
            break
        moving = information[np.ix_(~at_bound, ~at_bound)]
        covariance = regularized_inverse(moving + PRIOR_INFORMATION * np.eye(len(moving)))
        step = np.zeros(len(x))
        step[free[~at_bound]] = covariance @ gradient[~at_bound]
        if step[free] @ gradient < _MIN_SLOPE:
            break
        better, new_value = _line_search(objective, x, value, step)
        x, value, gain = better, new_value, new_value - value
        if gain < _MIN_GAIN:
            break
    return x, value


def _line_search(objective: Objective, x: np.ndarray, value: float, step: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best point along `step` and its value, doubling or halving the step for as long as that helps."""
    best = x, value
    for factor in (2.0, 0.5):
        size = 1.0 if factor > 1 else 0.5
        for _ in range(30):
            trial = np.clip(x + size * step, objective.low, objective.high)
            if (found := objective(trial)) > best[1]:
                best = trial, found
            elif factor > 1 or best[1] > value:
                break
            size *= factor
    return best


def profile_limit(
    objective: Objective, best: np.ndarray, peak: float, covariance: np.ndarray, index: int, side: int
) -> float | None:
    """Return the 95% profile-likelihood limit of coordinate `index`, below (`side` = -1) or above (1) its best value.

    The limit is where z = √(2 (peak − ln L)), with the other coordinates maximised, reaches 1.96. The search moves
    outward until it brackets that point, and then interpolates. It returns None if it reaches the bound first.
    """
    others = np.delete(np.arange(len(best)), index)
    max_distance = abs((objective.high if side > 0 else objective.low)[index] - best[index])
    if not max_distance:
        return None
    direction = covariance[index] / covariance[index, index] * side
    inside, outside = (0.0, 0.0), None  # the bracket's ends, each as (distance from the best value, z)
    x, x_distance, distance = best, 0.0, min(_Z95 * math.sqrt(covariance[index, index]), 0.5, max_distance)
    for _ in range(60):
        starts = [np.clip(x + (distance - x_distance) * direction, objective.low, objective.high), x.copy()]
        for start in starts:
            start[index] = best[index] + side * distance
        found, value = maximise(objective, max(starts, key=objective), others)
        z = math.sqrt(2 * min(max(peak - value, 0), 1e6))
        if abs(z - _Z95) < _LIMIT_TOLERANCE:
            break
        if z < _Z95:
            if distance >= max_distance:
                return None
            direction, x, x_distance, inside = (found - x) / (distance - x_distance), found, distance, (distance, z)
        else:
            outside = distance, z
        if outside is None:
            distance = min(distance * min(1.02 * _Z95 / max(z, 1e-9), 2.5), distance + 1, max_distance)
        elif outside[0] - inside[0] < 1e-4 * outside[0]:
            break
        else:
            fraction = (_Z95 - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + (outside[0] - inside[0]) * min(max(fraction, 0.02 if outside[1] < 4 else 0.3), 0.98)
    return float(best[index] + side * distance)
