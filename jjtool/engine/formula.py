"""`method: formula`: evaluates a rate formula in a single job. The result is an approximation of unknown error."""

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.scripted import Script
from jjtool.engine.work import Request
from jjtool.errors import NumericalFailure
from jjtool.results.samples import RateEstimate
from jjtool.runs.run import Run
from jjtool.theory.adiabatic import formula_switching
from jjtool.theory.formulas import RATES
from jjtool.theory.rates import without_range_checks
from jjtool.theory.switching import SwitchingDistribution


def _evaluate(worker: Worker, run: Run) -> np.ndarray:
    """Return zero steps, and then either the rate, or the biases and the hazard of a ramp."""
    baseline, name = run.description.baseline, run.sampling.formula
    assert baseline is not None  # the accuracy checks refuse any other problem
    if run.ramp is None:
        with without_range_checks():
            return np.array([0, RATES[name](run.bias, *baseline.washboard)])
    distribution = formula_switching(name, *baseline.washboard, run.ramp, run.bias)
    return np.concatenate([[0], distribution.gamma, distribution.hazard])


def formula_script(run: Run) -> Script[RateEstimate]:
    """Return the escape rate at a fixed bias, or the switching distribution of a ramp."""
    (answer,) = yield [Request(_evaluate, (run,), "value")]
    details = {"rate_formula": run.sampling.formula}
    if run.ramp is None:
        if not answer[1] > 1e-300:
            raise NumericalFailure(
                run.labelled("the formula's rate is below 1e-300. Raise the bias or the temperature.")
            )
        return RateEstimate(float(answer[1]), details=details)
    distribution = SwitchingDistribution(*np.split(answer[1:], 2))
    if run.problem.max_time is not None:
        distribution = distribution.up_to(run.bias + run.ramp * run.problem.max_time)
    return RateEstimate(distribution=distribution, details=details)
