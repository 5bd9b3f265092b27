"""A rate holds for a state that has forgotten its start, so no realization may escape before it has."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, passed, splits_rates, splitting_refused
from jjtool.accuracy.tolerances import TOLERATED_BIAS


def _check(evidence: Evidence) -> Finding:
    if evidence.starts_settled:
        return PASSED
    if (share := evidence.early_escapes.share) <= TOLERATED_BIAS:
        return passed(figures={"early_escapes": share})
    reason = f"{share:.0%} of the realizations escape before they settle in the well"
    if evidence.forms.starts_at_equilibrium():
        return splitting_refused("signal", reason, "let the signal begin more gently")
    return splitting_refused(evidence.problem.description.start_key, reason, "start nearer its bottom")


CONDITION = Condition("early escapes", lambda request: splits_rates(request) and request.ramp is None, _check)
