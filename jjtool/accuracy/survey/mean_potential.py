"""The potential in which a time average takes place, as the searches for other wells see it."""

import copy
import itertools
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.lines import SIDES
from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.tree import Node, evaluate_all, for_uniform_chain
from jjtool.systems.average_scales import general_scales
from jjtool.systems.effective_bath import effective_bath

#: Pilots under stronger noise are sure to cross barriers of up to so many kT.
HIGH_BARRIER = 30.0
#: Along a coordinate, the force is probed at these distances. They lie 1% apart, and assume no length scale.
_DISTANCES = 1.01 ** np.arange(-7000, 7000)
#: At most so many minima are kept on each side, because that spacing can't resolve more distant ones.
_MOST_MINIMA = 8
#: The force is averaged over so many phases of the slowest drive.
_PHASES = 7
#: In resilient backpropagation (Rprop), a step grows by the first factor until its force turns, and then shrinks.
_GROWTH = 1.2
_SHRINKAGE = 0.5


class Profile(NamedTuple):
    """The potential along paths from the start, which run along the last axis."""

    height: np.ndarray  # in kT, at each point but the first
    isolation: np.ndarray  # the barrier in kT to reach each such point or to return from it, whichever is higher
    lowest: np.ndarray  # the lowest height on the way there

    @classmethod
    def from_slope(cls, slope: np.ndarray, distances: np.ndarray) -> "Profile":
        height = np.cumsum(np.diff(distances) * (slope[..., 1:] + slope[..., :-1]) / 2, axis=-1)
        lowest, highest = np.minimum.accumulate(height, axis=-1), np.maximum.accumulate(height, axis=-1)
        return cls(height, np.maximum(np.maximum.accumulate(height - lowest, axis=-1), highest - height), lowest)


class MinimaOnRay(NamedTuple):
    """The nearest minima of the potential along one coordinate, in one direction from the start."""

    axis: int
    positions: np.ndarray
    profile: Profile  # at those positions only


class MeanPotential:
    """The potential in kT, averaged over the drives, with the start's velocities and all sites alike."""

    def __init__(self, survey: Survey) -> None:
        equations = survey.equations
        self.names, self.values = equations.names, survey.start
        period = max(general_scales(survey.problem).shared_periods, default=0.0)
        self.times = equations.last_change + period * np.arange(_PHASES if period else 1) / _PHASES
        self.forces = [for_uniform_chain(force) for force in equations.forces]
        self.quantity = for_uniform_chain(average.tree) if (average := survey.problem.average) else 0.0
        temperatures = np.array(
            [effective_bath(equations, i, survey.start).temperature for i in range(len(self.names))]
        )
        # Noise reaches a coordinate without any of its own through the others.
        self.factors = -equations.force_unit / np.where(temperatures > 0, temperatures, temperatures.max())
        self._scan_axes(np.array([survey.start[name] for name in self.names]))

    def seen_from(self, point: np.ndarray, held: np.ndarray) -> "MeanPotential":
        """Return the potential with another start, and with no force on the coordinates that `held` marks."""
        moved = copy.copy(self)
        moved.forces = [0.0 if is_held else force for force, is_held in zip(self.forces, held, strict=True)]
        moved._scan_axes(point)
        return moved

    @property
    def is_force_free(self) -> np.ndarray:
        """Whether each coordinate is free of any force, so that a descent leaves it where it is."""
        return np.array([force == 0.0 for force in self.forces])

    def _scan_axes(self, start: np.ndarray) -> None:
        self.start, self.values = start, {**self.values, **dict(zip(self.names, start, strict=True))}
        self.minima, lengths = [], np.full(len(start), np.inf)
        for axis, side in itertools.product(range(len(start)), SIDES):
            positions = start[axis] + side * _DISTANCES
            (force,) = self._means_over_drives(
                self.forces[axis : axis + 1], {self.names[axis]: positions}, positions.shape
            )
            slope = side * self.factors[axis] * force
            profile = Profile.from_slope(slope, _DISTANCES)
            lengths[axis] = _DISTANCES[1:][profile.isolation > HIGH_BARRIER].min(initial=lengths[axis])
            found = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))[:_MOST_MINIMA]
            self.minima.append(MinimaOnRay(axis, positions[1:][found], Profile(*[part[found] for part in profile])))
        is_known = np.isfinite(lengths)
        self.has_lengths = bool(is_known.any())
        #: For each coordinate, the distance from the start over which the potential changes by a high barrier.
        self.lengths = np.where(is_known, lengths, np.median(lengths[is_known])) if self.has_lengths else lengths

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Return the gradient at points whose last axis is the coordinate."""
        positions = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        return np.asarray(
            self.factors * np.stack(self._means_over_drives(self.forces, positions, points.shape[:-1]), axis=-1)
        )

    def averaged_quantity(self, points: np.ndarray) -> np.ndarray:
        """Return the expression whose time average is wanted, at points whose last axis is the coordinate."""
        positions = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        return self._means_over_drives([self.quantity], positions, points.shape[:-1])[0]

    def gradient_bounds(self, boxes: Interval) -> Interval:
        """Return bounds on the gradient within boxes, whose lowest and highest corners are given as rows."""
        sides = {name: Interval(boxes.low[:, axis], boxes.high[:, axis]) for axis, name in enumerate(self.names)}
        values, shape = {**self.values, **sides, "t": self.times[:, None]}, (len(self.times), len(boxes.low))
        ends = [[np.broadcast_to(end, shape).mean(axis=0) for end in bounds(force, values)] for force in self.forces]
        low_force, high_force = np.transpose(ends, (1, 2, 0))
        return Interval(self.factors * high_force, self.factors * low_force)

    def descended(self, points: np.ndarray, steps: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the points and their step lengths after `count` steps of Rprop, which needs no scale of the force."""
        earlier = np.zeros_like(points)
        for _ in range(count):
            downhill = -np.sign(self.gradient(points))
            has_turned = downhill * earlier < 0
            steps = steps * np.where(has_turned | (downhill == 0), _SHRINKAGE, np.where(earlier != 0, _GROWTH, 1))
            earlier = np.where(has_turned, 0, downhill)
            points = points + earlier * steps
        return points, steps

    def _means_over_drives(
        self, nodes: list[Node], positions: dict[str, np.ndarray], shape: tuple[int, ...]
    ) -> list[np.ndarray]:
        times = self.times.reshape(-1, *[1] * len(shape))
        found = evaluate_all(nodes, {**self.values, **positions, "t": times})
        return [np.broadcast_to(one.mean(axis=0) if np.ndim(one) > len(shape) else one, shape) for one in found]
