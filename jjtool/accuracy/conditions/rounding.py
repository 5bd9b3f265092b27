"""Rounding must not change the result. Single precision gives way to double wherever it would."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, is_integrated, warned
from jjtool.accuracy.numerics import rounding_error
from jjtool.accuracy.tolerances import TOLERATED_BIAS, TOLERATED_ROUNDING
from jjtool.runs.discretisation import DEFAULT_PRECISION


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    error = rounding_error(evidence, run)
    if error > TOLERATED_ROUNDING and run.discretisation.precision == "float":  # a long burn-in may have caused it
        run = run.with_discretisation(precision="double")
        error = rounding_error(evidence, run)
    raised = run.discretisation.precision != (run.numerics.precision or DEFAULT_PRECISION)
    lost = "even double precision loses digits of each step. Move the model's origin nearer to its start."
    messages = [lost] if error > TOLERATED_BIAS else []
    return warned(*messages, run=run, figures={"rounding": error}, report={"precision_raised": raised})


CONDITION = Condition("rounding", is_integrated, _check, section="precision")
