"""The equations and the threshold must describe what their user means to measure. Only the system can tell."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, always, warned
from jjtool.theory.formulas import TUNNELLING


def _check(evidence: Evidence) -> Finding:
    return warned(*evidence.forms.caveats(is_classical=evidence.request.sampling.formula not in TUNNELLING))


CONDITION = Condition("physical model", always, _check)
