"""The passage problem along one coordinate through a given state, with the others held.

In one dimension the mean passage time is a double integral. Its parts tell how much each place matters:
by the time spent there, by its share of the resistance to passing, and by the barrier that its slope builds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.rays import trace
from jjtool.expressions.searching import SEARCH_DISTANCES, first_positive, first_unbounded
from jjtool.expressions.tree import Node, evaluate, names
from jjtool.systems.equations import Equations

SIDES = (-1, 1)
_MAX_BARRIER = 110.0  # kT: no method climbs higher
_HEADROOM = 25.0  # kT above the barrier that is crossed: nothing goes there
_COMPETING_BARRIER = 8.0  # kT: a barrier so much higher than the lowest is still crossed now and then
_OPEN_SIDE_LENGTHS = 1e4  # times the way to the threshold: what holds nothing back by then never does
_MIN_TEMPERATURE = 1e-7  # of the work along the line: the integrals lose their digits at a lower temperature
MAX_BARRIER_WEIGHT = 40.0  # kT: of a barrier's slopes
_MAX_HOLES = 3


class End(NamedTuple):
    crossings: dict[int, float]  # where each threshold is met on this side, whether in reach or not
    reached: bool  # the line ends at the nearest of them
    walled: bool
    pole: float | None
    holes: list[float]  # single points on the way at which the force may be undefined, as sin(x)/x is


class Weights(NamedTuple):
    """For each cell. An error in the force's effect there changes the mean time by `total` times as much."""

    occupation: np.ndarray
    total: np.ndarray
    time: float  # the mean, without inertia; infinite if there is no way out
    barrier: float  # kT


@dataclass(frozen=True)
class Line:
    equations: Equations  # reduced to one bath, which is that of the line's coordinate
    values: Mapping[str, float]  # of all names, at the state that it goes through
    axis: int
    theta: float
    edges: np.ndarray  # positions
    height: np.ndarray  # the potential at each, in kT
    ends: dict[int, End]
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
    """Realizations start at `values`. With the range that they have `visited`, it is just one of their states.

    None if nothing gives the line a length.
    """
    coordinate = equations.coordinates[axis]
    name, force, origin = coordinate.name, coordinate.force, values[coordinate.name]
    crossings = {side: _crossings(equations, values, name, side) for side in SIDES}
    to_threshold = {side: min(abs(x - origin) for x in found.values()) for side, found in crossings.items() if found}
    seen = max(abs(end - origin) for end in visited) if visited else 0.0
    length = min(to_threshold.values(), default=0.0) or 2 * seen or _thermal_length(force, values, name, theta)
    if not 64 * np.spacing(abs(origin)) < length < math.inf:
        return None
    extents = {
        side: to_threshold.get(side, max(_OPEN_SIDE_LENGTHS * length if to_threshold else 4 * length, 2 * seen))
        for side in SIDES
    }
    towards = min(to_threshold, key=lambda side: to_threshold[side], default=1)
    forces = evaluate(force, {**values, name: origin + towards * length * np.linspace(0.01, 0.99, 64)})
    theta = max(theta, _MIN_TEMPERATURE * length * float(np.quantile(np.nan_to_num(np.abs(forces)), 0.25)))
    if not 0 < theta < math.inf:
        return None

    rays, poles, holes = {}, {}, {}
    barriers: dict[int, float] = {}  # on each side where a threshold is in reach
    for side in sorted(SIDES, key=lambda side: extents[side]):
        ceiling = min(barriers.values(), default=highest - _HEADROOM if side in to_threshold else 15.0) + _HEADROOM
        pole, holes[side] = _singularities(force, values, name, side, extents[side], theta)
        poles[side] = pole
        distance = extents[side] if pole is None else abs(pole - origin)
        rays[side] = ray = trace(force, values, name, side, distance, theta, ceiling)
        if side in to_threshold and not ray.walled and pole is None:
            barriers[side] = float(ray.climb.max())
    leaks = False
    for side, ray in rays.items():
        if side not in to_threshold and to_threshold and not ray.walled and poles[side] is None:
            leaks = bool(barriers) and ray.climb.max() < min(barriers.values()) + 2 * _COMPETING_BARRIER
            rays[side] = ray.up_to(int(np.searchsorted(ray.edges, max(4 * length, 2 * seen))), walled=False)

    edges = origin + np.concatenate([-rays[-1].edges[:0:-1], rays[1].edges])
    width = np.concatenate([np.diff(rays[-1].edges)[::-1], np.diff(rays[1].edges)])
    height = np.concatenate([rays[-1].height[:0:-1], rays[1].height])
    source = len(rays[-1].rise)
    if visited:
        source = _bottom(height, source, barriers)
    targets = [0 if side < 0 else len(width) for side in barriers]
    weights = _weights(width, height, source, targets, _other_wells(edges, height, source, barriers, visited))
    ends = {side: End(crossings[side], side in barriers, rays[side].walled, poles[side], holes[side]) for side in SIDES}
    time = weights.time * coordinate.bath.damping / theta if weights.time < math.inf else math.inf
    return Line(equations, values, axis, theta, edges, height, ends, weights._replace(time=time), leaks)


def _crossings(equations: Equations, values: Mapping[str, float], name: str, side: int) -> dict[int, float]:
    found = {i: first_positive(m, values, name, side) for i, m in enumerate(equations.margins) if name in names(m)}
    return {i: position for i, position in found.items() if position is not None}


def _thermal_length(force: Node, values: Mapping[str, float], name: str, theta: float) -> float:
    """Within which the force does some kT of work."""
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
    """The first place where the potential is infinite, and those before it where only the force may be."""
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
    """The minimum that an edge rolls down to; the edge itself if it rolls out."""
    for side in SIDES:
        way = height[edge::side]
        rising = np.flatnonzero(np.diff(way) >= 0)
        if len(way) > 1 and way[1] < way[0]:
            return (
                edge + side * int(rising[0]) if len(rising) else edge if side in exits else edge + side * (len(way) - 1)
            )
    return edge


def _other_wells(
    edges: np.ndarray,
    height: np.ndarray,
    source: int,
    barriers: Mapping[int, float],
    visited: tuple[float, float] | None,
) -> list[int]:
    """On a side with no way out, the farthest well that trajectories get to: the way there matters too."""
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
    out = [_passage_weights(width, height, source, target) for target in exits if target != source]
    quickest = min(out, key=lambda weights: weights.time, default=None)
    if quickest is None:
        mass = log_integrals(width, -height)
        occupation = np.exp(mass - np.logaddexp.reduce(mass))
        quickest = Weights(occupation, 2 * occupation, math.inf, 0.0)
    # A slower way out is taken in proportion.
    shares = [min(1.0, 3 * quickest.time / way.time) if way.time < math.inf else 0.0 for way in out]
    totals = [share * way.total for share, way in zip(shares, out, strict=True)]
    totals += [_passage_weights(width, height, source, well).total for well in wells]
    return quickest._replace(total=np.max([quickest.total, *totals], axis=0))


def log_integrals(width: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Of exp(exponent) over each cell, in which it is taken as linear."""
    change = np.maximum(np.abs(np.diff(exponent)), 1e-9)
    return np.asarray(np.log(width) + np.maximum(exponent[1:], exponent[:-1]) + np.log(-np.expm1(-change) / change))


def _passage_weights(width: np.ndarray, height: np.ndarray, source: int, target: int) -> Weights:
    """From one edge to another, with the far side reflecting. `time` is in units of damping / kT."""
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
    sensitivity = np.exp(np.minimum(behind + before - whole, 0))  # of a step in the potential at each edge
    slopes = np.minimum(sensitivity[1:], sensitivity[:-1]) * np.abs(rise)
    occupation = np.exp(occupation - whole)
    total = (
        occupation + np.exp(resistance - whole) + slopes * MAX_BARRIER_WEIGHT / max(slopes.sum(), MAX_BARRIER_WEIGHT)
    )
    barrier = float((height - np.minimum.accumulate(height))[source:].max())
    time = math.exp(whole) if whole < 700 else math.inf
    return Weights(np.append(occupation, beyond), np.append(total, beyond), time, barrier)
