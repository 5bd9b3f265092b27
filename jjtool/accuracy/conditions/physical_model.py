"""The equations, the threshold, the average and the traces must describe what their user means to measure."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, always, warned
from jjtool.support.wording import quoted
from jjtool.theory.formulas import TUNNELLING

_CLIPPED_TRACES = (
    "long Lévy jumps are cut back to where a step can follow the force, so the traces lack their highest peaks. A "
    "shorter step moves that limit outwards."
)
_OMITTED_NOISE = (
    "multiplies a current that excludes its noise, so it misses that noise's contribution to the product. "
    "Use the current of an inductor, or write the product in terms of voltages."
)


def _check(evidence: Evidence) -> Finding:
    problem = evidence.problem
    messages = evidence.forms.caveats(is_classical=evidence.request.sampling.formula not in TUNNELLING)
    recording = evidence.request.recording
    for one in [problem.average, *(recording.quantities if recording else ())]:
        if one and one.multiplies_omitted_noise and problem.equations.is_noisy:
            messages = [*messages, f"{quoted(one.text)} {_OMITTED_NOISE}"]
    if recording and evidence.run.discretisation.corrections.clamps:
        messages = [*messages, _CLIPPED_TRACES]
    return warned(*messages)


CONDITION = Condition("physical model", always, _check)
