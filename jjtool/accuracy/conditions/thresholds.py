"""Each threshold must be defined wherever trajectories go, and its passages between steps must be found."""

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_integrated, refused, warned
from jjtool.accuracy.survey.corrections import misjudged_thresholds
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.tree import evaluate
from jjtool.kernels.schemes import SCHEMES
from jjtool.support.wording import quoted


def _check(evidence: Evidence) -> Finding:
    if not (survey := evidence.survey):  # a validated step rule covers the thresholds of its system
        return PASSED
    run, pilots = evidence.run, evidence.pilots
    texts = [quoted(text) for text in run.description.inequalities]
    for text, margin in zip(texts, run.equations.margins, strict=False):
        if pilots and np.isnan(evaluate(margin, pilots.values())).any():
            cure = "write it without the log, root or power"
            return refused("threshold", f"{text} is undefined where trajectories go; {cure}.")
    misjudged = misjudged_thresholds(survey, SCHEMES[run.discretisation.scheme], run.step, TOLERATED_BIAS)
    cure = (
        "Write it so that it changes in proportion to the distance from the threshold, such as x - 2*y > 0 for x/y > 2"
    )
    return warned(*[f"passages of {texts[number]} between steps may be misjudged. {cure}." for number in misjudged])


CONDITION = Condition("thresholds", is_integrated, _check)
