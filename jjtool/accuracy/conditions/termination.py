"""A direct run without `max_time` must have no known reason to go on for ever."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, is_direct, warned
from jjtool.accuracy.survey.wells import other_wells
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageTime

#: With so many backward escapes for each forward one, a trajectory now and then falls back by several wells.
_MANY_BACKWARD = math.exp(-2)


def _applies(request: RunRequest) -> bool:
    return is_direct(request) and request.observes(PassageTime) and request.problem.end_time == math.inf


def _check(evidence: Evidence) -> Finding:
    equations, forms, line = evidence.problem.equations, evidence.forms, evidence.line
    ends = evidence.pilots_ended or bool(forms.mean_time() or (evidence.problem.ramp and evidence.pilot_time))
    if evidence.problem.ramp and not evidence.survey:  # the ramp itself drives the system over its threshold
        return warned()
    reasons, backward = forms.reasons_not_to_end(ends), forms.backward_escapes()
    wells_behind = sum(share > TOLERATED_BIAS for share in other_wells(line).behind) if line else 0
    if line and line.leaks and equations.is_noisy:
        reasons.append("nothing holds trajectories on the side away from the threshold, so some may never end")
    elif (backward or 0) > _MANY_BACKWARD or wells_behind > 1:
        reasons.append("trajectories also escape backwards, and may take very long to return")
    if not ends and not equations.is_noisy:
        reasons.append("there is no noise, and no pilot trajectory ended, so the run may never end")
    if not ends and equations.has_unbounded_jumps and backward is None:
        reasons.append("under Lévy noise some trajectories may be thrown far away, and take very long")
    return warned(*[f"{reason}: set max_time." for reason in reasons])


CONDITION = Condition("termination", _applies, _check)
