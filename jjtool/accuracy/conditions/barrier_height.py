"""The barrier must be low enough for splitting's weights to fit single precision, and for its paths to be found."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, PENDING, Condition, Finding, refused, splits_rates, warned
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.systems.closed_forms import HIGHEST_SPLIT_BARRIER

#: With inertia, splitting has been checked against exact rates up to this barrier, in kT. At Q = 0.9 it finds 60% of
#: the rate at 80 kT, and a tenth at 100 kT.
_HIGHEST_WITH_INERTIA = 50.0
#: Above that, a rate formula must confirm the result to within this share.
_FORMULA_ERROR = 0.15


def _check(evidence: Evidence) -> Finding:
    if (height := evidence.barrier) is None:
        return PENDING
    if height <= HIGHEST_SPLIT_BARRIER:
        return PASSED
    cure = "raise the temperature, or use a rate formula of jjtool.theory"
    return refused(
        "method", f"splitting serves barriers of up to {HIGHEST_SPLIT_BARRIER:g} kT, and this one is higher; {cure}."
    )


def _confirm(result: Statistics) -> Finding:
    run, (rate, stderr) = result.run, result.rate
    implied = -math.log(rate * relaxation_time(run))
    if implied > HIGHEST_SPLIT_BARRIER:
        return warned(f"the rate implies a barrier of {implied:.0f} kT, at which splitting's weights lose digits.")
    if implied < _HIGHEST_WITH_INERTIA or not any(one.bath.inertia for one in run.equations.coordinates):
        return PASSED
    if (rate + 3 * stderr) * (run.problem.closed_forms.mean_time() or 0) > 1 - _FORMULA_ERROR:
        return PASSED
    return warned(
        f"the barrier is about {implied:.0f} kT. With inertia, splitting may miss the likeliest path over so high a "
        "barrier, and its rate may then be far too low. Extrapolate from higher temperatures, or use a rate formula."
    )


CONDITION = Condition("barrier height", lambda one: splits_rates(one) and one.ramp is None, _check, _confirm)
