"""Whether the error of the step moves the coherent part of a trace, which is what remains of it without noise.

A step that suits statistics may shift a frequency by a few parts in a thousand. That goes unseen where noise soon
scrambles the phase, but an oscillation that stays coherent ends up out of phase.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows, control_states, noise_free_states
from jjtool.kernels.program import scheme_of
from jjtool.recording.quantities import TraceEvaluator
from jjtool.recording.step_checks.control_recordings import ROUNDING
from jjtool.recording.step_checks.fault import Recorded, StepFault, Strictness, step_within_budget
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The comparison covers at most so many samples from the start, shared among the sites of a chain.
_MOST_SAMPLES = 2**17
#: It takes as many realizations as have so many samples together.
_MOST_SAMPLES_IN_ALL = 2**20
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

#: The sampled steps of one realization, and its states at them.
_Path = tuple[np.ndarray, ...]


def drifting_trace(worker: Worker, recorded: Recorded, strictness: Strictness) -> StepFault | None:
    """Return a fault if halving the step changes the noise-free traces while the real ones still follow them."""
    run, windows = recorded.run, _compared_windows(recorded)
    assert run.recording is not None
    if windows.counts[0] < _PARTS or not (compared := _compared_traces(worker, run, windows)):
        return None
    order, realizations = scheme_of(run).order, len(recorded.windows.last)
    drifts = [
        (sample, error, quantity.text)
        for quantity, *traces in zip(run.recording.quantities, *compared, strict=True)
        for sample, change in _visible_changes(traces, realizations, ROUNDING[run.discretisation.precision])
        if (error := change / (1 - 0.5**order)) > strictness.tolerated
    ]
    if not drifts:
        return None
    (sample, _, text), worst = min(drifts), max(error for _, error, _ in drifts)
    needed = step_within_budget(run, worst, order) if worst < _SATURATED else run.step
    cure = f"of at most {run.shown_time(needed, 2)}"
    if worst >= _SATURATED:
        cure = f"well below {run.shown_time(run.step, 2)}. If the motion is chaotic, no step can follow it"
    return StepFault(
        needed,
        f"by t = {run.shown_time(sample * windows.every * run.step, 2)}, the error of the step has shifted the trace "
        f"of {quoted(text)} by over {strictness.tolerated:.0%} of its amplitude. To follow it in time, give a step "
        f"{cure}.",
    )


def _compared_windows(recorded: Recorded) -> Windows:
    """Return the windows of the first realizations. Of those that end at different times, only the first is taken."""
    run, ends, sites = recorded.run, recorded.windows.last, max(recorded.run.equations.sites, 1)
    every = max(min(recorded.windows.every, int(ends[0]) // _FEWEST_SAMPLES), 1)
    samples = max(min(int(ends[0]) // every, _MOST_SAMPLES // sites), 1)
    are_alike = not (run.equations.is_noisy or run.equations.drawn)
    count = 1 if are_alike or np.ptp(ends) else min(len(ends), max(_MOST_SAMPLES_IN_ALL // (samples * sites), 1))
    return Windows(every, np.zeros(count, np.int64), np.full(count, samples * every))


def _compared_traces(worker: Worker, run: Run, windows: Windows) -> list[list[np.ndarray]]:
    """Return the quantities with noise, without it, and without it at half the step, or nothing for a system at rest.

    Each quantity has a column for each realization and site.
    """
    quiet = replace(run, problem=replace(run.problem, system=run.problem.system.without_jumps()))
    halved, count = quiet.with_discretisation(step=run.step / 2), len(windows.last)
    distinct = count if run.equations.drawn else 1
    own = Windows(windows.every, windows.first[:distinct], windows.last[:distinct])
    noise_free = _paths(noise_free_states(worker, quiet, own, run)) * (count // distinct)
    doubled = Windows(2 * own.every, own.first, 2 * own.last)
    half_step = _paths(noise_free_states(worker, halved, doubled, run)) * (count // distinct)
    if not _positions_differ(run, noise_free[0][1], half_step[0][1]):
        return []
    return [
        _quantities(run, windows.every, _paths(control_states(worker, run, windows))),
        _quantities(quiet, windows.every, noise_free),
        _quantities(halved, doubled.every, half_step),
    ]


def _paths(pieces: Iterator[tuple[int, np.ndarray, np.ndarray]]) -> list[_Path]:
    """Join the pieces of each realization."""
    by_realization = defaultdict(list)
    for index, steps, states in pieces:
        by_realization[index].append((steps, states))
    return [tuple(map(np.concatenate, zip(*own, strict=True))) for _, own in sorted(by_realization.items())]


def _quantities(run: Run, every: int, paths: list[_Path]) -> list[np.ndarray]:
    """Return each quantity with the realizations side by side, for as long as all of them last."""
    length = min(len(steps) for steps, _ in paths)
    evaluated = [TraceEvaluator(run, every).quantities(steps[:length], states[:length]) for steps, states in paths]
    return [np.hstack(traces) for traces in zip(*evaluated, strict=True)]


def _positions_differ(run: Run, states: np.ndarray, others: np.ndarray) -> bool:
    """Return whether two paths differ by more than rounding, which is all that moves a system at rest."""
    part = np.s_[: min(len(states), len(others)), : len(run.equations.names) * max(run.equations.sites, 1)]
    rounding = ROUNDING[run.discretisation.precision] * np.abs(states[part]).max(axis=0)
    return bool((np.abs(states[part] - others[part]).max(axis=0) > rounding).any())


def _visible_changes(traces: list[np.ndarray], realizations: int, rounding: float) -> Iterator[tuple[int, float]]:
    """Yield the last sample of each coherent part, with the rms change from halving the step over the amplitude.

    The traces are the noisy one, the noise-free one, and that at half the step. A change that rounding or noise hides
    is left out, and so is a small, steady offset.
    """
    count = min(map(len, traces))
    noisy, noise_free, half_step = (trace[:count] for trace in traces)
    if count < _PARTS or not all(np.isfinite(trace).all() for trace in (noisy, noise_free, half_step)):
        return
    size, offset = np.abs(noise_free).max(), abs(np.median(half_step - noise_free))
    amplitude = math.sqrt(2 * noise_free.var(axis=0).mean())
    negligible = max(rounding * size, min(2 * offset, TOLERATED_BIAS * size))
    for part in np.array_split(np.arange(count), _PARTS):
        change, noise = (np.sqrt(np.mean((other[part] - noise_free[part]) ** 2)) for other in (half_step, noisy))
        if noise > max(change, _COHERENCE * amplitude) and not _follows(noisy[part], noise_free[part]):
            return  # from here on, the noise-free trace says nothing of the real one
        if amplitude and change > max(negligible, noise / (_AVERAGING_GAIN * math.sqrt(realizations))):
            yield int(part[-1]), float(change / amplitude)


def _follows(noisy: np.ndarray, noise_free: np.ndarray) -> bool:
    """Return whether the regression coefficient of one trace on the other is close to one."""
    swing = noise_free - noise_free.mean(axis=0)
    return bool(abs(np.sum((noisy - noise_free) * swing)) < _COHERENCE * np.sum(swing**2))
