"""The equations, the threshold and the average must describe what their user means to measure."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, always, warned
from jjtool.theory.formulas import TUNNELLING

_OMITTED_NOISE = (
    "the average is not linear, and holds a current that leaves out the noise current, so it lacks that noise's share "
    "of the power or the correlation. Use the current of an inductor, or write the product in terms of voltages."
)


def _check(evidence: Evidence) -> Finding:
    problem = evidence.problem
    messages = evidence.forms.caveats(is_classical=evidence.request.sampling.formula not in TUNNELLING)
    if problem.average and problem.average.multiplies_omitted_noise and problem.equations.is_noisy:
        messages = [*messages, _OMITTED_NOISE]
    return warned(*messages)


CONDITION = Condition("physical model", always, _check)
