"""Multiplicative noise whose gain jumps, as sign(x) does, or has an infinite slope, as sqrt(x) does at zero.

Itô's sense cannot be converted to Stratonovich's where a gain has no derivative. Such equations are integrated in
Itô's sense instead: each gain is *frozen* at its value from the start of the step. The argument of a root is held
above zero, which is the "full truncation" that is usual for the Cox–Ingersoll–Ross process.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from jjtool.expressions.calculus import derivative, over, plus, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Call, Node, call, evaluate, names, replaced, walk
from jjtool.systems.equations import Equations, Source
from jjtool.systems.state_noise import noise_induced_drift

#: The argument of a root is held at this share of its starting value, so that a gain times its slope stays defined.
_LEAST_SHARE = 1e-20
#: The half width of a smoothed jump, in standard deviations of one step's noise on its noisier side.
_RAMP_WIDTH = 2.5


def jumps_in_gains(equations: Equations) -> list[Call]:
    """Return the parts of the gains that jump with a variable which their own white noise moves."""
    return [
        part
        for source in equations.sources
        for part in _calls(source)
        if source.noise.white and part.function in ("sign", "floor") and names(part) & _moved(equations, source)
    ]


def radicands(equations: Equations) -> list[Node]:
    """Return the arguments of the gains' roots and fractional powers, where they depend on the state."""
    found = [part.arguments[0] for one in equations.sources for part in _calls(one) if _is_root(part, equations)]
    return [radicand for radicand in dict.fromkeys(found) if names(radicand) & set(_moving(equations))]


def has_rough_gains(equations: Equations) -> bool:
    return bool(radicands(equations) or (equations.is_ito and jumps_in_gains(equations)))


def with_frozen_gains(equations: Equations, gamma: float) -> Equations:
    """Return the equations in Itô's sense, with frozen gains and truncated roots."""
    forces = equations.forces
    for source in () if equations.is_ito else equations.sources:
        drifts = noise_induced_drift(equations, source)
        forces = [plus(force, times(source.noise.white, drift)) for force, drift in zip(forces, drifts, strict=True)]
    start = equations.at_start(gamma)
    least = {one: _LEAST_SHARE * (abs(float(evaluate(one, start))) or 1e-10) for one in radicands(equations)}
    coordinates = [
        replace(one, force=_truncated(force, least, equations))
        for one, force in zip(equations.coordinates, forces, strict=True)
    ]
    sources = [
        replace(
            one,
            gains=tuple(_truncated(gain, least, equations) for gain in one.gains),
            is_frozen=bool(one.noise.white or (equations.is_ito and one.noise.jump)),
        )
        for one in equations.sources
    ]
    return replace(equations, coordinates=tuple(coordinates), sources=tuple(sources))


def can_smooth_jumps(equations: Equations) -> bool:
    """Return whether these are Stratonovich equations whose gains jump, and only through sign()."""
    jumps = jumps_in_gains(equations)
    is_stratonovich = not (equations.is_ito or radicands(equations))
    return is_stratonovich and bool(jumps) and all(jump.function == "sign" for jump in jumps)


def with_smoothed_jumps(equations: Equations, step: float) -> Equations:
    """Return the equations with each sign() in a gain spread over the distance that noise covers in a few steps.

    Heun's scheme lets too many trajectories cross a sharp jump one way, however short the step. Stratonovich's sense is
    the limit of smooth gains, so a ramp that narrows with the step converges to it.
    """
    jumps, sources = jumps_in_gains(equations), []
    for source in equations.sources:
        sides = [[replaced(gain, dict.fromkeys(jumps, side)) for gain in source.gains] for side in (-1.0, 1.0)]
        width = _RAMP_WIDTH * math.sqrt(2 * source.noise.white * step)
        ramps: dict[Node, Node] = {}
        for jump in jumps if source.noise.white else ():
            below, above = (_response(equations, jump.arguments[0], gains) for gains in sides)
            parts = {"argument": jump.arguments[0], "width": width, "below": below, "above": above}
            ramps[jump] = formula("max(-1, min(1, argument/(width*max(abs(below), abs(above)) + 1e-30)))", **parts)
        sources.append(replace(source, gains=tuple(replaced(gain, ramps) for gain in source.gains)))
    return replace(equations, sources=tuple(sources))


def _response(equations: Equations, node: Node, gains: list[Node]) -> Node:
    """Return the rate at which a unit of noise with these gains changes an expression."""
    moves = {
        one.velocity if one.bath.inertia else one.name: gain if one.bath.inertia else over(gain, one.bath.damping)
        for one, gain in zip(equations.coordinates, gains, strict=True)
    }
    return total([times(derivative(node, name), move) for name, move in moves.items()])


def _calls(source: Source) -> list[Call]:
    return [part for gain in source.gains for part in walk(gain) if isinstance(part, Call)]


def _moving(equations: Equations) -> list[str]:
    return [name for one in equations.coordinates for name in (one.name, one.velocity)]


def _moved(equations: Equations, source: Source) -> set[str]:
    pushed = [one for one, gain in zip(equations.coordinates, source.gains, strict=True) if gain != 0.0]
    return {one.velocity if one.bath.inertia else one.name for one in pushed}


def _is_root(node: Call, equations: Equations) -> bool:
    if node.function != "pow":
        return node.function == "sqrt"
    exponent = node.arguments[1]
    is_constant = names(exponent) <= set(equations.parameters) - set(equations.drawn)
    return not (is_constant and float(evaluate(exponent, equations.parameters)).is_integer())


def _truncated(node: Node, least: Mapping[Node, float], equations: Equations) -> Node:
    if not isinstance(node, Call):
        return node
    first, *others = [_truncated(argument, least, equations) for argument in node.arguments]
    if node.arguments[0] in least and _is_root(node, equations):
        first = call("max", first, least[node.arguments[0]])
    return call(node.function, first, *others)
