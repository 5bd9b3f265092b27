"""Multiplicative noise whose gain jumps, as sign(x) does, or has an infinite slope, as sqrt(x) does at zero.

Itô's sense cannot be converted to Stratonovich's where a gain has no derivative. Such equations are integrated in
Itô's sense instead: each gain is *frozen* at its value from the start of the step. The argument of a root is held
above zero, which is the "full truncation" that is usual for the Cox–Ingersoll–Ross process.
"""

from collections.abc import Mapping
from dataclasses import replace

from jjtool.expressions.calculus import plus, times
from jjtool.expressions.tree import Call, Node, call, evaluate, names, walk
from jjtool.systems.equations import Equations, Source
from jjtool.systems.state_noise import noise_induced_drift

#: The argument of a root is held at this share of its starting value, so that a gain times its slope stays defined.
_LEAST_SHARE = 1e-20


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
