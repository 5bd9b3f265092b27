"""Round targets, such as x^2 + y^2 < 0.01, that trajectories reach from outside.

The Brownian bridge needs a margin that changes in proportion to the distance. Written as a square, a small target is
met far too often: by 29% at a step whose noise is twice its radius. With the square root taken, that falls to 1%.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.thresholds import bounds_of
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, names
from jjtool.runs.corrections import ThresholdBounds, varying_part
from jjtool.systems.equations import Equations


class Target(NamedTuple):
    bounds: ThresholdBounds  # the threshold, rewritten in proportion to the distance from the centre
    radii: dict[int, float]  # its half width along each coordinate that it depends on


def round_targets(equations: Equations, gamma: float) -> list[Target]:
    found = [_as_target(equations, number, gamma) for number in range(len(equations.margins) * (not equations.sites))]
    return [target for target in found if target]


def _as_target(equations: Equations, number: int, gamma: float) -> Target | None:
    """Return the target if the threshold bounds a semidefinite quadratic form on the side of its extremum."""
    form, start = varying_part(equations.margins[number], equations), equations.at_start(gamma)
    used = [name for name in equations.names if name in names(form)]
    constants = set(equations.parameters) - set(equations.drawn)
    slopes = [derivative(form, name) for name in used]
    if len(used) < 2 or not names(form) <= {*used, *constants}:
        return None
    gradient = np.array([evaluate(slope, start) for slope in slopes], float)
    elsewhere = start | {name: -0.7 * start[name] + 0.3 * (i + 1) for i, name in enumerate(used)}
    hessian, other = (
        np.array([[evaluate(derivative(slope, name), state) for name in used] for slope in slopes], float)
        for state in (start, elsewhere)
    )
    sign, diagonal = np.sign(np.trace(hessian)), np.abs(np.diag(hessian))
    if not (diagonal.all() and np.isfinite(hessian).all() and np.allclose(hessian, other, rtol=1e-9, atol=0)):
        return None
    scales = diagonal**-0.5  # the coordinates may have very different units
    scaled = sign * hessian * np.outer(scales, scales)
    shift = scales * np.linalg.lstsq(scaled, -sign * gradient * scales, rcond=1e-9)[0]
    has_extremum = np.allclose(
        scales * (hessian @ shift), -scales * gradient, atol=1e-9 * np.abs(scales * gradient).max()
    )
    if np.linalg.eigvalsh(scaled).min() < -1e-9 or not has_extremum:
        return None
    extremum = float(evaluate(form, start | {name: start[name] + by for name, by in zip(used, shift, strict=True)}))
    bounds = bounds_of(equations, number, gamma)
    level = bounds and (bounds.low if sign > 0 else bounds.high)
    if bounds is None or level is None or not sign * (level - extremum) > 0:
        return None
    radii = [math.sqrt(2 * abs(level - extremum) / part) for part in diagonal]
    return Target(bounds._replace(extremum=extremum), dict(zip(map(equations.names.index, used), radii, strict=True)))
