"""A direct run must be able to end within a lifetime."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_direct, refused
from jjtool.runs.run import Run
from jjtool.systems.problem import TimeAverage

#: One lane takes so many steps in eighty years.
_LIFETIME_STEPS = 2.5e16


def expected_time(evidence: Evidence) -> float | None:
    """Return the mean duration of a realization, if anything tells it."""
    time = evidence.forms.mean_time() or evidence.pilot_time
    is_static = evidence.survey is not None and evidence.survey.is_static
    if time is None and is_static and evidence.pilots and evidence.line and not evidence.line.leaks:
        time = evidence.line.weights.time  # it leaves out inertia, and so is too short if anything
    return None if time is None else min(time, evidence.problem.end_time)


def _check(evidence: Evidence) -> Finding:
    return _check_average(evidence.run) if evidence.run.observes(TimeAverage) else _check_passage(evidence)


def _check_average(run: Run) -> Finding:
    duration = run.problem.max_time or 0
    if (steps := (duration + run.burn_in) / run.step) <= _LIFETIME_STEPS:
        return PASSED
    cause = f"a realization takes {steps:.0e} steps, and the limit is {_LIFETIME_STEPS:.1e}"
    cure = "shorten it" if duration > run.burn_in else "most of that is the burn-in time, so raise the damping"
    return refused("max_time", f"this run can't end in a lifetime: {cause}; {cure}.")


def _check_passage(evidence: Evidence) -> Finding:
    steps = (expected_time(evidence) or 0) / evidence.run.step
    if evidence.pilots_ended or steps <= _LIFETIME_STEPS:
        return PASSED
    height = evidence.barrier or math.inf
    cause = f"the barrier is {height:.3g} kT" if height < 600 else "no trajectory can climb to the threshold"
    cause += f", and a realization takes about {steps:.0e} steps" if height < 600 and steps < math.inf else ""
    key = "ramp.rate" if evidence.problem.ramp else "bias" if evidence.problem.equations.uses("gamma") else "threshold"
    return refused(key, f"this run can't end in a lifetime: {cause}; use method: splitting, or set max_time.")


CONDITION = Condition("lifetime", is_direct, _check)
