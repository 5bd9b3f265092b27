"""Weighted states at which a step and a precision are tried."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jjtool.accuracy.survey.lines import Line
from jjtool.expressions.tree import evaluate_all, names
from jjtool.systems.equations import Equations

_MOST_POINTS = 600


@dataclass(frozen=True, eq=False)
class Places:
    position: np.ndarray  # coordinate, point
    t: Any
    gamma: Any
    occupation: np.ndarray  # the share of the time that is spent at each
    weight: np.ndarray  # and how much an error there changes the result
    direction: np.ndarray  # unit vectors along which steps are tried
    axes: list[int]  # the coordinates whose force such a step can change; on a line, its own is the first
    speed: float  # root mean square, along those; for coordinates with inertia
    barrier: float = 0.0  # kT
    time: float = math.inf  # for which a realization stays among them, at most
    line: Line | None = field(default=None, repr=False)

    def values(self, equations: Equations, shift: Any = None) -> dict[str, Any]:
        """For `evaluate`. A `shift` along the direction may have a leading axis of its own."""
        moved = [
            x if shift is None or not along.any() else x + shift * along
            for x, along in zip(self.position, self.direction, strict=True)
        ]
        clock = {"t": self.t, "gamma": self.gamma}
        return equations.parameters | clock | dict(zip(equations.names, moved, strict=True))

    def forces(self, equations: Equations, shift: Any = None) -> np.ndarray:
        """Those of `axes`."""
        values, shape = self.values(equations, shift), np.shape(self.weight if shift is None else shift)
        found = evaluate_all([equations.coordinates[axis].force for axis in self.axes], values)
        return np.array([np.broadcast_to(force, shape) for force in found])

    def push(self, forces: np.ndarray) -> np.ndarray:
        """The force along the direction."""
        return np.asarray(np.sum(forces * self.direction[self.axes], axis=0))


def places_on(line: Line, equations: Equations, speed: float, share: float = 1.0) -> Places:
    """Half the points go by weight and half by cell, since cells crowd where the force changes fast.

    `share` is that of a realization's time for which the line stands.
    """
    rng = np.random.default_rng(0)
    occupation, total, time, barrier = line.weights
    density = (total / total.sum() + 1 / len(total)) / 2
    marks = (np.arange(_MOST_POINTS) + rng.random(_MOST_POINTS)) / _MOST_POINTS
    cells = np.minimum(np.searchsorted(np.cumsum(density), marks), len(total) - 1)
    each = 1 / (_MOST_POINTS * density[cells])
    position = np.repeat([[line.values[name]] for name in equations.names], _MOST_POINTS, axis=1).astype(float)
    position[line.axis] = line.edges[cells] + rng.random(_MOST_POINTS) * np.diff(line.edges)[cells]
    direction = np.zeros_like(position)
    direction[line.axis] = 1
    weight = (total - (1 - share) * np.minimum(2 * occupation, total))[cells] * each
    name = equations.names[line.axis]
    axes = [line.axis] + [i for i, force in enumerate(equations.forces) if i != line.axis and name in names(force)]
    t, gamma = line.values["t"], line.values["gamma"]
    return Places(position, t, gamma, occupation[cells] * each, weight, direction, axes, speed, barrier, time, line)
