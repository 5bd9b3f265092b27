"""Lines along which one bond of a chain stretches. A line along which all sites move together misses its features."""

from collections.abc import Mapping
from dataclasses import replace

from jjtool.accuracy.survey.lines import Line, line_through
from jjtool.expressions.parser import formula
from jjtool.expressions.sites import NEIGHBOURS, SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, evaluate, for_uniform_chain, walk
from jjtool.systems.effective_bath import effective_bath, in_one_bath
from jjtool.systems.equations import Equations

#: The value of each site function, when a site and all to its right have moved away from the others.
_STRETCHED = {
    "left": "held",
    "right": "moved",
    "mean": "(moved + held)/2",
    "highest": "max(moved, held)",
    "lowest": "min(moved, held)",
}


def bond_lines(equations: Equations, state: Mapping[str, float]) -> list[Line]:
    """Return a line for each coordinate whose force is a nonlinear function of a neighbour."""
    stretched = replace(
        equations,
        coordinates=tuple(replace(one, force=_stretched(one.force, state)) for one in equations.coordinates),
        margins=tuple(_stretched(margin, state) for margin in equations.margins),
    )
    lines = []
    for axis in (axis for axis, force in enumerate(equations.forces) if _has_nonlinear_bond(force)):
        bath = effective_bath(equations, axis, state)
        bath = bath if bath.inertia else replace(bath, damping=bath.damping / 2)  # both ends of the bond move
        lines.append(line_through(in_one_bath(stretched, bath, state), state, axis, bath.temperature))
    return [line for line in lines if line]


def _has_nonlinear_bond(force: Node) -> bool:
    def has_neighbour(node: Node) -> bool:
        return any(isinstance(part, Call) and part.function in NEIGHBOURS for part in walk(node))

    calls = [part for part in walk(force) if isinstance(part, Call)]
    operands = [part for part in calls if part.function not in ("+", "-", "*", "/", "negate", *SITE_FUNCTIONS)]
    return any(map(has_neighbour, [*operands, *[part.arguments[1] for part in calls if part.function == "/"]]))


def _stretched(node: Node, state: Mapping[str, float]) -> Node:
    if not isinstance(node, Call):
        return node
    arguments = [_stretched(argument, state) for argument in node.arguments]
    if node.function not in SITE_FUNCTIONS:
        return call(node.function, *arguments)
    held = float(evaluate(for_uniform_chain(node), state))
    return formula(_STRETCHED[node.function.split()[0]], moved=arguments[0], held=held)
