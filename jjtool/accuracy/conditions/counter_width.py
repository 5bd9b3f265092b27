"""A 32-bit counter that the file asks for must hold the steps of the longest realization."""

import math

from jjtool.accuracy.conditions.lifetime import expected_time
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_direct, refused
from jjtool.runs.discretisation import COUNTER_LIMIT
from jjtool.systems.problem import TimeAverage

#: One realization in 2e17 lasts longer than so many mean times.
_LONGEST = 40


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    needed = run.step_limit or math.inf
    if run.observes(TimeAverage):
        needed = ((run.problem.max_time or 0) + run.burn_in) / run.step
    elif run.ramp is None and (time := expected_time(evidence)):
        needed = min(needed, _LONGEST * time / run.step)
    if COUNTER_LIMIT[32] < needed < math.inf:
        cause = f"32 bits count 4.3e9 steps, and a realization may take {needed:.2g}"
        return refused("counter_bits", f"{cause}; use 64 or auto.")
    return PASSED


CONDITION = Condition("counter width", lambda one: is_direct(one) and one.numerics.counter_bits == 32, _check)
