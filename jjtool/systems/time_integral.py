"""Equations that also integrate an expression over time, for its time average.

A velocity with a constant factor needs no sum, because its integral is the position. Other terms are summed by the
kernel after each step. One that is linear in the velocities takes them from the change of the positions, with its
factor at the midpoint, which is Stratonovich's sense and also serves coordinates without inertia.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from jjtool.expressions.calculus import derivative, minus, over, plus, times, total
from jjtool.expressions.sites import SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, names, substituted
from jjtool.systems.clocks import NO_STEP, STEP
from jjtool.systems.equations import Equations, earlier_name

_INTEGRAL = "the integral"


class Expression(NamedTuple):
    """An expression of the user's, as it was typed and as a tree."""

    text: str
    tree: Node


def with_time_integral(equations: Equations, expression: Node) -> Equations:
    """Return the equations whose `unfolded` is the expression's integral, or raise ValueError if it has none."""
    positions = {one.velocity: one.name for one in equations.coordinates}
    exact, summed = [], []
    for factor, term in _terms(substituted(expression, {"gamma": equations.drive}), equations):
        if term in positions:
            exact.append(factor(positions[str(term)]))
        else:
            summed.append(factor(_over_a_step(term, equations)))
    if summed:
        equations = replace(
            equations,
            integrals=(_INTEGRAL,),
            updates=equations.updates | {_INTEGRAL: plus(_INTEGRAL, times(total(summed), STEP))},
            parameters=equations.parameters | {STEP: NO_STEP},
        )
    integral = total([*exact, *equations.integrals])
    return replace(equations, unfolded=call("mean", integral) if equations.sites else integral)


def phase_factors(equations: Equations, expression: Node) -> list[Node]:
    """Return the factor of each velocity that enters the expression with a constant one."""
    velocities = {one.velocity for one in equations.coordinates}
    return [factor(1.0) for factor, term in _terms(expression, equations) if term in velocities]


def _terms(node: Node, equations: Equations) -> Iterator[tuple[Callable[[Node], Node], Node]]:
    """Yield the terms of a sum, each with the function that multiplies a tree by its constant factor.

    A chain's result is averaged over its sites in the end, so a `mean` around a term can be dropped.
    """

    def is_constant(part: Node) -> bool:
        return names(part) <= set(equations.parameters)

    def split(part: Node, factor: Callable[[Node], Node]) -> Iterator[tuple[Callable[[Node], Node], Node]]:
        function, (a, b) = (
            (part.function, (part.arguments[0], part.arguments[-1])) if isinstance(part, Call) else ("", (0.0, 0.0))
        )
        if function in ("+", "-", "negate", "mean"):
            if function != "negate":
                yield from split(a, factor)
            if function != "mean":
                yield from split(b, factor if function == "+" else lambda x: factor(minus(0.0, x)))
        elif function == "*" and (is_constant(a) or is_constant(b)):
            constant, rest = (a, b) if is_constant(a) else (b, a)
            yield from split(rest, lambda x: factor(times(constant, x)))
        elif function == "/" and is_constant(b):
            yield from split(a, lambda x: factor(over(x, b)))
        else:
            yield factor, part

    return split(node, lambda x: x)


def _over_a_step(term: Node, equations: Equations) -> Node:
    """Return the tree that stands for a term through the step that has just been taken."""
    used = [one for one in equations.coordinates if one.velocity in names(term)]
    velocities = {one.velocity for one in used}
    slopes = [derivative(term, velocity) for velocity in velocities]
    is_linear = not equations.sites and all(slope != 0.0 and not names(slope) & velocities for slope in slopes)
    after = {name: equations.updates.get(name, name) for name in equations.state}  # with any reflection
    if used and is_linear and not _has_steps(term, velocities):
        middle = {x: times(0.5, plus(after[x], earlier_name(x))) for x in equations.names}
        quotients = {one.velocity: over(minus(after[one.name], earlier_name(one.name)), STEP) for one in used}
        return substituted(term, middle | quotients | {"t": minus("t", times(0.5, STEP))})
    if massless := [one.velocity for one in used if not one.bath.inertia]:
        how = "as a plain term inside mean()" if equations.sites else "linearly"
        raise ValueError(f"without inertia, {massless[0]} holds white noise, so it can only enter {how}; simplify it.")
    return term if equations.sites else substituted(term, after)


def _has_steps(node: Node, velocities: set[str]) -> bool:
    """Return whether a velocity is inside a function whose derivative doesn't show it, such as sign."""
    if not isinstance(node, Call):
        return False
    if node.function in ("sign", "floor", *SITE_FUNCTIONS) and names(node) & velocities:
        return True
    return any(_has_steps(argument, velocities) for argument in node.arguments)
