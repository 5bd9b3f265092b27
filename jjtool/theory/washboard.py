"""The tilted washboard potential, U = -V0 (cos φ + γ φ), in normalized units."""

import functools
import warnings
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: Where the messages of RangeWarning go instead of being issued. Unlike a warnings filter, it belongs to one thread.
RANGE_MESSAGES: ContextVar[list[str] | None] = ContextVar("range messages", default=None)


class RangeWarning(UserWarning):
    """A formula was used where its assumptions don't hold."""


def warn_if(outside: Any, message: str) -> None:
    """Issue a RangeWarning if any element of `outside` is true, unless its message is being collected instead."""
    if not np.any(outside):
        return
    if (collected := RANGE_MESSAGES.get()) is None:
        warnings.warn(message, RangeWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


def _tilt(gamma: ArrayLike) -> Any:
    """Return |γ|, limited to 1."""
    size = np.abs(np.asarray(gamma, float))
    warn_if(size > 1, "the washboard has no well for |gamma| > 1; barrier and frequency are taken as 0")
    return np.minimum(size, 1)


def potential(phase: ArrayLike, gamma: ArrayLike, V0: ArrayLike = 1.0) -> Any:
    """Return the potential U = -V0 (cos φ + γ φ)."""
    return -np.asarray(V0) * (np.cos(phase) + np.multiply(gamma, phase))


def barrier(gamma: ArrayLike, V0: ArrayLike = 1.0) -> Any:
    """Return the height ΔU of the lower of a well's two barriers."""
    size = _tilt(gamma)
    return 2 * np.asarray(V0) * np.maximum(np.sqrt(1 - size**2) - size * np.arccos(size), 0)


def frequency(gamma: ArrayLike, V0: ArrayLike = 1.0) -> Any:
    """Return the angular frequency ω of small oscillations in the well, which equals that of the inverted barrier."""
    return np.sqrt(V0) * (1 - _tilt(gamma) ** 2) ** 0.25


def quality_factor(gamma: ArrayLike, V0: ArrayLike, beta: ArrayLike) -> Any:
    """Return the quality factor ω/β at the bias `gamma`."""
    return frequency(gamma, V0) / beta


def separatrix_action(gamma: ArrayLike, V0: ArrayLike = 1.0) -> Any:
    """Return the action of the closed orbit at the barrier's energy, to a relative accuracy of about 1e-5."""
    angle = np.arccos(_tilt(gamma))
    return np.sqrt(V0) * angle**2.5 * np.interp(angle, *_action_table())


@functools.cache
def _action_table() -> tuple[np.ndarray, np.ndarray]:
    """Return a table of arccos γ and the action divided by (arccos γ)^2.5.

    The action is tabulated because a fit evaluates it thousands of times.
    """
    angle = np.pi / 2 - (np.pi / 2 - 0.002) * np.linspace(1, 0, 800) ** 1.5
    size = np.cos(angle)[:, None]
    curvature = np.sqrt(1 - size**2)

    def depth(back: Any) -> Any:  # how far the potential is below the top, at a distance `back` behind it
        return 2 * curvature * np.sin(back / 2) ** 2 - size * (back - np.sin(back))

    near, far = 2 * np.arccos(size), np.full_like(size, 2 * np.pi)
    for _ in range(40):  # bisect for the turning point
        middle = (near + far) / 2
        inside = depth(middle) > 0
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    s = (nodes + 1) / 2  # back = near (1 - s²) removes the square-root singularity at the turning point
    speed = np.sqrt(2 * np.maximum(depth(near * (1 - s**2)), 0))
    return angle, 2 * np.sum(weights * speed * near * s, axis=-1) / angle**2.5
