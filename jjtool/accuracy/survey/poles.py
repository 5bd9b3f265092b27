"""The poles of a force that lie on a fixed plane, and the reflecting boundaries that a step needs at them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.lines import Line
from jjtool.accuracy.survey.thresholds import is_linear
from jjtool.accuracy.survey.trial_steps import mobility, thermal_step
from jjtool.expressions.calculus import derivative
from jjtool.expressions.searching import SEARCH_DISTANCES
from jjtool.expressions.tree import Node, evaluate_all, names, walk
from jjtool.runs.corrections import ReflectingBoundary
from jjtool.systems.equations import Equations

_MAX_THERMAL_STEPS = 7  # a step can't reach a pole that is farther away, as hardly any deviate is larger
_GAPS = SEARCH_DISTANCES[SEARCH_DISTANCES > 0]  # the distances from a pole at which the force is sampled


class Pole(NamedTuple):
    """A plane on which the force is infinite."""

    boundary: ReflectingBoundary  # with no gap yet
    distance: float  # from the end of the line that met the pole
    force_sizes: np.ndarray  # the size of the force at each of _GAPS from it
    equations: Equations  # those of the line


def boundaries_at_poles(poles: list[Pole], step: float) -> tuple[ReflectingBoundary, ...]:
    """Return a boundary at each pole that a step can reach. If several lines meet one pole, the first counts."""
    found = {}
    for boundary, distance, force_sizes, equations in reversed(poles):
        noise = thermal_step(equations, step)
        strong = np.flatnonzero((noise > _GAPS) & ~(mobility(equations, step) * force_sizes < noise))
        if distance < _MAX_THERMAL_STEPS * noise and len(strong):
            plane = boundary.coordinate, boundary.side, *np.round(boundary.normal, 6)
            found[plane] = boundary._replace(gap=float(_GAPS[strong[-1]]))
    return tuple(found.values())


def poles_on(line: Line) -> Iterator[Pole]:
    """Yield the poles at the ends of a line that lie on a fixed plane."""
    equations = line.equations
    axes = np.eye(len(equations.names))
    for side, end in line.ends.items():
        if end.pole is None:
            continue
        point = np.array([line.values[x] for x in equations.names], float)
        point[line.axis] = end.pole if abs(end.pole) > 1e-12 * np.ptp(line.edges) else 0.0
        for normal in (axes[line.axis], *_oblique_normals(equations, line)):
            outward = side * int(np.sign(normal[line.axis]))
            if _is_fixed_plane(equations, line, point, outward * normal):
                first, *others = np.flatnonzero(normal).tolist()
                boundary = ReflectingBoundary(
                    first, float(normal @ point), outward, 0.0, normal=tuple(normal.tolist()) * bool(others)
                )
                force_sizes = _normal_force(equations, line, normal, point - outward * np.outer(_GAPS, normal))
                yield Pole(boundary, abs((end.pole - line.end(side)) * normal[line.axis]), force_sizes, equations)
                break


def _oblique_normals(equations: Equations, line: Line) -> list[np.ndarray]:
    """Return the normals of the planes on which a linear part of the force is constant, as x - y is in 1/(x - y)."""
    coordinates, normals = equations.names, []
    for part in dict.fromkeys(walk(equations.forces[line.axis])):
        varying = names(part) - set(equations.parameters)
        if len(varying) > 1 and varying <= set(coordinates) and is_linear(part, coordinates):
            slopes = np.array(evaluate_all([derivative(part, x) for x in coordinates], line.values), float)
            if slopes[line.axis]:
                normals.append(slopes / np.linalg.norm(slopes) * np.sign(slopes[np.flatnonzero(slopes)[0]]))
    return normals


def _is_fixed_plane(equations: Equations, line: Line, point: np.ndarray, outward: np.ndarray) -> bool:
    """Return whether the force is also strong beside other points of the plane, and at other times and biases."""
    length = float(np.ptp(line.edges))
    beside = point - outward * (1e-9 * length + 1024 * np.spacing(np.abs(point) @ np.abs(outward)))
    sideways = (np.eye(len(point)) - np.outer(outward, outward)) * (np.abs(point) + length)[:, None]
    least = 1e-2 * _normal_force(equations, line, outward, beside)
    for shift in (1e-3, 0.37):
        moved = [{name: line.values[name] + shift * (abs(line.values[name]) + length)} for name in ("t", "gamma")]
        found = [_normal_force(equations, line, outward, beside, **change) for change in moved]
        if not (np.append(found, _normal_force(equations, line, outward, beside + shift * sideways)) > least).all():
            return False
    return True


def _normal_force(
    equations: Equations, line: Line, normal: np.ndarray, points: np.ndarray, **clock: float
) -> np.ndarray:
    """Return the size of the force along the normal, at points whose last axis is the coordinate."""
    values = {**line.values, **clock, **dict(zip(equations.names, points.T, strict=True))}
    axes = np.flatnonzero(normal)
    forces: list[Node] = [equations.forces[axis] for axis in axes]
    along = sum(share * force for share, force in zip(normal[axes], evaluate_all(forces, values), strict=True))
    return np.asarray(np.abs(along + np.zeros(points.shape[:-1])))
