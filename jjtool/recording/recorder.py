"""Recording a run's traces: at an interval that resolves its motion, within a limit on their size."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows, recorded_states
from jjtool.kernels.program import program_for
from jjtool.recording.fastest_motion import shortest_period
from jjtool.recording.quantities import Follower
from jjtool.runs.run import Run
from jjtool.systems.clocks import Timer

#: The traces of one experiment hold at most so many numbers, times included, which take 160 MB.
MAX_NUMBERS = 20_000_000
#: `record.every: auto` takes so many samples in the shortest period. To fit whole trajectories, it may take the second.
_SAMPLES_PER_PERIOD = 20
_FEWEST_SAMPLES_PER_PERIOD = 8
#: With fewer samples in that period than this, the user is warned. Two would do for a pure sine, but not its harmonics.
_ALIASED_BELOW = 4
#: `auto` gives the longest trajectory at least so many samples.
_FEWEST_SAMPLES = 2000
#: The motion is judged at about so many states of each recording, and at the last of each realization.
_JUDGED_STATES = 200
#: `auto` records at most so many times, because a first recording may show faster motion than the start did.
_MOST_RECORDINGS = 4


@dataclass(frozen=True)
class Record:
    """The traces of one run. Each array has a row for each realization; quantities are NaN after its end."""

    time: np.ndarray  # in seconds if the run has lab units
    quantities: list[np.ndarray]  # with a third axis for one that differs along a chain
    warnings: tuple[str, ...] = ()


def record_job(worker: Worker, run: Run, ends: np.ndarray, numbers: int) -> Record:
    """Return the traces of a run whose realizations end after these steps. They hold at most so many numbers."""
    assert run.recording is not None
    start = np.array([program_for(run).start])
    widths = [one.shape[1] for one in Follower(run, 1).quantities(np.zeros(1), start)]
    most = max(numbers // (len(ends) * (1 + sum(widths))), 2)  # the samples that one realization may have
    period, every = shortest_period(run, np.zeros(1), start), 0
    for _ in range(_MOST_RECORDINGS):
        every = _steps_between_samples(run, period, int(ends.max()), most)
        windows = Windows(every, np.maximum(ends // every - (most - 1), 0) * every, ends)
        traces, seen = _recorded(worker, run, windows, widths)
        period = min(period, seen)
        if _steps_between_samples(run, period, int(ends.max()), most) > 0.7 * every:
            break
    time = (windows.first[:, None] + every * np.arange(windows.counts.max())) * run.step
    warnings = _resolution_warnings(run, every, period) + _size_warnings(run, windows, most)
    return Record(time * (run.lab.time if run.lab else 1), traces, tuple(warnings))


def _steps_between_samples(run: Run, period: float, longest: int, most: int) -> int:
    """Return the steps between two samples. A realization has up to `longest` steps, and up to `most` samples."""
    assert run.recording is not None
    if run.recording.every:
        return max(round(run.recording.every / run.step), 1)
    wanted = min(period / run.step / _SAMPLES_PER_PERIOD, longest / _FEWEST_SAMPLES)
    if any(isinstance(clock, Timer) for clock in run.equations.clocks):  # the automatic step resolves the pulses
        wanted = min(wanted, (run.report.figures.get("step", {}).get("auto") or 0) / run.step)
    fitting = min(math.ceil(longest / (most - 1)), period / run.step / _FEWEST_SAMPLES_PER_PERIOD)
    return int(max(wanted, fitting, 1))


def _recorded(worker: Worker, run: Run, windows: Windows, widths: list[int]) -> tuple[list[np.ndarray], float]:
    """Return the traces in these windows, and the shortest period of the motion in them."""
    counts = windows.counts
    traces = [np.full((len(counts), counts.max(), width), np.nan) for width in widths]
    followers, judged = [Follower(run, windows.every) for _ in counts], []
    spacing = int(counts.sum()) // _JUDGED_STATES + 1
    for index, steps, states in recorded_states(worker, run, windows):
        samples = (steps - windows.first[index]) // windows.every
        for trace, values in zip(traces, followers[index].quantities(steps, states), strict=True):
            trace[index, samples] = values
        chosen = (counts[index] - 1 - samples) % spacing == 0
        judged.append((steps[chosen], states[chosen]))
    period = shortest_period(run, *map(np.concatenate, zip(*judged, strict=True)))
    return [trace[..., 0] if trace.shape[2] == 1 else trace for trace in traces], period


def _resolution_warnings(run: Run, every: int, period: float) -> list[str]:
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
    return warnings


def _size_warnings(run: Run, windows: Windows, most: int) -> list[str]:
    if not (cut := np.count_nonzero(windows.first)):
        return []
    kept = run.shown_time(most * windows.every * run.step, 2)
    return [
        f"{cut} of the trajectories are recorded only for their last {kept}, because the traces of an experiment hold "
        f"at most {MAX_NUMBERS:.0e} numbers. Lower max_time or realizations, record less, or raise record.every."
    ]
