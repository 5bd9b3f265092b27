"""The error of a time average must allow for the jumps of its expression between two steps."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, passed
from jjtool.accuracy.time_jumps import time_jumps
from jjtool.systems.problem import TimeAverage

#: The typical error is about this share of that from misplacing every jump by half a step in the same direction.
_TYPICAL_SHARE = 0.5


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    jumps = time_jumps(run, evidence.survey, run.burn_in)
    return passed(report={"jump_error": _TYPICAL_SHARE * run.step * jumps.error_over_step})


CONDITION = Condition("averaged jumps", lambda request: request.observes(TimeAverage), _check)
