"""Whether the error of the step moves the coherent part of a trace, which is what remains of it without noise.

A step that suits statistics may shift a frequency by a few parts in a thousand. That goes unseen where noise soon
scrambles the phase, but an oscillation that stays coherent ends up out of phase.
"""

import math
from collections.abc import Iterator

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import first_realization
from jjtool.kernels.program import scheme_of
from jjtool.recording.quantities import TraceEvaluator
from jjtool.recording.step_checks.control_recordings import ROUNDING
from jjtool.recording.step_checks.fault import Recorded, StepFault, Strictness, step_within_budget
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The comparison covers at most so many samples from the start, shared among the sites of a chain.
_MOST_SAMPLES = 2**17
#: It samples more often than the traces do, if they have fewer samples than this.
_FEWEST_SAMPLES = 1024
#: It is made in so many successive parts of that time.
_PARTS = 16
#: A trace is coherent while its noise stays under this share of the noise-free amplitude, or while its regression on
#: the noise-free trace stays this close to one.
_COHERENCE = 0.1
#: A change counts if it exceeds the standard error of the ensemble mean divided by this factor, because averaging over
#: time could reveal it.
_AVERAGING_GAIN = 4.0
#: An error of this share of the amplitude is about as large as it can get, so it doesn't tell what step is needed.
_SATURATED = 0.6


def drifting_trace(worker: Worker, recorded: Recorded, strictness: Strictness) -> StepFault | None:
    """Return a fault if halving the step changes the first realization's noise-free trace while that is coherent."""
    run, ends = recorded.run, recorded.windows.last
    every = max(min(recorded.windows.every, int(ends[0]) // _FEWEST_SAMPLES), 1)
    assert run.recording is not None
    last = min(int(ends[0]) // every, _MOST_SAMPLES // max(run.equations.sites, 1)) * every
    if last < _PARTS * every or any(source.noise.jump for source in run.equations.sources):
        return None
    halved, order = run.with_discretisation(step=run.step / 2), scheme_of(run).order
    noise_free = first_realization(worker, run, every, last, noisy=False)
    half_step = first_realization(worker, halved, 2 * every, 2 * last, noisy=False)
    if not _positions_differ(run, noise_free[1], half_step[1]):
        return None
    noisy = first_realization(worker, run, every, last, noisy=True)
    evaluated = [TraceEvaluator(run, every).quantities(*path) for path in (noisy, noise_free)]
    evaluated.append(TraceEvaluator(halved, 2 * every).quantities(*half_step))
    drifts = [
        (sample, error, quantity.text)
        for quantity, *traces in zip(run.recording.quantities, *evaluated, strict=True)
        for sample, change in _visible_changes(traces, len(ends))
        if (error := change / (1 - 0.5**order)) > strictness.tolerated
    ]
    if not drifts:
        return None
    (sample, _, text), worst = min(drifts), max(error for _, error, _ in drifts)
    needed, cure = (
        run.step,
        f"well below {run.shown_time(run.step, 2)}. If the motion is chaotic, no step can follow it",
    )
    if worst < _SATURATED:
        needed = step_within_budget(run, worst, order)
        cure = f"of at most {run.shown_time(needed, 2)}"
    return StepFault(
        needed,
        f"by t = {run.shown_time(sample * every * run.step, 2)}, the error of the step has shifted the trace of "
        f"{quoted(text)} by over {strictness.tolerated:.0%} of its amplitude. To follow it in time, give a step "
        f"{cure}.",
    )


def _positions_differ(run: Run, states: np.ndarray, others: np.ndarray) -> bool:
    """Return whether two paths differ by more than rounding, which is all that moves a system at rest."""
    part = np.s_[: min(len(states), len(others)), : len(run.equations.names) * max(run.equations.sites, 1)]
    return bool((np.abs(states[part] - others[part]).max(axis=0) > ROUNDING * np.abs(states[part]).max(axis=0)).any())


def _visible_changes(traces: list[np.ndarray], realizations: int) -> Iterator[tuple[int, float]]:
    """Yield the last sample of each coherent part, with the rms change from halving the step over the amplitude.

    The traces are the noisy one, the noise-free one, and that at half the step. A change that rounding or noise hides
    is left out, and so is a small, steady offset.
    """
    count = min(map(len, traces))
    noisy, noise_free, half_step = (trace[:count] for trace in traces)
    if count < _PARTS or not all(np.isfinite(trace).all() for trace in (noisy, noise_free, half_step)):
        return
    size, offset = np.abs(noise_free).max(), abs(np.median(half_step - noise_free))
    amplitude, negligible = (
        math.sqrt(2) * noise_free.std(),
        max(ROUNDING * size, min(2 * offset, TOLERATED_BIAS * size)),
    )
    for part in np.array_split(np.arange(count), _PARTS):
        change, noise = (np.sqrt(np.mean((other[part] - noise_free[part]) ** 2)) for other in (half_step, noisy))
        if noise > max(change, _COHERENCE * amplitude) and not _follows(noisy[part], noise_free[part]):
            return  # from here on, the noise-free trace says nothing of the real one
        if amplitude and change > max(negligible, noise / (_AVERAGING_GAIN * math.sqrt(realizations))):
            yield int(part[-1]), float(change / amplitude)


def _follows(noisy: np.ndarray, noise_free: np.ndarray) -> bool:
    """Return whether the regression coefficient of one trace on the other is close to one."""
    swing = noise_free - noise_free.mean()
    return bool(abs(np.sum((noisy - noise_free) * swing)) < _COHERENCE * np.sum(swing**2))
