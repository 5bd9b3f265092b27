"""Finds where a tree first becomes positive or unbounded along one variable, by interval branch and bound."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.tree import Node, evaluate

#: The edges of the first cells, as distances from the start. They double from 2^-400 to 2^400, so the search
#: assumes no length scale. The factor keeps round numbers off the edges.
SEARCH_DISTANCES = np.concatenate([[0], 1.1137 * 2.0 ** np.arange(-400, 400)])
#: Each round keeps at most this many undecided cells, the nearest ones.
_BEAM_WIDTH = 48
#: Each cell that is kept is divided into this many for the next round.
_SUBDIVISIONS = 16
#: The search ends after this many rounds, even if its cells have not shrunk to the rounding error.
_MAX_ROUNDS = 60


def split(low: np.ndarray, high: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Divide each interval into equal parts, and return the starts and the ends of all the parts."""
    edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, parts + 1)
    edges[:, -1] = high
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def between(a: Any, b: Any) -> Interval:
    """Return the interval from a to b, whichever is larger."""
    return Interval(np.minimum(a, b), np.maximum(a, b))


def first_positive(node: Node, values: Mapping[str, Any], name: str, side: int) -> float | None:
    """Return the nearest value of the variable `name` at which the tree is positive, or None if none is found.

    The search starts at `values[name]`, and goes up if `side` is 1 or down if it is -1.
    """

    def test(near: np.ndarray, far: np.ndarray) -> tuple[Any, Any]:
        possible = bounds(node, {**values, name: between(near, far)}).high > 0
        return possible, evaluate(node, {**values, name: far}) > 0

    return _branch_and_bound(test, values[name], side, math.inf, needs_hit=True)


def first_unbounded(node: Node, values: Mapping[str, Any], name: str, side: int, reach: float) -> float | None:
    """Return the nearest value of `name`, within the distance `reach`, at which the bounds are infinite, or None.

    The bounds stay infinite there however small the interval: at a pole, but also at a removable singularity such as
    that of sin(x)/x. `side` is as for `first_positive`.
    """

    def test(near: np.ndarray, far: np.ndarray) -> tuple[Any, Any]:
        low, high = bounds(node, {**values, name: between(near, far)})
        return np.isinf(low) | np.isinf(high), False

    return _branch_and_bound(test, values[name], side, reach, needs_hit=False)


def _branch_and_bound(
    test: Callable[[np.ndarray, np.ndarray], tuple[Any, Any]], origin: float, side: int, reach: float, needs_hit: bool
) -> float | None:
    """Return the nearest point that `test` accepts, by repeatedly subdividing the cells that may contain one.

    `test(near, far)` returns, for each cell, whether it may contain such a point and whether its far end is one. With
    `needs_hit`, only a far end that was accepted counts. Otherwise a cell that can't be ruled out counts too.
    """
    edges = origin + side * np.minimum(SEARCH_DISTANCES, reach)
    near, far = edges[:-1][edges[1:] != edges[:-1]], edges[1:][edges[1:] != edges[:-1]]
    for _ in range(_MAX_ROUNDS):
        possible, hit = (np.broadcast_to(answer, near.shape) for answer in test(near, far))
        last = np.flatnonzero(hit)[:1]
        before = np.flatnonzero(possible[: last[0] if len(last) else None])
        kept = np.concatenate([before[:_BEAM_WIDTH], last])
        if not len(kept):
            return None
        near, far = near[kept], far[kept]
        if (np.abs(far - near) <= 8 * np.spacing(np.maximum(np.abs(far), np.abs(far - origin)))).all():
            break
        near, far = split(near, far, _SUBDIVISIONS)
    if needs_hit:
        return float(far[-1]) if len(last) else None
    return float(near[0])
