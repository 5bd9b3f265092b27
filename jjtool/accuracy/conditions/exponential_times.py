"""Escape times follow an exponential law only if the well relaxes in a small part of their mean."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PENDING, Condition, Finding, finds_rates, passed, splitting_refused, warned
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.systems.autonomous import common_period

#: From this ratio of the relaxation time to the mean time on, the mean is off by 1%.
_WARNING_RATIO = 0.04
#: From this ratio on, splitting is refused.
_REFUSAL_RATIO = 0.25
#: Over a barrier of so many kT, that ratio is far too small for pilots to see.
_HIGH_BARRIER = 12.0


def _check(evidence: Evidence) -> Finding:
    forms, method = evidence.forms, evidence.request.method
    if method == "formula":  # the formula's own rate is at hand after the run
        return PENDING
    if mean_time := forms.mean_time():
        rate = 1 / mean_time
    elif forms.starts_at_equilibrium() and (evidence.barrier is None or evidence.barrier > _HIGH_BARRIER):
        return PENDING
    else:
        rate = evidence.early_escapes.later_rate
    ratio = evidence.equilibrium.relaxation_time * rate if mean_time != 0 else 1.0
    if ratio > _REFUSAL_RATIO and method == "splitting":
        return splitting_refused("method", _cause(ratio))
    return _judged(method, ratio, _WARNING_RATIO)


def _confirm(result: Statistics) -> Finding:
    """A drive delays the first escapes by about a quarter of its period, and all of that delay adds to the mean."""
    run, period = result.run, common_period(result.run.equations)
    ratio = max(relaxation_time(run), period / 4) * result.rate[0]
    return _judged(run.method, ratio, TOLERATED_BIAS if period else _WARNING_RATIO)


def _judged(method: str, ratio: float, limit: float) -> Finding:
    if ratio <= limit:
        return passed(figures={"memory": ratio})
    return warned(f"{_cause(ratio)}, as {method} assumes. Use method: direct.", figures={"memory": ratio})


def _cause(ratio: float) -> str:
    return f"the well, or a drive, takes {ratio:.0%} of the mean escape time to settle, so times aren't exponential"


CONDITION = Condition("exponential times", lambda one: finds_rates(one) and one.ramp is None, _check, _confirm)
