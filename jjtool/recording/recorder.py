"""Recording a run's traces: at an interval that resolves its motion, within a limit on their size."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows, recorded_states
from jjtool.expressions.tree import names
from jjtool.kernels.program import program_for, scheme_of
from jjtool.recording.fastest_motion import shortest_period
from jjtool.recording.interval_means import VOLTAGE, has_a_product, interval_mean_warnings
from jjtool.recording.quantities import TraceEvaluator, values_at
from jjtool.recording.step_checks import step_faults
from jjtool.recording.step_checks.fault import TO_SHORTEN, TO_WARN, Recorded
from jjtool.runs.run import Run
from jjtool.support.wording import quoted

#: The traces of one experiment hold at most so many numbers, times included, which take 160 MB.
MAX_NUMBERS = 20_000_000
#: `record.every: auto` takes so many samples in the shortest period.
_SAMPLES_PER_PERIOD = 20
#: It takes as few as this, if whole trajectories then fit the limit.
_FEWEST_SAMPLES_PER_PERIOD = 8
#: With fewer samples in that period than this, the user is warned. Two would do for a pure sine, but not its harmonics.
_ALIASED_BELOW = 4
#: `auto` gives the longest trajectory at least so many samples.
_FEWEST_SAMPLES = 2000
#: The motion is judged at about so many states of each recording, and at the last of each realization.
_JUDGED_STATES = 200
#: Before the recording, the step is judged at about so many states of each realization.
_JUDGED_STATES_OF_A_REALIZATION = 64
#: `auto` records at most so many times, because a first recording may show faster motion than the start did.
_MOST_RECORDINGS = 4
#: It records again only if the interval should be less than this share of the one that it took.
_CLOSE_ENOUGH = 0.7
#: Motion counts as thermal up to so many times the thermal mean square velocity.
_THERMAL_MARGIN = 2.0
#: A spike between two samples counts if it is higher than this share of the trace's range. The top of a sine with four
#: samples in a period stands out by 0.21.
_NOTABLE_SPIKE = 0.25
#: A spike that is lower than this share of the trace's size is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Record:
    """The traces of one run. Each array has a row for each realization; quantities are NaN after its end."""

    time: np.ndarray  # in seconds if the run has lab units
    quantities: list[np.ndarray]  # with a third axis for one that differs along a chain
    warnings: tuple[str, ...] = ()


class _Pass(NamedTuple):
    """What one pass over the realizations has found."""

    traces: list[np.ndarray]
    spiky: list[str]  # the quantities that have spikes between their samples
    steps: np.ndarray  # of a few evenly spaced samples
    states: np.ndarray  # at those steps


def record_job(worker: Worker, run: Run, ends: np.ndarray, numbers: int) -> Record:
    """Return the traces of a run whose realizations end after these steps. They hold at most so many numbers."""
    widths, max_samples, period = _layout_at_start(run, len(ends), numbers)
    finest, longest = period, int(ends.max())  # `finest` also counts spikes between samples
    for _ in range(_MOST_RECORDINGS):
        windows = _windows(run, finest, ends, max_samples)
        every = windows.every
        traces, spiky, steps, states = _recorded(worker, run, windows, widths)
        period = min(period, shortest_period(run, steps, states))
        finest = min(finest, period, every * run.step if spiky else math.inf)
        if _steps_between_samples(run, finest, longest, max_samples) > _CLOSE_ENOUGH * every:
            break
    time = (windows.first[:, None] + every * np.arange(windows.counts.max())) * run.step
    warnings = _resolution_warnings(run, every, period, spiky) + _size_warnings(run, windows, max_samples)
    warnings += _velocity_warnings(run, steps, states) + _undefined_warnings(run, traces, windows)
    warnings += interval_mean_warnings(run, traces, every * run.step)
    faults = step_faults(worker, Recorded(run, windows, sum(widths), steps, states), TO_WARN)
    warnings += [fault.warning for fault in faults]
    return Record(time * (run.lab.time if run.lab else 1), traces, tuple(warnings))


def needed_step_job(worker: Worker, run: Run, ends: np.ndarray, numbers: int) -> float:
    """Return the step that the traces of `record_job` need. It is the run's own, unless that biases or aliases them.

    A run with a threshold keeps its step unless that would draw a warning, so that its passage times match those of
    the same run without traces.
    """
    widths, max_samples, period = _layout_at_start(run, len(ends), numbers)
    sparse = Windows(int(ends.mean()) // _JUDGED_STATES_OF_A_REALIZATION + 1, np.zeros_like(ends), ends)
    _, *pieces = zip(*recorded_states(worker, run, sparse), strict=True)
    steps, states = map(np.concatenate, pieces)
    period = min(period, shortest_period(run, steps, states))
    recorded = Recorded(run, _windows(run, period, ends, max_samples), sum(widths), steps, states)
    faults = step_faults(worker, recorded, TO_WARN if run.problem.awaits_a_passage else TO_SHORTEN)
    resolving = period / _SAMPLES_PER_PERIOD if period < _ALIASED_BELOW * run.step else run.step
    return min([resolving, *[fault.needed_step for fault in faults]])


def _layout_at_start(run: Run, realizations: int, numbers: int) -> tuple[list[int], int, float]:
    """Return each quantity's count of columns, the most samples of one realization, and the start's shortest period."""
    start = np.array([program_for(run).start])
    widths = [one.shape[1] for one in TraceEvaluator(run, 1).quantities(np.zeros(1), start)]
    return widths, max(numbers // (realizations * (1 + sum(widths))), 2), shortest_period(run, np.zeros(1), start)


def _windows(run: Run, period: float, ends: np.ndarray, max_samples: int) -> Windows:
    """Return the windows that resolve this period. A trajectory that doesn't fit loses its beginning."""
    every = _steps_between_samples(run, period, int(ends.max()), max_samples)
    return Windows(every, np.maximum(ends // every - (max_samples - 1), 0) * every, ends)


def _steps_between_samples(run: Run, period: float, longest: int, max_samples: int) -> int:
    """Return the steps between two samples, given the steps of the longest realization."""
    assert run.recording is not None
    if run.recording.every:
        return max(round(run.recording.every / run.step), 1)
    resolving = min(period / run.step / _SAMPLES_PER_PERIOD, longest / _FEWEST_SAMPLES)
    within_limit = min(math.ceil(longest / (max_samples - 1)), period / run.step / _FEWEST_SAMPLES_PER_PERIOD)
    return int(max(resolving, within_limit, 1))


def _recorded(worker: Worker, run: Run, windows: Windows, widths: list[int]) -> _Pass:
    assert run.recording is not None
    counts = windows.counts
    traces = [np.full((len(counts), counts.max(), width), np.nan) for width in widths]
    evaluators, judged = [TraceEvaluator(run, windows.every, seeks_spikes=True) for _ in counts], []
    spacing = int(counts.sum()) // _JUDGED_STATES + 1
    for index, steps, states in recorded_states(worker, run, windows):
        samples = (steps - windows.first[index]) // windows.every
        for trace, values in zip(traces, evaluators[index].quantities(steps, states), strict=True):
            trace[index, samples] = values
        chosen = (counts[index] - 1 - samples) % spacing == 0
        judged.append((steps[chosen], states[chosen]))
    steps, states = map(np.concatenate, zip(*judged, strict=True))
    heights = np.max([evaluator.spike_heights for evaluator in evaluators], axis=0)
    quantities = zip(run.recording.quantities, traces, heights, strict=True)
    spiky = [
        one.text for one, trace, height in quantities if _stands_out(height, trace) and not has_a_product(run, one.tree)
    ]
    return _Pass([trace[..., 0] if trace.shape[2] == 1 else trace for trace in traces], spiky, steps, states)


def _stands_out(spike_height: float, trace: np.ndarray) -> bool:
    if not spike_height or not len(known := trace[np.isfinite(trace)]):
        return False
    return bool(spike_height > max(_NOTABLE_SPIKE * np.ptp(known), _ROUNDING * np.abs(known).max()))


def _velocity_warnings(run: Run, steps: np.ndarray, states: np.ndarray) -> list[str]:
    """Warn if the scheme's stored velocities are too high, which they are in all but thermal motion."""
    assert run.recording is not None
    lag, values, errors = scheme_of(run).friction_lag * run.step, values_at(run, steps, states), [0.0]
    recorded = {name for one in run.recording.quantities for name in names(one.tree)}
    for one in run.equations.coordinates:
        if one.bath.inertia and recorded & {one.velocity, VOLTAGE}:
            square = float(np.mean(values[one.velocity] ** 2))
            errors.append(lag * one.bath.damping if square > _THERMAL_MARGIN * one.bath.temperature else 0.0)
    if max(errors) <= TOLERATED_BIAS:
        return []
    scheme = run.discretisation.scheme
    return [f"with scheme: {scheme}, the recorded velocities are up to {max(errors):.0%} too high. Use scheme: baoab."]


def _undefined_warnings(run: Run, traces: list[np.ndarray], windows: Windows) -> list[str]:
    assert run.recording is not None
    return [
        f"{quoted(one.text)} is undefined or infinite at some samples, so its trace has gaps, and it has no spectrum."
        for one, trace in zip(run.recording.quantities, traces, strict=True)
        if np.isfinite(trace).sum() < windows.counts.sum() * math.prod(trace.shape[2:])
    ]


def _resolution_warnings(run: Run, every: int, period: float, spiky: list[str]) -> list[str]:
    assert run.recording is not None
    interval, asked, warnings = every * run.step, run.recording.every, []
    if asked and not math.isclose(interval, asked, rel_tol=0.01):
        cause = f"samples lie a whole number of steps apart, so record.every is {run.shown_time(interval, 3)}"
        warnings.append(f"{cause}. Give a step that divides {run.shown_time(asked, 3)}, or step: auto.")
    if period < _ALIASED_BELOW * interval:
        needed = run.shown_time(period / _FEWEST_SAMPLES_PER_PERIOD, 2)
        cure = "Use record.every: auto" if every > 1 and asked else f"Give a step of at most {needed}"
        cause = f"the fastest motion has a period of {run.shown_time(period, 2)}"
        warnings.append(
            f"the traces may be aliased: {cause}, and they are sampled every {run.shown_time(interval, 2)}. {cure}."
        )
    elif spiky:
        cause = f"{quoted(spiky[0])} has spikes between its samples, which are {run.shown_time(interval, 2)} apart"
        cure = "Lower record.every" if every > 1 else "Give a shorter step"
        warnings.append(f"the traces are aliased: {cause}. {cure}, or record a smoother expression.")
    return warnings


def _size_warnings(run: Run, windows: Windows, max_samples: int) -> list[str]:
    if not (cut := np.count_nonzero(windows.first)):
        return []
    kept = run.shown_time(max_samples * windows.every * run.step, 2)
    return [
        f"{cut} of the trajectories are recorded only for their last {kept}, because the traces of an experiment hold "
        f"at most {MAX_NUMBERS:.0e} numbers. Lower max_time or realizations, record less, or raise record.every."
    ]
