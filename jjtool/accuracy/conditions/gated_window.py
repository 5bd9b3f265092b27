"""The average of an expression with a gate depends on where its window lies.

Any nonlinear function of time alone that doesn't repeat counts as a gate here, such as a single pulse or a step.
"""

from collections.abc import Iterator

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.accuracy.survey.time_profile import time_profile
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.intervals import Interval, bounds
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.time_partition import oscillates
from jjtool.expressions.tree import Call, Node, names, walk
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import BATCHES, burn_in_steps, window_of
from jjtool.systems.problem import Problem, TimeAverage

#: A gate is looked for up to so many windows after the burn-in.
_WINDOWS_AHEAD = 1e6
#: It has ended before the window if less than this share of its range remains, as for a source that has decayed.
_REMAINING_SHARE = 0.01


def _check(evidence: Evidence) -> Finding:
    run, shown = evidence.run, evidence.run.shown_time
    if not _has_a_gate(run.problem):
        return PASSED
    begin = burn_in_steps(run) * run.step
    end = begin + BATCHES * window_of(run).batch * run.step
    message = (
        "the averaged expression changes with t and doesn't repeat, so the result depends on the window, which lasted "
        f"from {shown(begin, 6)} to {shown(end, 6)}."
    )
    if run.problem.has_open_burn_in:
        return warned(f"{message} Give settle, to say when the averaging is to begin.")
    if _effect_of_rounding(evidence, begin, end) > TOLERATED_BIAS:
        return warned(
            f"{message} To keep the times that you gave, make settle a multiple of {BLOCK} steps, and max_time a "
            f"multiple of {BATCHES * BLOCK} steps and of twice any drive's period. The step is {shown(run.step, 6)}."
        )
    return PASSED


def _effect_of_rounding(evidence: Evidence, begin: float, end: float) -> float:
    """Return a bound on the relative change of the average from moving its window to these times."""
    asked_begin, length = evidence.run.burn_in, evidence.problem.longest_time
    whole = time_profile(evidence.survey, asked_begin, asked_begin + length)
    if not (whole and whole.size):
        return 0.0
    shifts = [sorted(ends) for ends in ((asked_begin, begin), (asked_begin + length, end)) if ends[0] != ends[1]]
    end_intervals = [time_profile(evidence.survey, *ends) for ends in shifts]
    area = sum(one.size * one.length for one in end_intervals if one)
    return (area / whole.size + abs(end - begin - length)) / length


def _has_a_gate(problem: Problem) -> bool:
    parameters, first = problem.equations.parameters, problem.shortest_burn_in
    last = first + _WINDOWS_AHEAD * problem.longest_time
    for gate in _gates(problem.average.tree, set(parameters)) if problem.average else ():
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


CONDITION = Condition("gated window", lambda request: request.observes(TimeAverage), _check)
