"""Whether the step biases the mean or the variance of a trace, which control recordings at other steps show.

The rules for the step keep the error of each coordinate small. A resonance may magnify that error, and so may a
recorded expression whose terms nearly cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.kernels.program import scheme_of
from jjtool.recording.step_checks.control_recordings import Moments, control_moments, control_windows
from jjtool.recording.step_checks.fault import Recorded, StepFault, Strictness, step_within_budget
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The compared moments, in the order of their arrays. The later half shows a steady state without the transient.
_MOMENTS = ("the mean", "the variance", "the mean of the later half", "the variance of the later half")
#: The control at half the step overrules that at twice the step if they differ by so many standard errors.
_AGREEMENT = 4.0
#: A longer step has become unstable if it multiplies a variance by over this factor.
_UNSTABLE_GROWTH = 2.0
#: Single precision may shift a trace's mean by this share of its largest value.
_ROUNDING_OF_A_MEAN = 1e-6


class _Estimate(NamedTuple):
    """The bias of each moment of each quantity, with its standard error."""

    bias: np.ndarray
    error: np.ndarray

    def exceeds(self, tolerated: np.ndarray, significance: float) -> np.ndarray:
        return np.asarray(np.abs(self.bias) > np.maximum(tolerated, significance * self.error))


@np.errstate(invalid="ignore", over="ignore")  # a quantity may be undefined, and is then not compared
def biased_moment(worker: Worker, recorded: Recorded, strictness: Strictness) -> StepFault | None:
    """Return a fault if the bias of a trace's mean or variance is not tolerated, and exceeds its statistical error.

    A control at twice the step is cheap, and magnifies any bias. If it shows one, a control at half the step checks
    that result.
    """
    run, of_traces, order = recorded.run, recorded.windows, scheme_of(recorded.run).order
    windows = control_windows(run, of_traces, recorded.width)
    if not windows or not (own := control_moments(worker, run, windows, 1)) or own.is_at_rest:
        return None
    equivalent_realizations = of_traces.counts.sum() * of_traces.every / (windows.counts[0] * windows.every)
    values, tolerated = _values_and_tolerances(own, equivalent_realizations, strictness.tolerated)
    coarse = _extrapolated(own, control_moments(worker, run, windows, 2), 2**order)
    if coarse and not coarse.exceeds(tolerated, strictness.significance).any():
        return None
    if not (best := _extrapolated(own, control_moments(worker, run, windows, 0.5), 0.5**order)):
        return None
    if coarse:  # it is more precise, but may lie outside the asymptotic regime, so it counts only where both agree
        best = _Estimate(*np.where(np.abs(coarse.bias - best.bias) < _AGREEMENT * best.error, coarse, best))
    if not (is_biased := best.exceeds(tolerated, strictness.significance) & (tolerated > 0)).any():
        return None
    errors = strictness.tolerated * np.divide(np.abs(best.bias), tolerated, out=np.zeros_like(values), where=is_biased)
    return _described(run, values, best.bias, errors)


def _compared(moments: Moments, batches: int) -> list[np.ndarray]:
    """Return each of `_MOMENTS` in so many first batches, by quantity, realization and batch."""
    return [*moments.means_and_variances(0, batches), *moments.means_and_variances(batches // 2, batches)]


def _values_and_tolerances(own: Moments, realizations: float, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the moments and their tolerances.

    A tolerance is the largest of `share` times the moment, its standard error in so many realizations, and rounding.
    """
    of_realizations = np.array([moment.mean(axis=2) for moment in _compared(own, own.batches)])
    values, rounding = of_realizations.mean(axis=2), _ROUNDING_OF_A_MEAN * own.sizes
    statistical = of_realizations.std(axis=2) / math.sqrt(realizations)
    return values, np.max([share * np.abs(values), statistical, [rounding, rounding**2] * 2], axis=0)


def _extrapolated(own: Moments, control: Moments | None, magnification: float) -> _Estimate | None:
    """Return the bias by Richardson's extrapolation, from a control whose bias is so many times the run's own.

    A control that failed or became unstable gives no estimate.
    """
    if not control:
        return None
    ours, theirs = (_compared(one, min(own.batches, control.batches)) for one in (own, control))
    if magnification > 1 and (theirs[1].mean(axis=(1, 2)) > _UNSTABLE_GROWTH * ours[1].mean(axis=(1, 2))).any():
        return None
    changes, errors = np.array([_change(*pair) for pair in zip(ours, theirs, strict=True)]).swapaxes(0, 1)
    return _Estimate(changes / (magnification - 1), errors / abs(magnification - 1))


def _change(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a moment's change, and the larger of its errors from the scatter of realizations and of batches."""
    _, realizations, batches = before.shape
    changes = (after - before).mean(axis=1)
    between_realizations = sum(one.mean(axis=2).var(axis=1) for one in (before, after)) / max(realizations - 1, 1)
    return changes.mean(axis=1), np.sqrt(np.maximum(between_realizations, changes.var(axis=1) / (batches - 1)))


def _described(run: Run, values: np.ndarray, bias: np.ndarray, errors: np.ndarray) -> StepFault:
    """Describe the moment with the largest of the relative `errors`, which are zero where the bias is tolerated."""
    assert run.recording is not None
    moment, number = worst = np.unravel_index(np.argmax(errors), errors.shape)
    size, cure, unbiased = (
        "grossly",
        "If that is exactly zero in theory, ignore this. Otherwise give",
        values[worst] - bias[worst],
    )
    if abs(bias[worst]) < abs(unbiased):
        size, cure = f"by about {bias[worst] / unbiased:+.1%}", "Give"
    needed = step_within_budget(run, errors[worst], scheme_of(run).order)
    texts = [quoted(one.text) for one in run.recording.quantities]
    others = [texts[other] for other in np.flatnonzero(errors.any(axis=0)) if other != number]
    also = f" It also biases {', '.join(others)}." if others else ""
    return StepFault(
        needed,
        f"control recordings show that step {run.shown_time(run.step, 2)} biases {_MOMENTS[moment]} of "
        f"{texts[number]} {size}.{also} {cure} a step of at most {run.shown_time(needed, 2)}.",
    )
