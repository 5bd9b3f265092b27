"""A system's forces and thresholds as NumPy functions of its coordinates."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jjtool.expressions.calculus import derivative, extract_drives, phase_name
from jjtool.expressions.tree import Node, evaluate, for_uniform_chain
from jjtool.systems.equations import Equations


class Probe:
    """The forces and thresholds as NumPy functions of the coordinates, at t = 0."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        found: list[Node] = []
        self.forces = [
            extract_drives(for_uniform_chain(force), equations.parameters, found) for force in equations.forces
        ]
        self.margins = [
            extract_drives(for_uniform_chain(margin), equations.parameters, found) for margin in equations.margins
        ]
        self.frequencies = [abs(float(evaluate(w, equations.parameters))) for w in found]

    def at(self, nodes: list[Node], points: np.ndarray, gamma: float) -> np.ndarray:
        """Return the nodes' values, along the last axis, at points whose last axis is the coordinate."""
        if not nodes:  # a problem may have no threshold
            return np.empty((*points.shape[:-1], 0))
        values: dict[str, Any] = self.equations.at_start(gamma)
        values |= dict(zip(self.equations.names, np.moveaxis(points, -1, 0), strict=True))
        values |= {phase_name(d): 0.0 for d in range(len(self.frequencies))}
        return np.stack([np.broadcast_to(evaluate(node, values), points.shape[:-1]) for node in nodes], -1)

    @cached_property
    def _derivatives(self) -> list[Node]:
        return [derivative(force, x) for force in self.forces for x in self.equations.names]

    def stiffness(self, point: ArrayLike, gamma: float) -> np.ndarray:
        """Return minus the force's Jacobian, or zeros if it is not finite."""
        jacobian = self.at(self._derivatives, np.asarray(point, float), gamma).reshape(len(self.forces), -1)
        return np.asarray(-jacobian if np.isfinite(jacobian).all() else np.zeros(jacobian.shape), float)

    def slopes(self, point: ArrayLike, gamma: float) -> np.ndarray:
        """Return the real parts of the eigenvalues of the stiffness."""
        return np.real(np.linalg.eigvals(self.stiffness(point, gamma)))

    def start_slopes(self, gamma: float) -> np.ndarray:
        return self.slopes(self.equations.start, gamma)
