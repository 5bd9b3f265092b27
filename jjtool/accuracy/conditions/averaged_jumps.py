"""The step must resolve the jumps and pulses of an averaged expression, and the error must allow for what remains."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.accuracy.survey.time_profile import time_profile
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.systems.problem import TimeAverage


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    if not (profile := time_profile(evidence.survey, run.burn_in, run.burn_in + run.problem.longest_time)):
        return PASSED
    if not profile.is_searched:
        return warned(
            "the averaged expression has too many features in time to be searched for short pulses, which the steps "
            "could miss. Compare the result with that of a much shorter step."
        )
    error, messages = profile.typical_error(run.step), []
    if run.report.step_passed and error > TOLERATED_BIAS * profile.size:
        messages.append(
            f"the averaged expression has jumps or pulses in time that the step {run.shown_time(run.step)} doesn't "
            "resolve, so the result may be far off. Widen the pulses, or give a step far below their width."
        )
    return warned(*messages, report={"jump_error": error})


CONDITION = Condition("averaged jumps", lambda request: request.observes(TimeAverage), _check)
