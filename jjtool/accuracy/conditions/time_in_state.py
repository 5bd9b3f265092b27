"""Where time matters, splitting keeps it in the state as a count of steps, which has only so many digits."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_splitting, passed, refused
from jjtool.engine.splitting.probability import comes_from_a_rate
from jjtool.systems.autonomous import common_period
from jjtool.systems.problem import PassageProbability

#: Single precision counts half steps exactly up to twice this many steps.
_MOST_STEPS = 4e6
#: Up to so many steps, it holds a time to under a hundredth of a step.
_STEPS_IN_FLOAT = 1e5


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    if evidence.is_incomplete:  # it is not yet known whether a steady rate will serve
        return PASSED
    by_period = not run.observes(PassageProbability) or comes_from_a_rate(run)
    steps = (common_period(run.equations) if by_period else run.problem.end_time) / run.step
    if steps > _MOST_STEPS:
        key, what = ("method", "a period") if by_period else ("max_time", "the whole time")
        problem = f"{what} takes {steps:.1e} steps, and splitting follows at most {_MOST_STEPS:.0e}; shorten it."
        if not by_period and run.problem.system.signals:
            problem += (
                " For a long, flat pulse, give its height as the bias and its length as max_time, with no signal."
            )
        if why := evidence.why_no_steady_rate:
            problem += f" A steady rate can't stand in for it, because {why}"
        return refused(key, problem)
    if steps >= _STEPS_IN_FLOAT and run.equations.uses("t"):
        return passed(run=run.with_discretisation(precision="double"))
    return PASSED


CONDITION = Condition("time in state", is_splitting, _check)
