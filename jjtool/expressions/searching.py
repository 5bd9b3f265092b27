"""Finding where a tree first turns positive, or infinite, as one variable moves away from its value."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.tree import Node, evaluate

#: Every distance that a number may have, so that none is a unit of length. The factor keeps round numbers
#: off the cells' edges.
SEARCH_DISTANCES = np.concatenate([[0], 1.1137 * 2.0 ** np.arange(-400, 400)])
_BEAM_WIDTH, _SUBDIVISIONS, _MAX_ROUNDS = 48, 16, 60


def split(low: np.ndarray, high: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, parts + 1)
    edges[:, -1] = high
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def between(a: Any, b: Any) -> Interval:
    return Interval(np.minimum(a, b), np.maximum(a, b))


def first_positive(node: Node, values: Mapping[str, Any], name: str, side: int) -> float | None:
    """The variable's value there, going up (side 1) or down (-1); None if there is none."""

    def test(near: np.ndarray, far: np.ndarray) -> tuple[Any, Any]:
        possible = bounds(node, {**values, name: between(near, far)}).high > 0
        return possible, evaluate(node, {**values, name: far}) > 0

    return _branch_and_bound(test, values[name], side, math.inf, needs_hit=True)


def first_unbounded(node: Node, values: Mapping[str, Any], name: str, side: int, reach: float) -> float | None:
    """Where its bounds are first infinite, however small the range: a pole, or a quotient such as sin(x)/x."""

    def test(near: np.ndarray, far: np.ndarray) -> tuple[Any, Any]:
        low, high = bounds(node, {**values, name: between(near, far)})
        return np.isinf(low) | np.isinf(high), False

    return _branch_and_bound(test, values[name], side, reach, needs_hit=False)


def _branch_and_bound(
    test: Callable[[np.ndarray, np.ndarray], tuple[Any, Any]], origin: float, side: int, reach: float, needs_hit: bool
) -> float | None:
    """`test` tells for each cell whether it may hold a hit, and whether its far end is one."""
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
