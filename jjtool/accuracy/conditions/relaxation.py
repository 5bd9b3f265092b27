"""Splitting must give the well its true relaxation time to settle, which the slope at the start may not show."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_splitting, passed, warned
from jjtool.systems.probing import guess_relaxation_time
from jjtool.systems.problem import PassageProbability

#: With so many steps in a relaxation time, splitting takes minutes.
_SLOW_STEPS = 2e4


def _check(evidence: Evidence) -> Finding:
    survey, run = evidence.survey, evidence.run
    if not survey:  # closed forms give the time
        return PASSED
    if run.observes(PassageProbability):  # no well is needed, and the time only sets the length of pilot segments
        if survey.is_thermal:
            return PASSED
        time = min(survey.slowest_relaxation(), run.problem.end_time)
        return passed(run=run.with_corrections(relaxation_time=float(f"{time:.2g}")), figures={"relaxation_time": time})
    time, guess = evidence.equilibrium.relaxation_time, guess_relaxation_time(run.problem)
    if not survey.is_thermal or run.equations.uses("t"):
        run = run.with_corrections(relaxation_time=float(f"{time:.2g}"))
    elif not guess / 20 < time < 1.3 * guess or guess == survey.bath.inertia / survey.bath.damping:
        run = run.with_corrections(relaxation_time=1.5 * time)  # the guess misleads, or found no slope at all
    slow = f"the well takes {time / run.step:.0e} steps to relax, so splitting will be slow."
    messages = [slow] if time / run.step > _SLOW_STEPS else []
    return warned(*messages, run=run, figures={"relaxation_time": time})


CONDITION = Condition("relaxation", is_splitting, _check)
