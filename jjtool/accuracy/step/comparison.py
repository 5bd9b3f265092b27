"""Comparing pilots at a step with pilots at a quarter of it, which catches a gross error of any cause.

It backs up the linear modes, which see less than the trial steps of a thermal system do.
"""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.numerics import run_at
from jjtool.accuracy.pilots import run_pilots, usual_steps
from jjtool.accuracy.step.limit import Adjustment, two_digits
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.kernels.schemes import Scheme
from jjtool.runs.run import Run

#: The shorter step is this many times shorter, and the step is shortened at most so many times.
_REFINEMENT = 4
_MOST_REFINEMENTS = 3
#: The pilots at the longer step take about so many steps of one coordinate in all.
_EFFORT = 2e7
#: The number of pilots. Too few would show nothing, so then none are run.
_FEWEST_PILOTS = 64
_MOST_PILOTS = 4096


def _until_pilots_agree(evidence: Evidence, scheme: Scheme, step: float) -> float:
    survey = evidence.survey
    if not survey or not survey.modes or not evidence.pilots_ended:
        return step
    size = len(survey.equations.coordinates) * max(survey.equations.sites, 1)
    for _ in range(_MOST_REFINEMENTS):
        count = int(min(_EFFORT / size / (survey.duration / step), _MOST_PILOTS))
        if count < _FEWEST_PILOTS:
            return step
        run = run_at(evidence, scheme, step).with_sampling(method="direct")
        (coarse, coarse_variance), (fine, fine_variance) = (
            _log_mean_time(evidence.worker, run, count, parts) for parts in (1, _REFINEMENT)
        )
        if (gap := abs(coarse - fine)) <= TOLERATED_BIAS + 4 * math.sqrt(coarse_variance + fine_variance):
            return step
        step = two_digits(step / _REFINEMENT)
    evidence.step_warnings.append(
        f"pilots at ever shorter steps still differ, by {gap:.0%}; the force may be singular."
    )
    return step


def _log_mean_time(worker: Worker, run: Run, count: int, parts: int) -> tuple[float, float]:
    """Return the logarithm of the mean time with the step cut into so many parts, and the variance of that."""
    finer = run.with_discretisation(step=run.step / parts)
    pilots = run_pilots(worker, finer, count=count, steps=parts * usual_steps(run), few_snapshots=True)
    steps = pilots.passages
    spread = float(steps.std() / steps.mean()) if len(steps) == count else 1.0
    return math.log(pilots.mean_time), spread**2 / (len(steps) + 1)


PILOT_COMPARISON = Adjustment("pilot comparison", _until_pilots_agree)
