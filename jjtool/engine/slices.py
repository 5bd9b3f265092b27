"""Jobs made of slices, run where the worker lives."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np

from jjtool.backends.protocol import Slice, Task, Worker
from jjtool.errors import JJToolError
from jjtool.kernels.spec import Outcome


def advance_job(worker: Worker, task: Task) -> Slice:
    done = worker.advance(task)
    coordinates = done.walkers["state"][:, : len(task.program.spec.coordinates)]
    if not np.isfinite(coordinates).all() or (done.outcomes == Outcome.NOT_FINITE).any():
        raise JJToolError(
            "a trajectory turned NaN or infinite. Use a smaller step, and check that the force is defined "
            "wherever the coordinates can go and that they can't run away without meeting the threshold."
        )
    return done


def indices(task: Task, done: Slice) -> np.ndarray:
    """The realization of each ticket that a slice took."""
    resumed = task.walkers["index"][: len(done.steps)].astype(np.int64)
    return np.concatenate([resumed, task.first + np.arange(len(done.steps) - len(resumed))])


def remainder(task: Task, done: Slice) -> Task:
    """What is left of a task after a slice."""
    begun = max(0, len(done.steps) - len(task.walkers))
    untaken = task.walkers[len(done.steps) :]
    return replace(
        task,
        walkers=joined([done.walkers, untaken]) if len(untaken) else done.walkers,
        first=task.first + begun,
        count=task.count - begun,
        starts=None if task.starts is None else task.starts[begun:],
    )


def joined(walkers: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(walkers, dtype=walkers[0].dtype)  # without dtype, NumPy may drop the padding


def drain(worker: Worker, task: Task) -> Iterator[tuple[np.ndarray, Slice]]:
    """Slice after slice until all of a task has ended, each with the realizations that it holds."""
    while len(task.walkers) or task.count:
        if worker.closing:
            raise CancelledError
        done = advance_job(worker, task)
        yield indices(task, done), done
        task = remainder(task, done)
