"""Finds time *gates*: nonlinear functions of time alone that don't repeat, such as a single pulse or a step."""

from collections.abc import Iterator

import numpy as np

from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.time_partition import oscillates
from jjtool.expressions.tree import Call, Node, names, walk
from jjtool.systems.problem import Problem

#: A gate is looked for up to so many windows after the burn-in.
_WINDOWS_AHEAD = 1e6
#: It has ended before the window if less than this share of its range remains, as for a source that has decayed.
_REMAINING_SHARE = 0.01


def has_a_gate(tree: Node, problem: Problem) -> bool:
    """Return whether the tree holds a gate that still changes after the shortest burn-in of the problem."""
    parameters, first = problem.equations.parameters, problem.shortest_burn_in
    last = first + _WINDOWS_AHEAD * problem.longest_time
    for gate in _gates(tree, set(parameters)):
        later, whole = (np.ptp(bounds(gate, {**parameters, "t": Interval(begin, last)})) for begin in (first, 0.0))
        if not later <= _REMAINING_SHARE * whole or later == np.inf:
            return True
    return False


def _gates(node: Node, constants: set[str]) -> Iterator[Node]:
    """Yield the largest parts that are nonlinear functions of time alone, outside of any oscillation."""
    if not isinstance(node, Call) or oscillates(node) or is_affine(node, ["t"], constants):
        return
    if names(node) - constants == {"t"} and not any(map(oscillates, walk(node))):
        yield node
        return
    for argument in node.arguments:
        yield from _gates(argument, constants)
