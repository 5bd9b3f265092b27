"""Rates at fixed biases give a ramp's distribution only if the well stays in equilibrium along the ramp."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PENDING, Condition, Finding, finds_rates, warned
from jjtool.accuracy.tolerances import ADIABATIC_RELAXATIONS
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.engine.splitting.script import MAX_EXTRAPOLATED
from jjtool.results.statistics import Statistics
from jjtool.systems.autonomous import common_period
from jjtool.systems.probing import guess_relaxation_time
from jjtool.systems.problem import Problem
from jjtool.theory.formulas import TUNNELLING
from jjtool.theory.switching import SwitchingDistribution

#: Over a barrier of fewer kT than this, there is no steady rate.
_LOWEST_BARRIER = 3


def why_not_adiabatic(problem: Problem) -> str | None:
    """Return why the ramp is too fast for the well, as far as a rate formula tells."""
    if (guess := problem.closed_forms.switching_guess()) is None:
        return None
    if (problem.closed_forms.barrier() or 0) < _LOWEST_BARRIER:
        return f"switches happen where the barrier is below {_LOWEST_BARRIER} kT"
    typical = problem.held_at(float(guess.distribution.quantile(0.5)))
    return _too_fast(problem, guess.distribution, guess_relaxation_time(typical))


def _too_fast(problem: Problem, distribution: SwitchingDistribution, relaxation: float) -> str | None:
    assert problem.ramp is not None
    early, late = distribution.quantile([0.16, 0.84])
    if (late - early) / 2 / problem.ramp >= ADIABATIC_RELAXATIONS * relaxation:
        return None
    return f"the ramp crosses the distribution's width within {ADIABATIC_RELAXATIONS} relaxation times of the well"


def _finding(method: str, reasons: list[str | None]) -> Finding:
    return warned(*[f"{method} assumes an adiabatic ramp, but {why}. Use method: direct." for why in reasons if why])


def _check(evidence: Evidence) -> Finding:
    if evidence.forms.switching_guess() is None or evidence.request.sampling.formula in TUNNELLING:
        return PENDING
    return _finding(evidence.request.method, [why_not_adiabatic(evidence.problem)])


def _confirm(result: Statistics) -> Finding:
    run, estimate = result.run, result.samples.estimate
    assert estimate is not None and estimate.distribution is not None
    reasons: list[str | None] = []
    if estimate.extrapolated > MAX_EXTRAPOLATED:
        reasons.append(f"{estimate.extrapolated:.0%} of the switches happen where the barrier is too low for a rate")
    if estimate.distribution.unswitched < 0.16:  # otherwise the ramp ends before the distribution shows its width
        typical = run.held_at(float(estimate.distribution.quantile(0.5)))
        relaxation = max(relaxation_time(typical), common_period(run.equations) / 20)
        reasons.append(_too_fast(run.problem, estimate.distribution, relaxation))
    reached, end = estimate.distribution.gamma[-1], run.bias + (run.ramp or 0) * run.problem.end_time
    if estimate.distribution.unswitched > MAX_EXTRAPOLATED and reached < end and not math.isclose(reached, end):
        return warned(f"{run.method} did not find the biases at which this ramp switches. Use method: direct.")
    return _finding(run.method, reasons)


CONDITION = Condition("adiabatic ramp", lambda one: finds_rates(one) and one.ramp is not None, _check, _confirm)
