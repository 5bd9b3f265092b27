"""The average of an expression with a gate, such as a single pulse in time, depends on where its window lies."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.accuracy.gates import has_a_gate
from jjtool.accuracy.survey.time_profile import time_profile
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import BATCHES, burn_in_steps, window_of
from jjtool.systems.problem import TimeAverage


def _check(evidence: Evidence) -> Finding:
    run, shown = evidence.run, evidence.run.shown_time
    if not (run.problem.average and has_a_gate(run.problem.average.tree, run.problem)):
        return PASSED
    begin = burn_in_steps(run) * run.step
    end = begin + BATCHES * window_of(run).batch * run.step
    message = (
        "the averaged expression changes with t and doesn't repeat, so the result depends on the window, which lasted "
        f"from {shown(begin, 6)} to {shown(end, 6)}."
    )
    if run.problem.has_open_burn_in:
        return warned(f"{message} Give settle, to say when the averaging is to begin.")
    if _effect_of_rounding(evidence, begin, end) > TOLERATED_BIAS:
        return warned(
            f"{message} To keep the times that you gave, give a step below {shown(run.step, 2)} such that settle is a "
            f"multiple of {BLOCK} steps, and max_time a multiple of {BATCHES * BLOCK} steps. max_time must also hold "
            "an even number of periods of each drive."
        )
    return PASSED


def _effect_of_rounding(evidence: Evidence, begin: float, end: float) -> float:
    """Return a bound on the relative change of the average from moving its window to these times."""
    asked_begin, length = evidence.run.burn_in, evidence.problem.longest_time
    whole = time_profile(evidence.survey, asked_begin, asked_begin + length)
    if not (whole and whole.size):
        return 0.0
    shifts = [sorted(ends) for ends in ((asked_begin, begin), (asked_begin + length, end)) if ends[0] != ends[1]]
    end_intervals = [time_profile(evidence.survey, *ends) for ends in shifts]
    area = sum(one.size * one.length for one in end_intervals if one)
    return (area / whole.size + abs(end - begin - length)) / length


CONDITION = Condition("gated window", lambda request: request.observes(TimeAverage), _check)
