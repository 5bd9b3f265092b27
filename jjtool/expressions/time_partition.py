"""Partitions a span of time into cells that resolve a tree, although the span may hold far too many features to list.

The whole span is searched for the features of the tree's slow parts. The parts that oscillate many times are searched
only in a few short *subintervals*, which represent the rest. Further subintervals go wherever the tree is far larger
than in any of those, as it is where two trains of pulses coincide.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.features import FeatureFinder
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.searching import split
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Call, Node, depends_on, evaluate, walk

#: The functions that can make a tree repeat, with the change of the argument in one cycle.
CYCLE_LENGTHS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
#: Times that are placed by multiples of this irrational fraction avoid round numbers, and alias no period.
GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2
#: A part is fast if it has more cycles than this. A subinterval holds so many cycles of the slowest fast part.
_FEW_CYCLES = 8
_CYCLES_IN_A_SUBINTERVAL = 2
#: At most so many subintervals represent the fastest parts, and as many represent the outliers.
_MOST_SUBINTERVALS = 12
#: The search is given up if subintervals are nested more deeply than this, or if an interval is halved more often.
_MOST_NESTING = 6
_MOST_HALVINGS = 8
#: It is also given up if a cycle is shorter than this share of the time, as rounding would then hide its features.
_SHORTEST_CYCLE = 1e-12
#: An outlier is a value that is so many times as large as any in the subintervals.
_OUTLIER_FACTOR = 2.0
#: In each of so many rounds, the search for outliers divides at most so many intervals into so many parts.
_OUTLIER_ROUNDS = 14
_MOST_OUTLIER_INTERVALS = 4000
_SUBDIVISIONS = 8
#: The features are sought at so many states, or at up to so many of a chain's sites.
_SEARCHED_STATES = 4
_SEARCHED_SITES = 32


class TooManyFeatures(Exception):
    """The tree varies too often or too irregularly for its features to be found."""


class TimePartition(NamedTuple):
    """An interval of time, cut into cells within which the tree's slow parts are smooth."""

    edges: np.ndarray
    multiplicity: float = 1.0  # the number of such intervals that it represents
    subintervals: tuple["TimePartition", ...] = ()  # in which the fast parts are resolved

    @property
    def inner_points(self) -> np.ndarray:
        """The middle of each cell, and the edges between the cells."""
        return np.append((self.edges[:-1] + self.edges[1:]) / 2, self.edges[1:-1])

    def with_all_subintervals(self) -> Iterator["TimePartition"]:
        yield self
        for subinterval in self.subintervals:
            yield from subinterval.with_all_subintervals()


def partition_in_time(tree: Node, values: Mapping[str, Any], begin: float, end: float) -> TimePartition:
    """Return the partition from `begin` to `end`, or raise TooManyFeatures.

    `values` maps every name but `t` to a number, or to a column with a row for each state.
    """
    parts = FeatureFinder([tree], "t").parts

    def fast_parts(low: float, high: float) -> dict[Node, float]:
        cycles = {part: _cycles(part, values, low, high) for part in parts if oscillates(part)}
        return {part: count for part, count in cycles.items() if count > _FEW_CYCLES}

    def partition(low: float, high: float, multiplicity: float, most: int, depth: int) -> TimePartition:
        fast = fast_parts(low, high)
        finder = FeatureFinder([part for part in parts if fast.keys().isdisjoint(walk(part))], "t")
        edges = _edges(finder, values, low, high)
        if not fast:
            return TimePartition(edges, multiplicity)
        if depth == _MOST_NESTING or (high - low) / max(fast.values()) < _SHORTEST_CYCLE * high:
            raise TooManyFeatures
        spans = list(_representative_spans(edges, (high - low) * _CYCLES_IN_A_SUBINTERVAL / min(fast.values()), most))
        inner = [partition(a, b, multiplicity * count, most // len(spans), depth + 1) for a, b, count in spans]
        return TimePartition(edges, multiplicity, tuple(inner))

    whole = partition(begin, end, 1.0, _MOST_SUBINTERVALS, 0)
    if not whole.subintervals:
        return whole
    cycle = (end - begin) / max(fast_parts(begin, end).values())
    around_outliers = [
        partition(max(time - cycle, begin), min(time + cycle, end), count, 1, 1)
        for time, count in _representative_outliers(*_outliers(tree, values, whole), cycle)
    ]
    return whole._replace(subintervals=(*whole.subintervals, *around_outliers))


def finite_values(tree: Node, values: Mapping[str, Any], times: np.ndarray) -> np.ndarray:
    """Return the tree's values at these times, with zero in place of any that is undefined or infinite."""
    return np.nan_to_num(evaluate(tree, {**values, "t": times}), posinf=0, neginf=0)


def searched_columns(states: Mapping[str, Any]) -> dict[str, Any]:
    """Return a short column for each name, from values that have a row for each state and a column for each site."""
    count = max(min(states[SITE].size, _SEARCHED_SITES), _SEARCHED_STATES)

    def column(value: np.ndarray) -> np.ndarray:
        return np.asarray(value[evenly_spaced(value.shape[0], count), evenly_spaced(value.shape[1], count), None])

    return {name: column(value) if np.ndim(value) else value for name, value in states.items()}


def evenly_spaced(length: int, count: int) -> np.ndarray:
    """Return so many evenly spaced indices into a sequence of this length, from its first to its last."""
    return np.linspace(0, length - 1, count).round().astype(int)


def oscillates(node: Node) -> bool:
    """Return whether the node itself is a function that can repeat, of an argument that depends on time."""
    return isinstance(node, Call) and node.function in CYCLE_LENGTHS and depends_on(node, "t")


def _cycles(part: Call, values: Mapping[str, Any], begin: float, end: float) -> float:
    low, high = bounds(part.arguments[0], {**values, "t": Interval(begin, end)})
    return float(np.max(np.nan_to_num(high - low, posinf=math.inf))) / CYCLE_LENGTHS[part.function]


def _edges(finder: FeatureFinder, values: Mapping[str, Any], begin: float, end: float, halvings: int = 0) -> np.ndarray:
    """Return the edges of the finder's cells. A long table has more than one search can hold, so it takes several."""
    if features := finder.between(begin, end, end, values):
        return np.union1d(features.edges, [begin, end])
    if halvings == _MOST_HALVINGS:
        raise TooManyFeatures
    middle = (begin + end) / 2
    return np.union1d(*[_edges(finder, values, *half, halvings + 1) for half in ((begin, middle), (middle, end))])


def _representative_spans(edges: np.ndarray, length: float, most: int) -> Iterator[tuple[float, float, float]]:
    """Yield the ends and the multiplicity of a subinterval in the widest cell of each group of neighbouring cells."""
    widths = np.diff(edges)
    for group in np.array_split(np.arange(len(widths)), min(most, len(widths))):
        cell = group[np.argmax(widths[group])]
        own_length = min(length, widths[cell])
        begin = edges[cell] + GOLDEN_FRACTION * (widths[cell] - own_length)
        yield float(begin), float(begin + own_length), float(widths[group].sum() / own_length)


def _outliers(tree: Node, values: Mapping[str, Any], whole: TimePartition) -> tuple[np.ndarray, np.ndarray]:
    """Return times at which the tree is far larger than in the subintervals, and the multiplicity of each.

    The search is by branch and bound. Where it has too many intervals to divide, a random share represents them all.
    """
    seen = np.concatenate([one.inner_points for one in whole.with_all_subintervals() if not one.subintervals])
    limits = _OUTLIER_FACTOR * np.abs(np.atleast_2d(finite_values(tree, values, seen))).max(axis=1, keepdims=True)
    early, late, multiplicity, times, multiplicities = whole.edges[:1], whole.edges[-1:], 1.0, [], []
    for _ in range(_OUTLIER_ROUNDS):
        early, late = split(early, late, _SUBDIVISIONS)
        inside = early + GOLDEN_FRACTION * (late - early)
        is_outlier = (np.abs(finite_values(tree, values, inside)) > limits).any(axis=0)
        times.append(inside[is_outlier])
        multiplicities.append(np.full(is_outlier.sum(), multiplicity))
        low, high = bounds(tree, {**values, "t": Interval(early, late)})
        undecided = np.flatnonzero((np.maximum(-low, high) > limits).any(axis=0) & ~is_outlier)
        if not len(undecided):
            break
        kept = np.random.default_rng(0).permutation(undecided)[:_MOST_OUTLIER_INTERVALS]
        early, late, multiplicity = early[kept], late[kept], multiplicity * len(undecided) / len(kept)
    return np.concatenate(times), np.concatenate(multiplicities)


def _representative_outliers(times: np.ndarray, multiplicities: np.ndarray, cycle: float) -> list[tuple[float, float]]:
    """Return a few of these times, each with the number of cycles that it represents."""
    _, firsts = np.unique(np.floor(times / cycle), return_index=True)  # the search found these first, in wide intervals
    groups = np.array_split(firsts, min(len(firsts), _MOST_SUBINTERVALS)) if len(firsts) else []
    return [(float(times[group[len(group) // 2]]), float(multiplicities[group].sum())) for group in groups]
