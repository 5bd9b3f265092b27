"""Reflecting boundaries at walls that are too steep for a step, and the bias that any boundary causes."""

import math

import numpy as np

from jjtool.accuracy.survey.lines import Line, log_integrals
from jjtool.accuracy.survey.places import Places
from jjtool.accuracy.survey.trial_steps import thermal_step
from jjtool.expressions.tree import evaluate
from jjtool.runs.corrections import ReflectingBoundary
from jjtool.systems.equations import Equations

_MAX_WALL_TIME = 0.1  # diffusion through a wall's whole depth may take at most this share of a realization
_POLE_BIAS = 0.25  # the factor of the bias at a pole, measured by benchmarks/step_estimate.py
_REFLECTION_BIAS = 0.45  # the factor of the bias at a wall, measured likewise


def boundaries_at_walls(line: Line, step: float, duration: float) -> tuple[ReflectingBoundary, ...]:
    """Return the reflecting boundaries that can replace a line's steep walls.

    For one coordinate without inertia, a wall affects the mean time only through its Boltzmann weight. So the force at
    its foot is continued, up to a reflection at the position that keeps that weight.
    """
    equations = line.equations
    bath, noise, found = equations.bath, thermal_step(equations, step), []
    if bath.inertia or line.theta != bath.temperature:
        return ()
    for side, end in line.ends.items():
        edges, height = side * line.edges[::side], line.height[::side]  # rising towards this side
        gentle = np.flatnonzero(~(np.diff(height) * noise > np.diff(edges)))
        if not end.walled or not len(gentle) or height[-1] - height[gentle[-1] + 1] < 10:
            continue
        foot = edges[gentle[-1] + 1] - noise
        if (
            foot <= edges[0]
            or (edges[-1] - foot - noise) ** 2 * bath.damping / bath.temperature > _MAX_WALL_TIME * duration
        ):
            continue
        inside = np.append(foot, edges[edges > foot])
        rise = np.interp(inside, edges, height) - np.interp(foot, edges, height)
        weight = float(np.exp(log_integrals(np.diff(inside), -rise)).sum())
        force, last = evaluate(equations.forces[0], {**line.values, equations.names[0]: side * inside[[0, -1]]})
        slope = -side * float(force) / bath.temperature
        # Where a force ends undefined, the model doesn't say that there is a wall.
        if not np.isnan(last) and slope * weight < 0.9 and abs(slope) * noise < 1:
            gap = -math.log1p(-slope * weight) / slope if abs(slope * weight) > 1e-9 else weight
            found.append(ReflectingBoundary(line.axis, float(side * (foot + gap)), side, gap, wall=True))
    return tuple(found)


def boundary_bias(boundary: ReflectingBoundary, equations: Equations, places: Places, step: float) -> float:
    """Return a boundary's relative bias. Near a pole it alters the force; at a wall it reflects the drift too."""
    along = sum(share * places.position[i] for i, share in boundary.components().items())
    distance = -boundary.side * (along - boundary.position)
    if boundary.wall:
        return (
            _REFLECTION_BIAS * float(places.weight @ (distance < max(boundary.gap, thermal_step(equations, step)))) ** 2
        )
    return _POLE_BIAS * float(places.weight @ (np.abs(distance) < boundary.gap))
