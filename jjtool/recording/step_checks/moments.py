"""Whether the step biases the mean or the variance of a trace, which control recordings at other steps show.

The rules for the step keep the error of each coordinate small. A resonance may magnify that error, and so may a
recorded expression whose terms nearly cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.tolerances import STEP_BUDGET, TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows
from jjtool.kernels.program import scheme_of
from jjtool.recording.step_checks.control_recordings import Moments, control_moments, control_windows
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The compared moments, in the order of their arrays.
_MOMENTS = ("mean", "variance")
#: Two estimates of a bias agree within so many standard errors.
_AGREEMENT = 3.0
#: A longer step has become unstable if it multiplies a variance by over this factor.
_UNSTABLE_GROWTH = 2.0
#: Single precision may shift a trace's mean by this share of its largest value.
_ROUNDING_OF_A_MEAN = 1e-6


class TraceBias(NamedTuple):
    """A bias that is not tolerated."""

    needed_step: float
    warning: str


class _Estimate(NamedTuple):
    """The bias of each moment of each quantity, with its standard error."""

    bias: np.ndarray
    error: np.ndarray

    def exceeds(self, tolerated: np.ndarray, significance: float) -> np.ndarray:
        return np.asarray(np.abs(self.bias) > np.maximum(tolerated, significance * self.error))


@np.errstate(invalid="ignore", over="ignore")  # a quantity may be undefined, and is then not compared
def trace_bias(worker: Worker, run: Run, recorded: Windows, width: int, significance: float) -> TraceBias | None:
    """Return the worst bias of a trace's mean or variance, if one exceeds both 1% and the traces' statistical error.

    It must also exceed `significance` of its own standard errors. `width` is the count of numbers in one sample. A
    control at twice the step is cheap, and magnifies any bias. If it shows one, a control at half the step must agree.
    """
    windows, order = control_windows(run, recorded, width), scheme_of(run).order
    if not windows or not (own := control_moments(worker, run, windows, 1)) or own.is_at_rest:
        return None
    equivalent_realizations = recorded.counts.sum() * recorded.every / (windows.counts[0] * windows.every)
    tolerated = _tolerated_bias(own, equivalent_realizations)
    coarse = _extrapolated(own, control_moments(worker, run, windows, 2), 2**order)
    if coarse and not coarse.exceeds(tolerated, significance).any():
        return None
    if not (best := _extrapolated(own, control_moments(worker, run, windows, 0.5), 0.5**order)):
        return None
    if coarse:  # it is more precise, but may lie outside the asymptotic regime, so it counts only where both agree
        best = _Estimate(*np.where(np.abs(coarse.bias - best.bias) < _AGREEMENT * best.error, coarse, best))
    is_biased = best.exceeds(tolerated, significance) & (tolerated > 0)
    excess = np.divide(np.abs(best.bias), tolerated, out=np.zeros_like(tolerated), where=is_biased)
    return _described(run, own, best.bias, excess) if is_biased.any() else None


def _tolerated_bias(own: Moments, realizations: float) -> np.ndarray:
    """Return the largest of the tolerated share, the error of so many realizations' moments, and their rounding."""
    of_realizations, rounding = own.means_and_variances().mean(axis=3), _ROUNDING_OF_A_MEAN * own.sizes
    share = TOLERATED_BIAS * np.abs(of_realizations.mean(axis=2))
    statistical = of_realizations.std(axis=2) / math.sqrt(realizations)
    return np.asarray(np.max([share, statistical, [rounding, rounding**2]], axis=0))


def _extrapolated(own: Moments, control: Moments | None, magnification: float) -> _Estimate | None:
    """Return the bias by Richardson's extrapolation, from a control whose bias is so many times the run's own.

    Its error is the larger of those from the scatter between realizations and from that between batches. A control
    that failed or became unstable gives no estimate.
    """
    if not control:
        return None
    batches = min(own.means.shape[2], control.means.shape[2])
    ours, theirs = own.means_and_variances(batches), control.means_and_variances(batches)
    if magnification > 1 and (theirs[1].mean(axis=(1, 2)) > _UNSTABLE_GROWTH * ours[1].mean(axis=(1, 2))).any():
        return None
    differences = (theirs - ours).mean(axis=2)
    between_realizations = sum(one.mean(axis=3).var(axis=2) for one in (ours, theirs)) / max(ours.shape[2] - 1, 1)
    error = np.sqrt(np.maximum(between_realizations, differences.var(axis=2) / (batches - 1)))
    return _Estimate(differences.mean(axis=2) / (magnification - 1), error / abs(magnification - 1))


def _described(run: Run, own: Moments, bias: np.ndarray, excess: np.ndarray) -> TraceBias:
    """Describe the moment with the largest `excess`, which is its bias over the tolerated one, or else zero."""
    assert run.recording is not None
    moment, number = worst = np.unravel_index(np.argmax(excess), excess.shape)
    unbiased = own.means_and_variances()[worst].mean() - bias[worst]
    size, cure = "grossly", "Unless it vanishes in theory, give"
    if abs(bias[worst]) < abs(unbiased):
        size, cure = f"by about {bias[worst] / unbiased:+.1%}", "Give"
    needed = float(run.step * (STEP_BUDGET / TOLERATED_BIAS / excess[worst]) ** (1 / scheme_of(run).order))
    texts = [quoted(one.text) for one in run.recording.quantities]
    others = [texts[other] for other in np.flatnonzero(excess.any(axis=0)) if other != number]
    also = f" It also biases {', '.join(others)}." if others else ""
    return TraceBias(
        needed,
        f"control recordings show that step {run.shown_time(run.step, 2)} biases the {_MOMENTS[moment]} of "
        f"{texts[number]} {size}.{also} {cure} a step of at most {run.shown_time(needed, 2)}.",
    )
