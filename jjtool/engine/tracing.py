"""Integrating a finished run's realizations again, with the same bits, while their states are recorded."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import advance_job, indices, remainder
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK, Outcome
from jjtool.runs.run import Run
from jjtool.storage.identity import stream_key

#: One slice records at most so many numbers.
_SLICE_NUMBERS = 2**22


class NotReproduced(JJToolError):
    """A realization took another path than it did in the run, which may happen on other hardware."""


class Windows(NamedTuple):
    """Where each realization is sampled: at the multiples of `every` steps, from its first step to its last."""

    every: int
    first: np.ndarray  # a multiple of `every`
    last: np.ndarray  # the step at which it ends

    @property
    def counts(self) -> np.ndarray:
        """The number of samples of each realization."""
        return np.asarray((self.last - self.first) // self.every + 1)


def recorded_states(worker: Worker, run: Run, windows: Windows) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield a realization's number, some successive steps of its window, and a row of its state after each.

    The pieces of one realization come in order.
    """
    return _sampled_states(worker, _tracing_program(run), windows, is_repetition=True)


def control_states(worker: Worker, run: Run, windows: Windows) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield what `recorded_states` does, for new realizations. They may meet a threshold before their windows end."""
    program = _tracing_program(run).with_values(limit=int(windows.last.max()))
    return _sampled_states(worker, program, windows, is_repetition=False)


def noise_free_states(
    worker: Worker, run: Run, windows: Windows, starting_as: Run
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield what `control_states` does, without Gaussian noise, and from the random starts of another run."""
    key0, key1 = stream_key(starting_as)
    program = _tracing_program(run).with_values(limit=int(windows.last.max()), spread=0.0, key0=key0, key1=key1)
    return _sampled_states(worker, program, windows, is_repetition=False)


def _tracing_program(run: Run) -> Program:
    return program_for(run.with_sampling(scheduler="queue")).tracing(0, 1, 1)


def _sampled_states(
    worker: Worker, program: Program, windows: Windows, is_repetition: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    count = len(windows.last)
    starts = np.broadcast_to(program.starts_of(0, count).astype(program.spec.scalar), (count, program.spec.size))
    for index in np.flatnonzero(windows.first == 0):
        yield int(index), np.zeros(1, np.int64), starts[index, None]
    lanes = worker.prepare(Task.fresh(program, 0))
    for first in range(0, count, lanes):
        task = Task.fresh(program, min(lanes, count - first), first=first)
        yield from _recorded_batch(worker, task, windows, is_repetition)


def first_realization(worker: Worker, run: Run, every: int, last: int, *, noisy: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the sampled steps and states of one realization, up to step `last` or its threshold.

    If it isn't `noisy`, it has no Gaussian noise, and begins at the typical start.
    """
    program = _tracing_program(run).with_values(limit=last)
    if not noisy:
        program = replace(program.with_values(spread=0.0), starts=None)
    windows = Windows(every, np.zeros(1, np.int64), np.array([last]))
    pieces = list(_recorded_batch(worker, Task.fresh(program, 1), windows, is_repetition=False))
    steps = np.concatenate([[0], *[steps for _, steps, _ in pieces]])
    return steps, np.concatenate([program.starts_of(0, 1), *[states for *_, states in pieces]])


def _recorded_batch(
    worker: Worker, task: Task, windows: Windows, is_repetition: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield what `recorded_states` does, for a task of fresh realizations that fit the worker's lanes.

    Those that repeat a run must end where their windows do.
    """
    program, every, steps_done, live = task.program, windows.every, 0, task.first + np.arange(task.count)
    most = max(_SLICE_NUMBERS // (task.count * program.spec.size), BLOCK + 1)
    while len(live):
        if worker.closing:
            raise CancelledError
        next_sample = max(steps_done // every * every + every, int(windows.first[live].min()))
        end = min(next_sample + (most - 1) * every, int(windows.last[live].max()) + BLOCK)
        steps = np.arange(next_sample, end + 1, every)
        task = replace(
            task,
            program=program.tracing(len(steps), next_sample - steps_done, every),
            blocks=max((end - steps_done) // BLOCK, 1),
        )
        done = advance_job(worker, task)
        overrun = done.steps - windows.last[indices(task, done)]
        ends_at_another_step = np.where(done.outcomes == Outcome.UNFINISHED, overrun > 0, overrun != 0)
        if is_repetition and (len(done.steps) < len(live) or ends_at_another_step.any()):
            raise NotReproduced("its realizations can't be repeated on this machine")
        for ticket, index in enumerate(indices(task, done).tolist()):
            if (kept := (steps >= windows.first[index]) & (steps <= done.steps[ticket])).any():
                yield index, steps[kept], done.finals[ticket, kept]
        task = remainder(task, done)
        live, steps_done = task.walkers["index"].astype(np.int64), int(task.walkers["steps"].max(initial=0))
