"""Escape times follow an exponential law only if the well relaxes in a small part of their mean."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PENDING, Condition, Finding, finds_rates, passed, splitting_refused, warned
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.systems.autonomous import common_period

#: The relaxation time over the mean time is called the *memory* here. From this memory on, the mean is off by 1%.
_WARNING_MEMORY = 0.04
#: From this memory on, splitting is refused.
_GROSS_MEMORY = 0.25
#: Over a barrier of so many kT, a well's own memory is far too small for pilots to see.
_HIGH_BARRIER = 12.0


def _check(evidence: Evidence) -> Finding:
    forms, method = evidence.forms, evidence.request.method
    if mean_time := forms.mean_time():
        rate = 1 / mean_time
    elif forms.starts_at_equilibrium() and (evidence.barrier is None or evidence.barrier > _HIGH_BARRIER):
        return PENDING
    else:
        rate = evidence.early_escapes.later_rate
    memory = evidence.equilibrium.relaxation_time * rate if mean_time != 0 else 1.0
    if memory > _GROSS_MEMORY and method == "splitting":
        return splitting_refused("method", _cause(memory))
    return _judged(method, memory, _WARNING_MEMORY)


def _confirm(result: Statistics) -> Finding:
    """A drive delays the first escapes by about a quarter of its period, and all of that delay adds to the mean."""
    run, period = result.run, common_period(result.run.equations)
    memory = max(relaxation_time(run), period / 4) * result.rate[0]
    return _judged(run.method, memory, TOLERATED_BIAS if period else _WARNING_MEMORY)


def _judged(method: str, memory: float, limit: float) -> Finding:
    if memory <= limit:
        return passed(figures={"memory": memory})
    return warned(f"{_cause(memory)}, as {method} assumes. Use method: direct.", figures={"memory": memory})


def _cause(memory: float) -> str:
    return f"the well, or a drive, takes {memory:.0%} of the mean escape time to settle, so times aren't exponential"


CONDITION = Condition("exponential times", lambda one: finds_rates(one) and one.ramp is None, _check, _confirm)
