"""Finds the features of a tree along a span of time that may hold far too many of them to list.

The span is searched in full for the features of the tree's slow parts, so that no single pulse is missed. The parts
that oscillate many times within it are searched only in a few short samples, which stand for the rest.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.features import FeatureFinder
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Call, Node, depends_on, walk

#: The functions that can make a tree repeat, with the change of the argument in one cycle.
CYCLE_LENGTHS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
#: A part is fast if it has more cycles than this in a stretch. A sample holds so many cycles of the slowest fast part.
_FEW_CYCLES = 8
_SAMPLED_CYCLES = 2
#: At most so many samples are taken of the fastest parts.
_MOST_SAMPLES = 12
#: A sample leaves this share of the rest of its cell before it. The share keeps round times off the sample's ends.
_SAMPLE_OFFSET = (math.sqrt(5) - 1) / 2
#: The search is given up if samples are nested more deeply than this, or if a stretch is halved more often.
_MOST_NESTING = 6
_MOST_HALVINGS = 8
#: The features are sought at so many states, or at up to so many of a chain's sites.
_SEARCHED_STATES = 4
_SEARCHED_SITES = 32


class TooManyFeatures(Exception):
    """The tree varies too often or too irregularly for its features to be found."""


class Stretch(NamedTuple):
    """A span of time, cut into cells within which the tree's slow parts are smooth."""

    edges: np.ndarray
    #: How many times its own length it stands for, and the shorter stretches that stand for the fast parts in it.
    weight: float = 1.0
    samples: tuple["Stretch", ...] = ()

    def with_all_samples(self) -> Iterator["Stretch"]:
        yield self
        for sample in self.samples:
            yield from sample.with_all_samples()


def search_in_time(tree: Node, values: Mapping[str, Any], begin: float, end: float) -> Stretch:
    """Return the stretch from `begin` to `end`, or raise TooManyFeatures. `values` has a column for each other name."""
    parts = FeatureFinder([tree], "t").parts

    def stretch(low: float, high: float, weight: float, most_samples: int, depth: int) -> Stretch:
        cycles = {part: _cycles(part, values, low, high) for part in parts if part.function in CYCLE_LENGTHS}
        fast = {part: count for part, count in cycles.items() if count > _FEW_CYCLES}
        finder = FeatureFinder([part for part in parts if fast.keys().isdisjoint(walk(part))], "t")
        edges = _edges(finder, values, low, high)
        if not fast:
            return Stretch(edges, weight)
        if depth == _MOST_NESTING or not (length := (high - low) * _SAMPLED_CYCLES / min(fast.values())):
            raise TooManyFeatures
        spans = list(_sampled_spans(edges, length, most_samples))
        samples = [stretch(a, b, weight * share, most_samples // len(spans), depth + 1) for a, b, share in spans]
        return Stretch(edges, weight, tuple(samples))

    return stretch(begin, end, 1.0, _MOST_SAMPLES, 0)


def searched_columns(states: Mapping[str, Any]) -> dict[str, Any]:
    """Return a short column for each name, from values that have a row for each state and a column for each site."""
    count = max(min(states[SITE].size, _SEARCHED_SITES), _SEARCHED_STATES)

    def column(value: np.ndarray) -> np.ndarray:
        rows, sites = (np.linspace(0, length - 1, count).round().astype(int) for length in value.shape)
        return np.asarray(value[rows, sites, None])

    return {name: column(value) if np.ndim(value) else value for name, value in states.items()}


def oscillates(node: Node) -> bool:
    """Return whether the node itself is a function that can repeat, of an argument that depends on time."""
    return isinstance(node, Call) and node.function in CYCLE_LENGTHS and depends_on(node, "t")


def _cycles(part: Call, values: Mapping[str, Any], begin: float, end: float) -> float:
    low, high = bounds(part.arguments[0], {**values, "t": Interval(begin, end)})
    return float(np.max(np.nan_to_num(high - low, posinf=math.inf))) / CYCLE_LENGTHS[part.function]


def _edges(finder: FeatureFinder, values: Mapping[str, Any], begin: float, end: float, halvings: int = 0) -> np.ndarray:
    """Return the edges of the finder's cells. A long table has more than one search can hold, so it takes several."""
    if features := finder.between(begin, end, end, values):
        return features.edges
    if halvings == _MOST_HALVINGS:
        raise TooManyFeatures
    middle = (begin + end) / 2
    return np.union1d(*[_edges(finder, values, *half, halvings + 1) for half in ((begin, middle), (middle, end))])


def _sampled_spans(edges: np.ndarray, length: float, most: int) -> Iterator[tuple[float, float, float]]:
    """Yield the ends and the weight of a sample for each group of neighbouring cells. It lies in the widest one."""
    widths = np.diff(edges)
    for group in np.array_split(np.arange(len(widths)), min(most, len(widths))):
        cell = group[np.argmax(widths[group])]
        own_length = min(length, widths[cell])
        begin = edges[cell] + _SAMPLE_OFFSET * (widths[cell] - own_length)
        yield float(begin), float(begin + own_length), float(widths[group].sum() / own_length)
