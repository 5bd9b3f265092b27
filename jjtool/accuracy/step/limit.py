"""The three kinds of limit on the step. Each leaves the step alone where the evidence that it uses doesn't exist."""

import math
from collections.abc import Callable
from typing import NamedTuple

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import splits_a_probability
from jjtool.accuracy.tolerances import STEP_BUDGET
from jjtool.kernels.schemes import Scheme
from jjtool.runs.run import RunRequest

#: The step may bias a probability by splitting by this share of `target_error`. A target above _ROUGHEST_TARGET
#: counts as that value, because subset simulation seldom stops at a much larger error.
_SHARE_OF_TARGET = 0.25
_ROUGHEST_TARGET = 0.05

#: The relative bias of the result as a function of the step.
Bias = Callable[[float], float]


class Rule(NamedTuple):
    """A limit that gives the largest step directly. That is infinite if it doesn't apply, and zero if none will do."""

    name: str
    largest: Callable[[Evidence, Scheme], float]
    #: The longest step that a file may give without a warning, if that is not STEP_LEEWAY times the largest.
    tolerated: Callable[[Evidence, Scheme], float] | None = None


class Estimate(NamedTuple):
    """A limit that estimates one source of bias, in one or more places. The worst place counts."""

    name: str
    biases: Callable[[Evidence, Scheme], list[Bias]]


class Adjustment(NamedTuple):
    """A costly test of the step that the other limits allow. It returns that step, a shorter one, or zero."""

    name: str
    adjusted: Callable[[Evidence, Scheme, float], float]
    judges_given_steps: bool = False  # no condition does, so a step over STEP_LEEWAY times its own draws a warning


def budget_factor(request: RunRequest) -> float:
    """Return how many times STEP_BUDGET a rule may take. A rough probability by splitting needs no fine step."""
    if not splits_a_probability(request):
        return 1.0
    return max(_SHARE_OF_TARGET * min(request.sampling.target_error, _ROUGHEST_TARGET) / STEP_BUDGET, 1.0)


def any_step(evidence: Evidence, scheme: Scheme) -> float:
    """Tolerate any given step. This is for a rule that serves efficiency, or whose bias an estimate covers."""
    return math.inf


def largest_within_budget(bias: Bias, step: float, shortest: float) -> float:
    """Return the largest step up to this one, to within a tenth, whose bias is within the budget. Zero if none is."""
    too_long = step
    while not (found := bias(step)) <= STEP_BUDGET:
        too_long, step = step, step * min(max(math.sqrt(STEP_BUDGET / found) if found > 0 else 0, 1e-3), 0.5)
        if step < shortest:
            return 0.0
    while too_long > 1.1 * step:
        middle = math.sqrt(too_long) * math.sqrt(step)
        step, too_long = (middle, too_long) if bias(middle) <= STEP_BUDGET else (step, middle)
    return step


def floor_to_two_digits(step: float) -> float:
    """Return a step, rounded down to two digits."""
    if not 0 < step < math.inf:
        return step
    exponent = math.floor(math.log10(step)) - 1
    return float(f"{math.floor(step / 10.0**exponent)}e{exponent}")
