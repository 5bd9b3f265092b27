"""Where some realizations are censored, the mean time rests on an exponential law for the others."""

from jjtool.accuracy.findings import PASSED, Condition, Finding, is_direct, warned
from jjtool.results.statistics import Statistics
from jjtool.results.summary import NOT_EXPONENTIAL
from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageTime


def _applies(request: RunRequest) -> bool:
    is_censored = request.problem.max_time is not None and request.ramp is None
    return is_direct(request) and request.observes(PassageTime) and is_censored


def _confirm(result: Statistics) -> Finding:
    return (
        warned(f"there is no mean: {NOT_EXPONENTIAL}. Raise max_time, or remove it.")
        if result.contradicts_exponential_law
        else PASSED
    )


CONDITION = Condition("censored mean", _applies, confirm=_confirm)
