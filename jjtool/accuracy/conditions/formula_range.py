"""A rate formula must describe the problem, and must be used within its range of validity."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PENDING, Condition, Finding, refused, warned
from jjtool.results.statistics import Statistics
from jjtool.support.wording import listed
from jjtool.systems.problem import PassageTime
from jjtool.theory.formulas import RATES, TUNNELLING
from jjtool.theory.rates import without_range_checks


def _check(evidence: Evidence) -> Finding:
    problem, name = evidence.problem, evidence.request.sampling.formula
    baseline, others = problem.description.baseline, "use method: auto"
    if not problem.observes(PassageTime):
        return refused("method", f"a formula gives a rate, not a probability; {others}.")
    if baseline is None or baseline.left_out:
        parts = f", without its {listed(baseline.left_out, 'and')}" if baseline else ""
        return refused("method", f"the formulas hold only for the plain junction{parts}; {others}.")
    if why := baseline.why_inapplicable(name, problem.bias):
        return refused("method", f"the {name} formula doesn't apply: {why}; {others}.")
    if problem.description.threshold not in ("barrier", "pi"):
        return refused(
            "threshold", f"a formula counts escapes that don't turn back; remove the threshold, or {others}."
        )
    if not baseline.washboard.theta and name not in TUNNELLING:
        return refused("method", f"the {name} formula needs a temperature above zero; use rate_formula: crossover.")
    return PENDING


def _confirm(result: Statistics) -> Finding:
    run, estimate, name = result.run, result.samples.estimate, result.run.sampling.formula
    assert estimate is not None and run.description.baseline is not None
    typical_bias = estimate.distribution.quantile(0.5) if estimate.distribution else run.bias
    with without_range_checks() as messages:
        RATES[name](typical_bias, *run.description.baseline.washboard)
    return warned(*[f"the {name} formula is outside its range: {message}." for message in messages])


CONDITION = Condition("formula range", lambda request: request.method == "formula", _check, _confirm)
