"""Maximum likelihood and profile intervals, for parameters that the data tie tightly together.

Ic and temperature lie on a ridge a thousand times longer than wide. The outer product of the
events' scores measures that ridge at each step (Berndt, Hall, Hall and Hausman's method), where a
general optimizer would have to learn it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_NUDGE = 1e-7
_Z95 = 1.959964


@dataclass(frozen=True)
class Objective:
    terms: Callable[[np.ndarray], np.ndarray]
    weights: np.ndarray
    low: np.ndarray  # the box that is searched
    high: np.ndarray

    def __call__(self, x: np.ndarray) -> float:
        value = float(np.sum(self.weights * self.terms(x)))
        return value if math.isfinite(value) else -math.inf

    def gradient_and_information(self, x: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the information matrix in the free parameters."""
        nudges = _NUDGE * np.eye(len(x))[free]
        scores = np.array([self.terms(x + nudge) - self.terms(x - nudge) for nudge in nudges]) / (2 * _NUDGE)
        scores = np.clip(np.nan_to_num(scores), -1e100, 1e100)
        return scores @ self.weights, (scores * self.weights) @ scores.T


def regularized_inverse(information: np.ndarray) -> np.ndarray:
    """A direction that the data don't fix gets a huge variance, not an error."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-12))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(information / scales + 1e-12 * np.eye(len(scale))) / scales)


def maximise(objective: Objective, x: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
    value = objective(x)
    for _ in range(200 if len(free) else 0):
        gradient, information = objective.gradient_and_information(x, free)
        pinned = np.where(gradient < 0, x[free] <= objective.low[free], x[free] >= objective.high[free])
        if pinned.all():
            break
        # The prior keeps steps along an almost flat ridge, which also bends, to about a factor e.
        moving = information[np.ix_(~pinned, ~pinned)]
        step = np.zeros(len(x))
        step[free[~pinned]] = regularized_inverse(moving + 0.3 * np.eye(len(moving))) @ gradient[~pinned]
        if step[free] @ gradient < 1e-4:
            break
        better, gained = _along(objective, x, value, step)
        x, value, gain = better, gained, gained - value
        if gain < 1e-6:
            break
    return x, value


def _along(objective: Objective, x: np.ndarray, value: float, step: np.ndarray) -> tuple[np.ndarray, float]:
    """Doubles or halves the step for as long as that helps."""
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
    """Where the profile likelihood has fallen to the 95% level; None if it hasn't by the edge of the box."""
    others = np.delete(np.arange(len(best)), index)
    room = abs((objective.high if side > 0 else objective.low)[index] - best[index])
    if not room:
        return None
    direction = covariance[index] / covariance[index, index] * side
    inside, outside = (0.0, 0.0), None  # distance, and the root of twice the fall there
    x, at, distance = best, 0.0, min(_Z95 * math.sqrt(covariance[index, index]), 0.5, room)
    for _ in range(60):
        starts = [np.clip(x + (distance - at) * direction, objective.low, objective.high), x.copy()]
        for start in starts:
            start[index] = best[index] + side * distance
        found, value = maximise(objective, max(starts, key=objective), others)
        root = math.sqrt(2 * min(max(peak - value, 0), 1e6))
        if abs(root - _Z95) < 0.003:
            break
        if root < _Z95:
            if distance >= room:
                return None
            direction, x, at, inside = (found - x) / (distance - at), found, distance, (distance, root)
        else:
            outside = distance, root
        if outside is None:
            distance = min(distance * min(1.02 * _Z95 / max(root, 1e-9), 2.5), distance + 1, room)
        elif outside[0] - inside[0] < 1e-4 * outside[0]:
            break
        else:
            share = (_Z95 - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + (outside[0] - inside[0]) * min(max(share, 0.02 if outside[1] < 4 else 0.3), 0.98)
    return float(best[index] + side * distance)
