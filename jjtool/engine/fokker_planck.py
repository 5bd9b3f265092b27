"""`method: fokker_planck`: solves the Fokker–Planck (Kramers) equation in a single job."""

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.scripted import Script
from jjtool.engine.work import Request
from jjtool.results.samples import RateEstimate
from jjtool.runs.run import Run
from jjtool.theory.adiabatic import fokker_planck_switching
from jjtool.theory.fokker_planck import fokker_planck_rate
from jjtool.theory.switching import SwitchingDistribution


def _solve(worker: Worker, run: Run) -> np.ndarray:
    """Return zero steps, and then either the rate and its error, or the error, biases and hazard of a ramp."""
    washboard = run.problem.closed_forms.washboard
    assert washboard is not None  # the accuracy checks refuse any other problem
    if run.ramp is None:
        return np.array([0, *fokker_planck_rate(run.bias, *washboard)])
    distribution, error = fokker_planck_switching(*washboard, run.ramp, run.bias)
    return np.concatenate([[0, error], distribution.gamma, distribution.hazard])


def _unpacked(answer: np.ndarray) -> tuple[float, SwitchingDistribution]:
    return answer[1], SwitchingDistribution(*np.split(answer[2:], 2))


def fokker_planck_script(run: Run) -> Script[RateEstimate]:
    """Return the escape rate at a fixed bias, or the switching distribution of a ramp."""
    (answer,) = yield [Request(_solve, (run,), "solution")]
    if run.ramp is None:
        _, rate, error = answer
        return RateEstimate(rate, error, details={"relative_error": error / rate})
    error, distribution = _unpacked(answer)
    if distribution.finer_grid() is not None:  # release 0.1.0 stored solutions on too coarse a grid
        (answer,) = yield [Request(_solve, (run,), "finer solution")]
        error, distribution = _unpacked(answer)
    if run.problem.max_time is not None:
        distribution = distribution.up_to(run.bias + run.ramp * run.problem.max_time)
    errors = error * distribution.hazard[None]
    return RateEstimate(distribution=distribution, hazard_errors=errors, details={"relative_error": error})
