"""Whether the error of the step moves a trace by more than its noise does.

A step that suits statistics may shift a frequency by a few parts in a thousand. That goes unseen where noise soon
scrambles the phase, but an oscillation that stays coherent ends up out of phase.
"""

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import first_realization
from jjtool.recording.quantities import TraceEvaluator
from jjtool.recording.step_checks.control_recordings import ROUNDING
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The comparison covers at most so many samples from the start, shared among the sites of a chain.
_MOST_SAMPLES = 2**17
#: It is made in so many successive parts of that time.
_PARTS = 16
#: A trace is out of phase where its error exceeds this share of its standard deviation.
_NOTABLE_ERROR = 0.1


def drift_warnings(worker: Worker, run: Run, every: int, last: int) -> list[str]:
    """Warn if halving the step changes the noise-free trace by more than the noise does, before step `last`."""
    assert run.recording is not None
    last = min(last // every, _MOST_SAMPLES // max(run.equations.sites, 1)) * every
    if last < _PARTS * every or any(source.noise.jump for source in run.equations.sources):
        return []
    halved = run.with_discretisation(step=run.step / 2)
    noise_free = first_realization(worker, run, every, last, noisy=False)
    half_step = first_realization(worker, halved, 2 * every, 2 * last, noisy=False)
    if not _positions_differ(run, noise_free[1], half_step[1]):
        return []
    noisy = first_realization(worker, run, every, last, noisy=True)
    evaluated = [TraceEvaluator(run, every).quantities(*path) for path in (noisy, noise_free)]
    evaluated.append(TraceEvaluator(halved, 2 * every).quantities(*half_step))
    for quantity, *traces in zip(run.recording.quantities, *evaluated, strict=True):
        if (sample := _first_drifted_sample(*traces)) is not None:
            time, step = run.shown_time(sample * every * run.step, 2), run.shown_time(run.step, 2)
            return [
                f"by t = {time}, the error of the step has visibly shifted the trace of {quoted(quantity.text)}. To "
                f"follow it in time, give a step well below {step}. Chaotic motion can't be followed at any step."
            ]
    return []


def _positions_differ(run: Run, states: np.ndarray, others: np.ndarray) -> bool:
    """Return whether two paths differ by more than rounding, which is all that moves a system at rest."""
    part = np.s_[: min(len(states), len(others)), : len(run.equations.names) * max(run.equations.sites, 1)]
    return bool((np.abs(states[part] - others[part]).max(axis=0) > ROUNDING * np.abs(states[part]).max(axis=0)).any())


def _first_drifted_sample(noisy: np.ndarray, noise_free: np.ndarray, half_step: np.ndarray) -> int | None:
    """Return the end of the first part of the time in which the step's error is notable and exceeds the noise."""
    count = min(len(noisy), len(noise_free), len(half_step))
    if count < _PARTS or not all(np.isfinite(trace[:count]).all() for trace in (noisy, noise_free, half_step)):
        return None
    size, offset = np.abs(noise_free[:count]).max(), abs(np.median(half_step[:count] - noise_free[:count]))
    steady_error = min(2 * offset, TOLERATED_BIAS * size)  # a small, steady offset is no drift
    notable = max(_NOTABLE_ERROR * noise_free[:count].std(), ROUNDING * size, steady_error)
    for part in np.array_split(np.arange(count), _PARTS):
        error, noise = (np.sqrt(np.mean((other[part] - noise_free[part]) ** 2)) for other in (half_step, noisy))
        if noise > max(error, notable):  # from here on, the noise-free trace says nothing of the real one
            return None
        if error > notable:
            return int(part[-1])
    return None
