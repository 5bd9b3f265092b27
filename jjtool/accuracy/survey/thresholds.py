"""Whether a kernel's test of a threshold, as it is written, finds the true first passage.

The Brownian bridge estimates the distance to a threshold as the margin divided by its gradient. That is exact for a
linear margin, but log(x) > 1 seems near at x = 0, and exp(9*x) > 1 seems far until it is met.
"""

import math
from typing import Any

import numpy as np

from jjtool.accuracy.survey.lines import SIDES, Line, log_integrals
from jjtool.accuracy.survey.trial_steps import thermal_step
from jjtool.expressions.calculus import derivative
from jjtool.expressions.searching import first_positive
from jjtool.expressions.tree import Call, Node, evaluate, for_uniform_chain, names, replaced, walk
from jjtool.runs.corrections import ThresholdBounds, varying_part
from jjtool.systems.equations import Equations

_BRIDGE_DISTANCES = np.array([0.1, 0.25, 0.5, 1, 1.5])  # in thermal steps; from farther off a bridge seldom crosses
_GROSS_ERROR = 0.3  # an estimated distance that errs by this share is useless
_MAX_FALSE_CROSSINGS = 1e-3  # the crossings per realization that such estimates may cause
_CURVATURE_BIAS = 2.0  # thermal steps by which a threshold shifts per relative error of distance; measured on a circle
_CORE = "the core"  # stands for the `varying_part` of a margin; no name of a user's has a space


def as_bounds(equations: Equations, number: int, gamma: float) -> ThresholdBounds | None:
    """Return the bounds on a margin's varying part at which it is first met, or None if they are no simpler."""
    margin = equations.margins[number]
    outer = replaced(margin, {varying_part(margin, equations): _CORE})
    if is_linear(for_uniform_chain(margin), equations.state) or is_linear(outer, [_CORE]):
        return None
    return bounds_of(equations, number, gamma)


def bounds_of(equations: Equations, number: int, gamma: float) -> ThresholdBounds | None:
    """Return the bounds on a margin's varying part at which it is first met, or None if it never is."""
    margin, start = equations.margins[number], equations.at_start(gamma)
    inner = varying_part(margin, equations)
    outer, values = replaced(margin, {inner: _CORE}), start | {_CORE: float(evaluate(inner, start))}
    low, high = (first_positive(outer, values, _CORE, side) for side in SIDES)
    return None if low is None and high is None else ThresholdBounds(number, low, high)


def is_linear(margin: Node, variables: list[str]) -> bool:
    """Return whether a margin is linear in the variables. A jump, as in sign(x), is not, though its slope is zero."""
    slopes = [derivative(margin, x) for x in variables]
    stepped = any(isinstance(part, Call) and part.function in ("sign", "floor") for part in walk(margin))
    return not stepped and not any(names(slope) & set(variables) for slope in slopes)


def threshold_bias(equations: Equations, number: int, line: Line, step: float, long_step: float, steps: float) -> float:
    """Return the relative bias of a threshold's test along a line, or 1 if the test is plainly wrong.

    `long_step` is how far an unusually long step goes, and the result rests on one passage in so many `steps`.
    """
    margin, name = equations.margins[number], equations.names[line.axis]
    if name not in names(margin):
        return 0.0
    noise = 0.0 if equations.bath.inertia else thermal_step(equations, step)
    middles = (line.edges[1:] + line.edges[:-1]) / 2
    is_visited = line.weights.occupation * min(max(line.weights.time / step, 1), 1e12) > 1e-4
    visited = middles[is_visited]
    if np.isnan(evaluate(margin, {**line.values, name: visited})).any():
        return 1.0
    if noise:
        distance, error = _linearised_distance(equations, margin, line, visited)
        if (error[(distance > 0) & (distance < _BRIDGE_DISTANCES[-1] * noise)] > _GROSS_ERROR).any():
            return 1.0
        # From farther off a false crossing is rare, but each step that is spent there may cause one.
        chance = np.where((distance > 0) & (error > _GROSS_ERROR), np.exp(-((distance / noise) ** 2) / 2), 0)
        if steps * float(chance @ line.weights.occupation[is_visited]) > _MAX_FALSE_CROSSINGS:
            return 1.0
    bias = 0.0
    for side, end in line.ends.items():
        if end.reached and math.isclose(end.crossings.get(number, math.nan), line.end(side), abs_tol=1e-9 * long_step):
            past = line.end(side) + side * long_step * np.linspace(0.05, 1, 20)
            if not (evaluate(margin, {**line.values, name: past}) > 0).all():
                return 1.0  # the threshold is met only in a narrow window, which a step may leap
            if noise:
                distance, error = _linearised_distance(
                    equations, margin, line, line.end(side) - side * noise * _BRIDGE_DISTANCES
                )
                error = np.where(distance <= (1 + _GROSS_ERROR) * noise * _BRIDGE_DISTANCES, error, 1)
                bias += _CURVATURE_BIAS * float(error.mean()) * _resistance_near(line, name, side, noise)
    return bias


def _linearised_distance(equations: Equations, margin: Node, line: Line, points: np.ndarray) -> tuple[Any, Any]:
    """Return the bridge's estimate of the distance, and the share of the margin that a move by it leaves."""
    values = {**line.values, equations.names[line.axis]: points}
    gradient = {x: evaluate(derivative(margin, x), values) + 0 * points for x in equations.names if x in names(margin)}
    with np.errstate(all="ignore"):
        slope, here = np.hypot.reduce(np.abs(list(gradient.values()))), evaluate(margin, values)
        distance = -here / slope
        there = evaluate(margin, values | {x: values[x] + distance * part / slope for x, part in gradient.items()})
        return distance, np.where(distance > 1e4 * np.spacing(np.abs(points)), np.fmin(np.abs(there / here), 1), 0)


def _resistance_near(line: Line, name: str, side: int, distance: float) -> float:
    """Return the share by which the mean time changes if the threshold moves by this distance."""
    edges, height = side * line.edges[::side], line.height[::side]
    bottom = int(np.argmin(np.where(edges <= side * line.values[name], height, np.inf)))  # at or behind the start
    # A high place hinders only in proportion to the weight behind it, so the slope below a start counts for little.
    behind = np.logaddexp.accumulate(log_integrals(np.diff(edges), -height))
    whole = np.logaddexp.reduce((log_integrals(np.diff(edges), height) + behind)[bottom:], initial=-np.inf)
    return float(-np.expm1(-distance * np.exp(height[-1] + behind[-1] - whole))) if whole > -math.inf else 0.0


def are_close(line: Line, long_step: float) -> bool:
    """Return whether a threshold that is listed earlier lies within a step beyond the one that is met first."""
    for side, end in line.ends.items():
        if end.reached:
            gaps = [abs(position - line.end(side)) for position in end.crossings.values()]
            if any(gap < long_step for gap in gaps[: int(np.argmin(gaps))]):
                return True
    return False
