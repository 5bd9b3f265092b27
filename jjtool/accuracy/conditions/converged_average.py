"""A time average must not drift through its window."""

from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.results.statistics import Statistics
from jjtool.systems.problem import TimeAverage


def _confirm(result: Statistics) -> Finding:
    if not (reason := result.average.warning):
        return PASSED
    return warned(f"the average hasn't converged: {reason}. Raise max_time, settle or realizations.")


CONDITION = Condition("converged average", lambda request: request.observes(TimeAverage), confirm=_confirm)
