"""A method that finds rates gives one rate for all realizations, and censors none of them."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, finds_rates, refused, splitting_refused


def _check(evidence: Evidence) -> Finding:
    problem, method = evidence.problem, evidence.request.method
    if problem.max_time is not None and problem.ramp is None:
        cure = "remove max_time, or use study: probability"
        return refused("max_time", f"{method} finds a rate and censors nothing; {cure}.")
    if method == "splitting" and problem.equations.drawn_parameters:
        reason = "each draw of a parameter has a rate of its own, so times aren't exponential"
        return splitting_refused("method", reason)
    return PASSED


CONDITION = Condition("single rate", finds_rates, _check)
