"""A *line* is the passage problem along one coordinate through a given state, with the other coordinates held fixed.

In one dimension the mean first passage time is Pontryagin's double integral. Its parts tell how much each cell of the
line matters: by the time spent there, by its share of the resistance to passing, and by the barrier that its slope
builds. A *side* is the direction -1 or 1, and heights are potentials in units of kT.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.rays import Ray, trace
from jjtool.expressions.searching import SEARCH_DISTANCES, first_positive, first_unbounded
from jjtool.expressions.tree import Node, evaluate, names
from jjtool.systems.equations import Equations

SIDES = (-1, 1)
_MAX_BARRIER = 110.0  # kT: no method climbs higher
_HEADROOM = 25.0  # kT: no trajectory gets this far above the barrier that is crossed
_ASSUMED_BARRIER = 15.0  # kT: stands in for that barrier on a side with no threshold, until one is found
_COMPETING_BARRIER = 8.0  # kT: a barrier so much higher than the lowest is still crossed now and then
_OPEN_SIDE_LENGTHS = 1e4  # a side with no threshold is searched for a wall up to so many times the line's length
_KEPT_LENGTHS = 4  # if it has no wall, so many lengths of it are kept
_MIN_TEMPERATURE = 1e-7  # as a share of the work along the line; below it the integrals lose their digits
MAX_BARRIER_WEIGHT = 40.0  # kT: the largest total weight that a barrier's slopes get
_MAX_HOLES = 3  # the search for singularities on one side stops after so many holes


class End(NamedTuple):
    """How a line ends on one side."""

    crossings: dict[int, float]  # where each threshold is met on this side, whether in reach or not
    reached: bool  # the line ends at the nearest of them
    walled: bool  # the line ends at a wall, which is a rise that no trajectory climbs
    pole: float | None  # the first position at which the potential is infinite
    holes: list[float]  # single points on the way at which the force may be undefined, as sin(x)/x is


class Weights(NamedTuple):
    """How much each cell of a line matters to the passage time."""

    occupation: np.ndarray  # the share of the time that is spent in each cell
    total: np.ndarray  # the factor by which a relative error in each cell enters the mean time
    time: float  # the mean passage time without inertia; infinite if there is no way out
    barrier: float  # kT


@dataclass(frozen=True)
class Line:
    """The potential along one coordinate, on cells that resolve its features."""

    equations: Equations  # reduced to one bath, which is that of the line's coordinate
    values: Mapping[str, float]  # of all names, at the state that it goes through
    axis: int  # the number of the line's coordinate
    theta: float
    edges: np.ndarray  # the positions of the cells' edges
    height: np.ndarray  # the potential at each edge
    ends: dict[int, End]  # by side
    weights: Weights
    leaks: bool  # trajectories can get away for good on a side with no threshold

    def end(self, side: int) -> float:
        return float(self.edges[0 if side < 0 else -1])


def line_through(
    equations: Equations,
    values: Mapping[str, float],
    axis: int,
    theta: float,
    visited: tuple[float, float] | None = None,
    highest: float = _MAX_BARRIER,
) -> Line | None:
    """Return the line through the state `values`, or None if nothing gives it a length or a temperature.

    That state is the start, unless the range of the coordinate that realizations have `visited` is given.
    """
    coordinate = equations.coordinates[axis]
    name, force, origin = coordinate.name, coordinate.force, values[coordinate.name]
    crossings = {side: _crossings(equations, values, name, side) for side in SIDES}
    to_threshold = {side: min(abs(x - origin) for x in found.values()) for side, found in crossings.items() if found}
    seen = 2 * max(abs(end - origin) for end in visited) if visited else 0.0
    length = min(to_threshold.values(), default=0.0) or seen or _thermal_length(force, values, name, theta)
    if not 64 * np.spacing(abs(origin)) < length < math.inf:
        return None
    towards = min(to_threshold, key=lambda side: to_threshold[side], default=1)
    forces = evaluate(force, {**values, name: origin + towards * length * np.linspace(0.01, 0.99, 64)})
    theta = max(theta, _MIN_TEMPERATURE * length * float(np.quantile(np.nan_to_num(np.abs(forces)), 0.25)))
    if not 0 < theta < math.inf:
        return None

    searched = max((_OPEN_SIDE_LENGTHS if to_threshold else _KEPT_LENGTHS) * length, seen)
    extents = {side: to_threshold.get(side, searched) for side in SIDES}
    rays, ends, barriers = _trace_sides(force, values, name, theta, extents, crossings, highest)
    leaks = False
    for side, end in ends.items():
        if to_threshold and not (end.crossings or end.walled) and end.pole is None:  # this side is open
            ray = rays[side]
            leaks = bool(barriers) and ray.climb.max() < min(barriers.values()) + 2 * _COMPETING_BARRIER
            rays[side] = ray.up_to(int(np.searchsorted(ray.edges, max(_KEPT_LENGTHS * length, seen))), walled=False)

    edges, height, weights = _join_sides(rays, origin, barriers, visited)
    time = weights.time * coordinate.bath.damping / theta if weights.time < math.inf else math.inf
    return Line(equations, values, axis, theta, edges, height, ends, weights._replace(time=time), leaks)


def _trace_sides(
    force: Node,
    values: Mapping[str, float],
    name: str,
    theta: float,
    extents: Mapping[int, float],
    crossings: Mapping[int, dict[int, float]],
    highest: float,
) -> tuple[dict[int, Ray], dict[int, End], dict[int, float]]:
    """Return each side's ray and end, and the barrier on each side whose threshold can be reached."""
    rays, ends = {}, {}
    barriers: dict[int, float] = {}
    for side in sorted(SIDES, key=lambda side: extents[side]):  # the nearer side's barrier limits the other's climb
        barrier = min(barriers.values(), default=highest - _HEADROOM if crossings[side] else _ASSUMED_BARRIER)
        pole, holes = _singularities(force, values, name, side, extents[side], theta)
        distance = extents[side] if pole is None else abs(pole - values[name])
        rays[side] = ray = trace(force, values, name, side, distance, theta, barrier + _HEADROOM)
        if crossings[side] and not ray.walled and pole is None:
            barriers[side] = float(ray.climb.max())
        ends[side] = End(crossings[side], side in barriers, ray.walled, pole, holes)
    return rays, {side: ends[side] for side in SIDES}, barriers


def _join_sides(
    rays: Mapping[int, Ray], origin: float, barriers: Mapping[int, float], visited: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray, Weights]:
    """Return the edges, heights and weights of the line that two rays make."""
    edges = origin + np.concatenate([-rays[-1].edges[:0:-1], rays[1].edges])
    width = np.concatenate([np.diff(rays[-1].edges)[::-1], np.diff(rays[1].edges)])
    height = np.concatenate([rays[-1].height[:0:-1], rays[1].height])
    source = len(rays[-1].rise)  # the edge from which passages start
    if visited:
        source = _bottom(height, source, barriers)
    exits = [0 if side < 0 else len(width) for side in barriers]
    return edges, height, _weights(width, height, source, exits, _other_wells(edges, height, source, barriers, visited))


def _crossings(equations: Equations, values: Mapping[str, float], name: str, side: int) -> dict[int, float]:
    found = {i: first_positive(m, values, name, side) for i, m in enumerate(equations.margins) if name in names(m)}
    return {i: position for i, position in found.items() if position is not None}


def _thermal_length(force: Node, values: Mapping[str, float], name: str, theta: float) -> float:
    """Return the distance within which the force does 10 kT of work, on the side where that is longer."""
    lengths = []
    for side in SIDES:
        forces = np.abs(evaluate(force, {**values, name: values[name] + side * SEARCH_DISTANCES[1:]}))
        with np.errstate(over="ignore"):
            work = np.cumsum(np.nan_to_num(forces, nan=np.inf) * np.diff(SEARCH_DISTANCES))
        lengths += list(SEARCH_DISTANCES[1:][work > 10 * theta][:1])
    return float(max(lengths, default=0.0)) if theta else 0.0


def _singularities(
    force: Node, values: Mapping[str, float], name: str, side: int, distance: float, theta: float
) -> tuple[float | None, list[float]]:
    """Return the first pole on one side, if there is one, and the holes before it. See End."""
    origin = position = values[name]
    holes: list[float] = []
    while len(holes) < _MAX_HOLES:
        found = first_unbounded(force, {**values, name: position}, name, side, distance - abs(position - origin))
        if found is None:
            break
        gaps = np.array([1e-9, 1e-3]) * abs(found - origin) + 1024 * np.spacing(abs(found))
        close, distant = np.abs(evaluate(force, {**values, name: found - side * gaps}) * np.ones(2))
        if not distant < math.inf:  # it only overflows
            break
        if close * gaps[0] > 1e-3 * theta and close > 100 * distant:
            return found, holes
        holes.append(found)
        position = found + side * gaps[0]
    return None, holes


def _bottom(height: np.ndarray, edge: int, exits: Mapping[int, float]) -> int:
    """Return the edge at the minimum downhill of this one, or this one itself if the slope leads to an exit."""
    for side in SIDES:
        way = height[edge::side]
        rising = np.flatnonzero(np.diff(way) >= 0)
        if len(way) > 1 and way[1] < way[0]:
            if len(rising):
                return edge + side * int(rising[0])
            return edge if side in exits else edge + side * (len(way) - 1)
    return edge


def _other_wells(
    edges: np.ndarray,
    height: np.ndarray,
    source: int,
    barriers: Mapping[int, float],
    visited: tuple[float, float] | None,
) -> list[int]:
    """Return the farthest well that trajectories reach on each side with no exit. The way there matters too."""
    found = []
    for side in set(SIDES) - set(barriers):
        way, positions = height[source::side], edges[source::side]
        climbed = np.maximum.accumulate(way - np.minimum.accumulate(way))
        near = climbed < min(barriers.values(), default=0.0) + _COMPETING_BARRIER / 2
        if visited:
            near |= (positions >= visited[0]) & (positions <= visited[1])
        falls = np.flatnonzero((np.diff(way) < 0) & near[1:] & (climbed[1:] > 0.1))
        found += [source + side * (int(fall) + 1) for fall in falls[-1:]]
    return found


def _weights(width: np.ndarray, height: np.ndarray, source: int, exits: list[int], wells: list[int]) -> Weights:
    """Return the weights of the quickest passage from `source`, raised where other exits or wells need more."""
    out = [_passage_weights(width, height, source, target) for target in exits if target != source]
    quickest = min(out, key=lambda weights: weights.time, default=None)
    if quickest is None:
        mass = log_integrals(width, -height)
        occupation = np.exp(mass - np.logaddexp.reduce(mass))
        quickest = Weights(occupation, 2 * occupation, math.inf, 0.0)
    # A slower exit counts in proportion to its rate.
    shares = [min(1.0, 3 * quickest.time / way.time) if way.time < math.inf else 0.0 for way in out]
    totals = [share * way.total for share, way in zip(shares, out, strict=True)]
    totals += [_passage_weights(width, height, source, well).total for well in wells]
    return quickest._replace(total=np.max([quickest.total, *totals], axis=0))


def log_integrals(width: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Return the logarithm of the integral of exp(exponent) over each cell, in which the exponent is linear."""
    change = np.maximum(np.abs(np.diff(exponent)), 1e-9)
    return np.asarray(np.log(width) + np.maximum(exponent[1:], exponent[:-1]) + np.log(-np.expm1(-change) / change))


def _passage_weights(width: np.ndarray, height: np.ndarray, source: int, target: int) -> Weights:
    """Return the weights of a passage between two edges, with a reflecting far end. `time` is in damping / kT."""
    if target < source:
        occupation, total, *rest = _passage_weights(width[::-1], height[::-1], len(width) - source, len(width) - target)
        return Weights(occupation[::-1], total[::-1], *rest)
    beyond = np.zeros(len(width) - target)
    width, height = width[:target], height[: target + 1]
    rise, ahead = np.diff(height), np.where(np.arange(target) >= source, 0, -np.inf)
    mass, resistivity = log_integrals(width, -height), log_integrals(width, height) + ahead
    behind = np.logaddexp.accumulate(np.append(-np.inf, mass))
    before = np.logaddexp.accumulate(np.append(resistivity, -np.inf)[::-1])[::-1]
    # Both integrals within one cell: (exp(rise) - 1 - rise) / rise^2.
    mild = np.where(np.abs(rise) < 1e-4, 1e-4, np.minimum(rise, 30))
    own = 2 * np.log(width) + np.log((np.expm1(mild) - mild) / mild**2) + np.maximum(rise - 30, 0) + ahead
    occupation, resistance = np.logaddexp(mass + before[1:], own), np.logaddexp(resistivity + behind[:-1], own)
    whole = np.logaddexp.reduce(occupation)
    sensitivity = np.exp(np.minimum(behind + before - whole, 0))  # to a jump in the potential at each edge
    slopes = np.minimum(sensitivity[1:], sensitivity[:-1]) * np.abs(rise)
    occupation = np.exp(occupation - whole)
    total = (
        occupation + np.exp(resistance - whole) + slopes * MAX_BARRIER_WEIGHT / max(slopes.sum(), MAX_BARRIER_WEIGHT)
    )
    barrier = float((height - np.minimum.accumulate(height))[source:].max())
    time = math.exp(whole) if whole < 700 else math.inf
    return Weights(np.append(occupation, beyond), np.append(total, beyond), time, barrier)
