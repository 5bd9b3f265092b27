"""Wells that are too narrow for pilots or scattered descents to find, and yet deep enough to hold the system.

Interval arithmetic can't miss them. Space is bisected into boxes, and a box is discarded once the bounds on some force
exclude zero. The boxes that remain enclose the points where all forces vanish.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.mean_potential import MeanPotential
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.intervals import Interval
from jjtool.expressions.tree import Call, Node, names

#: With more coordinates than this, the search would take too long.
_MOST_COORDINATES = 8
#: The search is centred where so many steps downhill lead from the start.
_DESCENT_STEPS = 200
#: The first box reaches so many times as far from there as the potential takes to rise by a high barrier.
_REACH = 300.0
#: Each side of it is halved so many times.
_BISECTIONS = 30
#: So many sides are halved in one round.
_SIDES_PER_ROUND = 3
#: At most so many boxes are kept after a round: those in which the force may vary the most.
_MOST_BOXES = 128
#: A way from one well to another is divided at these shares of its length. They crowd at both ends.
_FIRST_HALF = np.append(0, np.geomspace(1e-8, 0.5, 500))
_PATH = np.append(_FIRST_HALF, 1 - _FIRST_HALF[-2::-1])
#: The width of a well is integrated over these distances, in units of the potential's lengths.
_DISTANCES = np.append(0, np.geomspace(1e-8, _REACH, 250))
#: A well is separate from another if it takes so many kT to leave it for that one.
_LOWEST_BARRIER = 3.0
#: A well matters from this Boltzmann weight on, relative to that of the start's well. Its average may differ widely.
_LEAST_WEIGHT = TOLERATED_BIAS / 10
#: Of the wells that matter, so many of the heaviest are returned.
_MOST_WELLS = 2


class WeightyWell(NamedTuple):
    position: np.ndarray
    widths: np.ndarray  # the thermal standard deviation along each coordinate


def weighty_wells(potential: MeanPotential) -> list[WeightyWell]:
    """Return the wells, other than the start's, that hold the most weight in equilibrium, however narrow they are."""
    positions = set(potential.names)
    if len(positions) > _MOST_COORDINATES or all(_has_no_narrow_part(force, positions) for force in potential.forces):
        return []
    if not potential.has_lengths:
        return []
    (bottom,), _ = potential.descended(potential.start[None], potential.lengths[None] / 1000, _DESCENT_STEPS)
    if np.isfinite(bottom).all() and (from_bottom := potential.seen_from(bottom)).has_lengths:
        potential = from_bottom
    points = _equilibria(potential)
    heights = _heights(potential, points)
    is_separate = heights.max(axis=1) - heights[:, -1] > _LOWEST_BARRIER
    points, depths = points[is_separate], -heights[is_separate, -1]
    if not len(points):
        return []
    widths, own_widths = _widths(potential, points), _widths(potential, potential.start[None])
    log_weights = depths + np.log(widths / own_widths).sum(axis=1)
    wells: list[WeightyWell] = []
    for i in np.argsort(-log_weights):
        if len(wells) == _MOST_WELLS or not log_weights[i] > math.log(_LEAST_WEIGHT):
            break
        is_known = any((np.abs(points[i] - well.position) < well.widths).all() for well in wells)
        if not is_known and _is_reachable(potential, points[i]):
            wells.append(WeightyWell(points[i], widths[i]))
    return wells


def _has_no_narrow_part(node: Node, positions: set[str]) -> bool:
    """Return whether a force is a sum of linear terms and sines, as that of every circuit is."""
    if not isinstance(node, Call) or not names(node) & positions:
        return True
    varying = [argument for argument in node.arguments if names(argument) & positions]
    is_product = node.function == "*" or (node.function == "/" and varying[0] is node.arguments[0])
    is_simple = (is_product and len(varying) == 1) or node.function in ("+", "-", "negate", "sin", "cos")
    return is_simple and all(_has_no_narrow_part(argument, positions) for argument in varying)


def _equilibria(potential: MeanPotential) -> np.ndarray:
    """Return the centres of tiny boxes in which the force may vanish."""
    count = len(potential.names)
    centres, half_sides = potential.start[None], _REACH * potential.lengths
    groups = np.array_split(np.arange(count), math.ceil(count / _SIDES_PER_ROUND))
    for axes in groups * _BISECTIONS:
        half_sides[axes] /= 2
        shifts = np.zeros((2 ** len(axes), count))
        shifts[:, axes] = half_sides[axes] * list(itertools.product((-1, 1), repeat=len(axes)))
        centres = (centres[:, None] + shifts).reshape(-1, count)
        low, high = potential.gradient_bounds(Interval(centres - half_sides, centres + half_sides))
        variation = (high - low) @ potential.lengths
        kept = np.flatnonzero(((low <= 0) & (high >= 0)).all(axis=1))
        kept = kept[np.argsort(-variation[kept], kind="stable")]
        # Boxes along a pole of the force must not crowd out the others.
        bounded, unbounded = (kept[np.isfinite(variation[kept]) == side][:_MOST_BOXES] for side in (True, False))
        centres = centres[np.append(bounded, unbounded)]
    return np.asarray(centres[: len(bounded)])


def _heights(potential: MeanPotential, ends: np.ndarray) -> np.ndarray:
    """Return the potential in kT along the straight way from the start to each end."""
    offsets = (ends - potential.start)[:, None]
    middles = potential.start + offsets * (_PATH[1:] + _PATH[:-1])[:, None] / 2
    return np.asarray(np.cumsum(np.sum(potential.gradient(middles) * offsets, axis=-1) * np.diff(_PATH), axis=1))


def _widths(potential: MeanPotential, points: np.ndarray) -> np.ndarray:
    """Return the width of the well about each point along each coordinate, from its Boltzmann weight up to a top."""
    weights = np.zeros(points.shape)
    for axis, side in itertools.product(range(points.shape[1]), (-1, 1)):
        distances = _DISTANCES * potential.lengths[axis]
        offsets = side * np.outer(distances[1:] + distances[:-1], np.eye(points.shape[1])[axis]) / 2
        rises = side * potential.gradient(points[:, None] + offsets)[..., axis] * np.diff(distances)
        heights = np.nan_to_num(np.cumsum(rises, axis=1) - rises / 2, nan=np.inf)
        is_past_top = np.logical_or.accumulate(heights < np.maximum.accumulate(heights, axis=1) - 1, axis=1)
        weights[:, axis] += np.where(is_past_top, 0, np.exp(-heights)) @ np.diff(distances)
    return np.asarray(weights / math.sqrt(2 * math.pi))


def _is_reachable(potential: MeanPotential, end: np.ndarray) -> bool:
    """Return whether the force is finite all along the straight way, so that no pole shuts the well off."""
    way = potential.start + (end - potential.start) * _PATH[:, None]
    pieces = Interval(np.minimum(way[:-1], way[1:]), np.maximum(way[:-1], way[1:]))
    return bool(np.isfinite(potential.gradient_bounds(pieces)).all())
