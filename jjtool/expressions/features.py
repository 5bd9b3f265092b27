"""Finds the pulses, ripples, kinks and jumps of trees along one variable, by interval arithmetic.

Each nonlinear part of a tree is resolved against its own range. So a feature is found however narrow it is, and however
small beside the rest of the tree.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.calculus import minus
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.piecewise import Piecewise
from jjtool.expressions.searching import split
from jjtool.expressions.tree import Call, Node, evaluate, names, walk

#: Within one cell, a part may cross this share of its range. A period of a sine then takes about ten cells.
_SHARE_OF_RANGE = 0.4
#: A cell that is too coarse is divided into so many.
_SUBDIVISIONS = 8
#: A cell of so many rounding errors is a point.
_POINT_ROUNDINGS = 16
#: A range below this share of a part's size is rounding noise.
_NOISE = 1e-12
#: The search is given up at so many cells, which take about 0.1 s.
_MOST_CELLS = 30_000
#: So many cells are looked at together when they are merged. The search for one jump leaves about half as many.
_LOOKAHEAD = 256


class Features(NamedTuple):
    """The edges of cells within which the trees are smooth and vary moderately."""

    edges: np.ndarray
    is_break: np.ndarray  # for each edge, whether a tree has a kink or a jump there
    is_jump: np.ndarray


class FeatureFinder:
    """The parts of some trees that can make a feature along the variable `name`."""

    def __init__(self, trees: Sequence[Node], name: str) -> None:
        calls = dict.fromkeys(part for tree in trees for part in walk(tree) if isinstance(part, Call))
        self.name = name
        self.parts = [part for part in calls if name in names(part) and _is_nonlinear(part, name)]
        #: A tree has a kink where one of these changes its sign.
        self.switches = [
            part.arguments[0] if part.function == "abs" else minus(*part.arguments)
            for part in self.parts
            if part.function in ("abs", "min", "max")
        ]

    def between(self, low: float, high: float, scale: float, others: Mapping[str, Any]) -> Features | None:
        """Return the features from `low` to `high`, or None if they are too many.

        `others` holds a column of values for the other variable. Near zero, breaks are placed to the rounding error of
        `scale`.
        """
        edges = np.array([low, high])
        if not self.parts:
            return Features(edges, np.zeros(2, bool), np.zeros(2, bool))
        lows, highs, fixed = self._enclosures(edges[:1], edges[1:], others)
        while True:
            allowed = np.where(np.isnan(fixed), _allowed_changes(lows, highs), fixed)
            is_coarse = highs - lows > allowed
            rounding = np.spacing(np.maximum(np.maximum(np.abs(edges[:-1]), np.abs(edges[1:])), scale))
            due = is_coarse.any(axis=0) & (np.diff(edges) > _POINT_ROUNDINGS * rounding)
            if not due.any():
                is_jump = is_coarse[(fixed != 0)[:, 0]].any(axis=0)
                return _merged(edges, lows, highs, allowed, is_coarse.any(axis=0), is_jump)
            if len(edges) + _SUBDIVISIONS * due.sum() > _MOST_CELLS:
                return None
            starts, ends = split(edges[:-1][due], edges[1:][due], _SUBDIVISIONS)
            new_lows, new_highs, _ = self._enclosures(starts, ends, others)
            starts = np.append(edges[:-1][~due], starts)
            order = np.argsort(starts, kind="stable")
            edges = np.append(starts[order], high)
            lows, highs = (
                np.hstack([old[:, ~due], new])[:, order] for old, new in ((lows, new_lows), (highs, new_highs))
            )

    def _enclosures(
        self, starts: np.ndarray, ends: np.ndarray, others: Mapping[str, Any]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return rows of lower and upper bounds over these cells, and the change that each row may show in a cell.

        That change is NaN where it follows from the row's range, and zero for the sign of a switch.
        """
        rows: list[tuple[Any, Any, float]] = []
        for part in self.parts:
            low, high = bounds(part, {**others, self.name: Interval(starts, ends)})
            if not np.isfinite(high - low).all():  # a pole is looked for, but an overflow or a gap is passed over
                first, last = (np.isfinite(evaluate(part, {**others, self.name: at})) for at in (starts, ends))
                low, high = (np.where(first | last, end, np.nan) for end in (low, high))
            rows.append((low, high, 0.5 if part.function == "floor" else np.nan))
        for switch in self.switches:
            first, last = (evaluate(switch, {**others, self.name: at}) > 0 for at in (starts, ends))
            rows.append((1.0 * (first & last), 1.0 * (first | last), 0.0))
        for part in self.parts:  # each point of a table is a kink
            if isinstance(table := part.function, Piecewise):
                first, last = (
                    table.piece_of(evaluate(part.arguments[0], {**others, self.name: at})) for at in (starts, ends)
                )
                rows.append((np.minimum(first, last), np.maximum(first, last), 0.0))
        blocks = [np.broadcast_arrays(np.atleast_2d(low), high, change, starts)[:3] for low, high, change in rows]
        lows, highs, fixed = map(np.vstack, zip(*blocks, strict=True))
        return lows, highs, fixed[:, :1]


def _is_nonlinear(part: Call, name: str) -> bool:
    if part.function == "/":
        return name in names(part.arguments[1])
    return part.function not in ("+", "-", "*", "negate")


def _allowed_changes(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Return a column with the change within one cell that resolves each row."""
    finite = np.isfinite(highs - lows)
    least = np.min(lows, axis=1, where=finite, initial=np.inf, keepdims=True)
    most = np.max(highs, axis=1, where=finite, initial=-np.inf, keepdims=True)
    allowed = np.maximum(_SHARE_OF_RANGE * (most - least), _NOISE * np.maximum(np.abs(least), np.abs(most)))
    return np.where(finite.any(axis=1, keepdims=True), allowed, 1.0)


def _merged(
    edges: np.ndarray, lows: np.ndarray, highs: np.ndarray, allowed: np.ndarray, breaks: np.ndarray, jumps: np.ndarray
) -> Features:
    """Join neighbouring cells as far as they stay resolved. A cell that holds a break shrinks to its upper edge."""
    found, cell = [(edges[0], False, False)], 0
    while cell < len(breaks):
        if breaks[cell]:
            found[-1] = (edges[cell + 1] if len(found) > 1 else edges[0], True, found[-1][2] or jumps[cell])
            cell += 1
            continue
        ahead = slice(cell, cell + _LOOKAHEAD)
        change = np.fmax.accumulate(highs[:, ahead], axis=1) - np.fmin.accumulate(lows[:, ahead], axis=1)
        stops = (change > allowed).any(axis=0) | breaks[ahead]
        cell += int(stops.argmax()) if stops.any() else len(stops)
        found.append((edges[cell], False, False))
    if found[-1][0] < edges[-1]:
        found.append((edges[-1], False, False))
    return Features(*map(np.array, zip(*found, strict=True)))
