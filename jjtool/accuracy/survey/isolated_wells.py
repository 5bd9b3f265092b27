"""Wells that lie behind barriers too high for any pilot to cross, and so must be found from the force."""

import itertools
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.lines import SIDES
from jjtool.accuracy.survey.mean_potential import MeanPotential
from jjtool.accuracy.survey.survey import Survey

#: Along a coordinate, the force is probed at these distances. They lie 1% apart, and assume no length scale.
_DISTANCES = 1.01 ** np.arange(-7000, 7000)
#: At most so many wells are examined on each side, because that spacing can't resolve more distant ones.
_MOST_WELLS = 8
#: The search in other directions goes downhill from so many points, for so many steps. A large system gets fewer
#: points, which together have at most so many coordinates.
_SCATTERED_POINTS = 512
_DESCENT_STEPS = 80
_SCATTERED_COORDINATES = 4096
#: Those points lie up to so many times as far away as the potential takes to rise by the barrier.
_FARTHEST_SCATTER = 300.0
#: In resilient backpropagation (Rprop), a step grows by the first factor until its force turns, and then shrinks.
_GROWTH = 1.2
_SHRINKAGE = 0.5
#: A descent has settled if its steps have fallen to this share of its distance from the start.
_SETTLED = 0.01
#: The straight path to a well is divided at these shares of its length.
_PATH = np.linspace(0, 1, 65)
#: Of the wells that descents find, so many of the nearest are returned, and as many of the deepest.
_WELLS_OF_EACH_KIND = 2


class _Profile(NamedTuple):
    """The potential along paths from the start, which run along the last axis."""

    height: np.ndarray  # in kT
    isolation: np.ndarray  # the barrier in kT to reach each point or to return from it, whichever is higher


def isolated_wells(survey: Survey, barrier: float) -> list[np.ndarray]:
    """Return the positions of all coordinates in some wells that take at least `barrier` kT to enter or to leave."""
    with np.errstate(all="ignore"):
        potential, wells = MeanPotential(survey), []
        lengths = np.full(len(potential.names), np.inf)  # over which the potential changes by the barrier
        for axis, side in itertools.product(range(len(potential.names)), SIDES):
            positions = potential.start[axis] + side * _DISTANCES
            slope = side * potential.slope_along(axis, positions)
            profile = _profile(slope, _DISTANCES)
            lengths[axis] = _DISTANCES[1:][profile.isolation > barrier].min(initial=lengths[axis])
            for position in positions[1:][_minima_on_a_line(slope, profile, barrier, survey.is_static)]:
                wells.append(np.where(np.arange(len(lengths)) == axis, position, potential.start))
        if len(lengths) > 1 and np.isfinite(lengths).any():
            lengths = np.where(np.isfinite(lengths), lengths, np.median(lengths[np.isfinite(lengths)]))
            wells += _wells_off_the_lines(potential, lengths, barrier)
    return wells


def _profile(slope: np.ndarray, distances: np.ndarray) -> _Profile:
    height = np.cumsum(np.diff(distances) * (slope[..., 1:] + slope[..., :-1]) / 2, axis=-1)
    lowest, highest = np.minimum.accumulate(height, axis=-1), np.maximum.accumulate(height, axis=-1)
    return _Profile(height, np.maximum(np.maximum.accumulate(height - lowest, axis=-1), highest - height))


def _minima_on_a_line(slope: np.ndarray, profile: _Profile, barrier: float, is_static: bool) -> list[int]:
    """Return the indices of the nearest and the deepest isolated minimum."""
    height, isolation = profile
    found = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))[:_MOST_WELLS]
    found = found[(isolation[found] > barrier) & (isolation[found] < np.inf)]
    if is_static:  # Boltzmann's weight of a well far above another is negligible
        found = found[height[found] < np.minimum.accumulate(height)[found] + barrier]
    return sorted({found[0], found[np.argmin(height[found])]}) if len(found) else []


def _wells_off_the_lines(potential: MeanPotential, lengths: np.ndarray, barrier: float) -> list[np.ndarray]:
    """Return the nearest and the deepest isolated wells that descents from scattered points end in."""
    offsets = _descents(potential, lengths) - potential.start
    gradients = potential.gradient(potential.start + offsets[:, None] * _PATH[:, None])
    slope = np.sum(gradients * offsets[:, None], axis=-1)
    height, isolation = (part[:, -1] for part in _profile(slope, _PATH))
    # The straight path into a distant part of the start's own well only goes down, and passes no barrier.
    is_isolated = (isolation > barrier) & (isolation < np.inf) & (slope[:, :-1].max(axis=1, initial=0) > 0)
    distance = np.linalg.norm(offsets / lengths, axis=1)
    chosen: list[int] = []
    for order in (np.argsort(distance), np.argsort(height)):
        candidates = order[is_isolated[order]]
        for _ in range(_WELLS_OF_EACH_KIND):
            for well in chosen:  # many descents end in each well
                separation = np.linalg.norm((offsets[candidates] - offsets[well]) / lengths, axis=1)
                candidates = candidates[separation > 1]
            chosen += candidates[:1].tolist()
    return [potential.start + offsets[well] for well in chosen]


def _descents(potential: MeanPotential, lengths: np.ndarray) -> np.ndarray:
    """Return the minima that scattered points descend to by Rprop, which needs no scale of the force."""
    count = min(_SCATTERED_POINTS, _SCATTERED_COORDINATES // len(lengths))
    directions = np.random.default_rng(0).normal(size=(count, len(lengths)))
    radii = np.geomspace(1, _FARTHEST_SCATTER, count)[:, None]
    points, steps = potential.start + lengths * radii * directions, lengths * radii / 10
    earlier = np.zeros_like(points)
    for _ in range(_DESCENT_STEPS):
        downhill = -np.sign(potential.gradient(points))
        has_turned = downhill * earlier < 0
        steps = steps * np.where(has_turned | (downhill == 0), _SHRINKAGE, np.where(earlier != 0, _GROWTH, 1))
        earlier = np.where(has_turned, 0, downhill)
        points = points + earlier * steps
    scale = np.linalg.norm((points - potential.start) / lengths, axis=1)
    return np.asarray(points[np.linalg.norm(steps / lengths, axis=1) < _SETTLED * scale])
