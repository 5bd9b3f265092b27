"""Wells that are too narrow for pilots or scattered descents to find, and yet deep enough to hold the system.

Space is bisected into boxes, and a box is discarded once interval arithmetic shows that some force doesn't vanish in
it. Unlike values on a grid, these bounds don't overlook a narrow feature. The boxes in which the force may vary the
most are followed further, and descents from their centres lead into the wells.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.mean_potential import MeanPotential
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.intervals import Interval
from jjtool.expressions.tree import Call, Node, names

#: The descent from the start begins with a step of this share of the potential's length, so that it leaps no barrier.
_FIRST_STEP = 1e-3
#: A descent takes so many steps.
_DESCENT_STEPS = 120
#: The smallest boxes reach this share of the potential's lengths from their centres.
_FINEST_BOX = 2e-5
#: Each side of the first box is halved so many times. That box therefore reaches about 300 lengths from its centre.
_BISECTIONS = 24
#: If a coordinate runs away, each side is halved so many times, so the first box reaches about 2e7 lengths.
_RUNNING_BISECTIONS = 40
#: So many sides are halved in one round.
_SIDES_PER_ROUND = 3
#: At most so many boxes are kept after a round: those in which the force may vary the most.
_MOST_BOXES = 128
#: Descents begin in so many of them, for each size of the boxes.
_DESCENTS_PER_SIZE = 24
#: A descent has settled if its step has fallen to this share of the potential's length.
_SETTLED = 0.01
#: A way from one well to another is divided at these shares of its length. They crowd at both ends.
_FIRST_HALF = np.append(0, np.geomspace(1e-8, 0.5, 500))
_PATH = np.append(_FIRST_HALF, 1 - _FIRST_HALF[-2::-1])
#: The width of a well is integrated over these distances, in units of the potential's lengths.
_DISTANCES = np.append(0, np.geomspace(1e-8, 300, 250))
#: That integral ends where the potential has fallen by so many kT behind a top.
_DROP = 1.0
#: A well is separate from another if the way from one to the other climbs by so many kT, in either direction.
_LOWEST_BARRIER = 3.0
#: A well matters from this Boltzmann weight on, relative to that of the start's well. Its average may differ widely,
#: and the estimate of its weight is too low if it is curved or lies askew.
_LEAST_WEIGHT = TOLERATED_BIAS / 100
#: Of the wells that matter, so many of the heaviest are returned, and as many of the narrowest.
_WELLS_OF_EACH_KIND = 2


class PopulatedWell(NamedTuple):
    position: np.ndarray
    widths: np.ndarray  # the thermal standard deviation along each coordinate


def populated_wells(potential: MeanPotential, typical_size: float) -> list[PopulatedWell]:
    """Return some wells of significant Boltzmann weight. The start's own is one of them only if it lies far away.

    A well counts for more where the averaged quantity exceeds its `typical_size`.
    """
    positions = set(potential.names)
    if all(_has_no_narrow_part(force, positions) for force in potential.forces):
        return []
    if not potential.has_lengths:
        return []
    start, lengths = potential.start, potential.lengths
    (bottom,), (steps,) = potential.descended(start[None], lengths[None] * _FIRST_STEP, 2 * _DESCENT_STEPS)
    runs_away = ~(steps < _SETTLED * np.maximum(lengths, np.abs(bottom - start) * _SETTLED))
    bottom, wells = np.where(runs_away, start, bottom), []
    if (np.abs(bottom - start) > lengths).any():  # pilots from the start may not get there within their time
        widths = _widths(potential, bottom[None])
        wells += [PopulatedWell(bottom, widths[0])] * bool(_are_minima(potential, bottom[None], widths)[0])
    if not runs_away.all():  # the wells of the other coordinates may not depend on those that run away
        wells += _wells_around(potential.seen_from(bottom, held=runs_away), _BISECTIONS, typical_size)
    if runs_away.any():  # a running coordinate may come upon a pinning site, however far ahead
        wells += _wells_around(
            potential.seen_from(bottom, held=np.zeros_like(runs_away)), _RUNNING_BISECTIONS, typical_size
        )
    return wells


def _wells_around(potential: MeanPotential, bisections: int, typical_size: float) -> list[PopulatedWell]:
    """Return the heaviest and the narrowest wells in a box that takes so many bisections to resolve."""
    if not potential.has_lengths:
        return []
    points = _minima(potential, bisections)
    heights = _heights(potential, points)
    to_enter, to_leave = heights.max(axis=1), heights.max(axis=1) - heights[:, -1]
    is_separate = np.maximum(to_enter, to_leave) > _LOWEST_BARRIER
    points, depths = points[is_separate], -heights[is_separate, -1]
    if not len(points):
        return []
    widths, own_widths = _widths(potential, points), _widths(potential, potential.start[None])
    log_volumes = np.log(widths / own_widths).sum(axis=1)
    log_weights = depths + log_volumes + np.log(np.fmax(np.abs(potential.averaged_quantity(points)) / typical_size, 1))
    log_weights[~_are_minima(potential, points, widths)] = -np.inf
    # Wells of one weight and one volume are taken to be copies, as in a periodic potential. The nearest stands for all.
    nearest_first = np.argsort(np.linalg.norm((points - potential.start) / potential.lengths, axis=1))
    kinds: dict[tuple[float, float], int] = {}
    for i in nearest_first[log_weights[nearest_first] > math.log(_LEAST_WEIGHT)]:
        kinds.setdefault((np.round(log_weights[i], 1), np.round(log_volumes[i], 1)), i)
    chosen: list[int] = []
    for rank in (-log_weights, log_volumes):
        reachable = (i for i in np.argsort(rank) if i in kinds.values() and _is_reachable(potential, points[i]))
        chosen += itertools.islice(reachable, _WELLS_OF_EACH_KIND)
    return [PopulatedWell(points[i], widths[i]) for i in dict.fromkeys(chosen)]


def _has_no_narrow_part(node: Node, positions: set[str]) -> bool:
    """Return whether a force is a sum of linear terms and sines, as that of every circuit is."""
    if not isinstance(node, Call) or not names(node) & positions:
        return True
    varying = [argument for argument in node.arguments if names(argument) & positions]
    is_product = node.function == "*" or (node.function == "/" and varying[0] is node.arguments[0])
    is_simple = (is_product and len(varying) == 1) or node.function in ("+", "-", "negate", "sin", "cos")
    return is_simple and all(_has_no_narrow_part(argument, positions) for argument in varying)


def _minima(potential: MeanPotential, bisections: int) -> np.ndarray:
    """Return the distinct points in which descents from the candidate boxes end."""
    centres, half_sides = np.concatenate(list(_candidate_boxes(potential, bisections)), axis=1)
    points, steps = potential.descended(centres, half_sides / 2, _DESCENT_STEPS)
    points = points[(steps < _SETTLED * potential.lengths).all(axis=1)]
    return np.asarray(points[np.unique(np.round(points / potential.lengths, 4), axis=0, return_index=True)[1]])


def _candidate_boxes(potential: MeanPotential, bisections: int) -> Iterator[np.ndarray]:
    """Yield the centres and the half sides of ever smaller boxes in which the force may vanish, and varies widely."""
    free = np.flatnonzero(~potential.is_force_free)
    centres, half_sides = potential.start[None], _FINEST_BOX * 2.0**bisections * potential.lengths
    for _ in range(bisections):
        for axes in np.array_split(free, max(math.ceil(len(free) / _SIDES_PER_ROUND), 1)):
            half_sides[axes] /= 2
            shifts = np.zeros((2 ** len(axes), len(half_sides)))
            shifts[:, axes] = half_sides[axes] * list(itertools.product((-1, 1), repeat=len(axes)))
            centres = (centres[:, None] + shifts).reshape(-1, len(half_sides))
            sides = half_sides * ~potential.is_force_free
            low, high = potential.gradient_bounds(Interval(centres - sides, centres + sides))
            variation = (high - low) @ potential.lengths
            kept = np.flatnonzero(((low <= 0) & (high >= 0)).all(axis=1))
            # Among boxes that vary alike, to a factor of two, the nearest come first.
            distances = np.linalg.norm((centres[kept] - potential.start) / potential.lengths, axis=1)
            kept = kept[np.lexsort((distances, -np.round(np.log2(variation[kept]))))]
            # Boxes along a pole of the force must not crowd out the others.
            is_bounded = np.isfinite(variation[kept])
            centres = centres[np.append(kept[is_bounded][:_MOST_BOXES], kept[~is_bounded][:_MOST_BOXES])]
        chosen = centres[:: max(math.ceil(len(centres) / _DESCENTS_PER_SIZE), 1)]
        yield np.stack([chosen, np.broadcast_to(half_sides, chosen.shape)])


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
        is_past_top = np.logical_or.accumulate(heights < np.maximum.accumulate(heights, axis=1) - _DROP, axis=1)
        weights[:, axis] += np.where(is_past_top, 0, np.exp(-heights)) @ np.diff(distances)
    return np.asarray(weights / math.sqrt(2 * math.pi))


def _are_minima(potential: MeanPotential, points: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return whether each force pushes back on both sides of each point.

    In a rotating flow, a descent may stall where that isn't so.
    """
    offsets = widths[:, None] * np.eye(points.shape[1])
    slopes = [
        side * potential.gradient(points[:, None] + side * offsets).diagonal(axis1=1, axis2=2) for side in (-1, 1)
    ]
    return np.asarray(np.all(np.array(slopes) >= 0, axis=(0, 2)))


def _is_reachable(potential: MeanPotential, end: np.ndarray) -> bool:
    """Return whether the force is finite all along the straight way, so that no pole shuts the well off."""
    way = potential.start + (end - potential.start) * _PATH[:, None]
    pieces = Interval(np.minimum(way[:-1], way[1:]), np.maximum(way[:-1], way[1:]))
    return bool(np.isfinite(potential.gradient_bounds(pieces)).all())
