"""The weights of splitting's trajectories must stay within the range of single precision."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, PENDING, Condition, Finding, refused, splits_rates, warned
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.systems.closed_forms import HIGHEST_SPLIT_BARRIER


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
    if result.rate[0] * relaxation_time(result.run) > math.exp(-HIGHEST_SPLIT_BARRIER):
        return PASSED
    return warned(
        f"the rate implies a barrier of over {HIGHEST_SPLIT_BARRIER:g} kT, beyond which splitting's weights lose digits."
    )


CONDITION = Condition("barrier height", lambda one: splits_rates(one) and one.ramp is None, _check, _confirm)
