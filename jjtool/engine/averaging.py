"""The mean voltage, by batch means: realizations run in step, and their phases are read at the ends of equal batches.

For any other average, a *phase* is the time integral of its quantity. A *mark* is a step count at which the phases are
read. The first one ends the burn-in.
"""

import math
import time
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jjtool.backends.packing import packed, unpacked
from jjtool.backends.protocol import Slice, Task, Worker
from jjtool.engine.direct import DirectWork
from jjtool.engine.slices import advance_job, joined
from jjtool.engine.work import Request
from jjtool.errors import NumericalFailure
from jjtool.expressions.tree import evaluate
from jjtool.kernels.spec import BLOCK, KernelSpec, Outcome
from jjtool.results.samples import Samples
from jjtool.results.window import BATCHES, burn_in_steps, window_of
from jjtool.runs.run import Run
from jjtool.systems.equations import Equations

#: A job begins no further slice after so many seconds.
_JOB_SECONDS = 0.03


class Advance(NamedTuple):
    """The answer of `advance_to_marks`."""

    walkers: np.ndarray  # in the order of their indices
    readings: dict[int, np.ndarray]  # their phases at each mark that they reached, by the mark's number


class _Progress:
    """The way of one task to its marks."""

    def __init__(self, task: Task, equations: Equations, marks: Sequence[int]) -> None:
        self.task, self.equations, self.marks = task, equations, marks
        self.steps = 0 if task.count else int(task.walkers["steps"][0])
        self.states: dict[int, np.ndarray] = {}  # at each mark that has been reached, by the mark's number
        if task.count and not marks[0]:
            starts = task.program.starts_of(task.first, task.count).astype(task.program.spec.scalar)
            self.states[0] = np.broadcast_to(starts, (task.count, starts.shape[1]))

    @property
    def blocks_to_next_mark(self) -> int:
        return (self.marks[bisect_right(self.marks, self.steps)] - self.steps) // BLOCK

    def absorb(self, done: Slice) -> None:
        """Take in a slice, and keep its states if it has ended at a mark."""
        if not len(done.walkers):  # the worker had no lanes left for this task
            return
        walkers = done.walkers.take(done.walkers["index"].argsort())
        self.task, self.steps = replace(self.task, walkers=walkers, count=0), int(walkers["steps"][0])
        if self.steps in self.marks:
            self.states[self.marks.index(self.steps)] = walkers["state"]

    def answer(self) -> Advance:
        """Return the walkers, and the phases at all the marks, which are quicker to work out together."""
        if not self.states:
            return Advance(self.task.walkers, {})
        equations, states = self.equations, list(self.states.values())
        values = equations.values_of(np.concatenate(states), 0.0, 0.0)
        phases = np.ravel(evaluate(equations.unfolded or equations.names[0], values))
        if not np.isfinite(phases).all():
            raise NumericalFailure(
                "average: the expression is undefined or infinite where trajectories go. Write it without the "
                "log, root or division that fails there."
            )
        parts = np.split(phases, np.cumsum([len(one) for one in states[:-1]]))
        return Advance(self.task.walkers, dict(zip(self.states, parts, strict=True)))


def advance_to_marks(
    worker: Worker, task: Task, equations: Equations, marks: Sequence[int], seconds: float = _JOB_SECONDS
) -> Advance:
    """Advance a task for about so many seconds or to the last mark, and read the unwrapped phases at each mark.

    The task's realizations must fit the worker's lanes, and must all have taken the same number of steps.
    """
    return advance_together_to_marks(worker, [(task, equations, marks)], seconds)[0]


def advance_together_to_marks(
    worker: Worker, jobs: Sequence[tuple[Any, ...]], seconds: float, packed_spec: KernelSpec | None = None
) -> list[Advance]:
    """Do `advance_to_marks` for the task, equations and marks of each job, until one has reached its last mark.

    Several jobs need the specification of their packed kernel.
    """
    deadline, parts = time.perf_counter() + seconds, [_Progress(*job) for job in jobs]
    while True:
        tasks, blocks = [part.task for part in parts], min(part.blocks_to_next_mark for part in parts)
        done = advance_job(worker, replace(packed(tasks, packed_spec) if packed_spec else tasks[0], blocks=blocks))
        for part, own in zip(parts, unpacked(tasks, done) if packed_spec else [done], strict=True):
            part.absorb(own)
        if any(part.steps == part.marks[-1] for part in parts) or worker.closing or time.perf_counter() > deadline:
            return [part.answer() for part in parts]


class AveragingWork(DirectWork):
    """The work of a direct run that averages the voltage over time."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        burn_in = burn_in_steps(run)
        self.batch = window_of(run).batch
        self.marks = [burn_in + self.batch * number for number in range(BATCHES + 1)]
        self.phases = np.full((run.sampling.realizations, len(self.marks)), np.nan)

    def _issue(self, slots: int) -> Request | None:
        share = min(self.lanes, math.ceil((len(self.steps) - self.ended) / slots))
        if len(self.waiting):
            alike = np.flatnonzero(self.waiting["steps"] == self.waiting["steps"][0])[:share]
            task, self.waiting = self.task(self.waiting[alike]), np.delete(self.waiting, alike)
        elif self.fresh:
            task, rest = self.task(fresh=self.fresh[0][:share]), self.fresh[0][share:]
            self.fresh[:1] = [rest] if rest else []
        else:
            return None
        return Request(
            advance_to_marks, (task, self.run.equations, self.marks, self.policy.job_seconds or _JOB_SECONDS)
        )

    def _absorb(self, request: Request, answer: Any) -> None:
        task: Task = request.arguments[0]
        walkers, readings = answer
        index = walkers["index"]
        # A worker with fewer lanes than were expected has left the others as they were.
        left = task.walkers[~np.isin(task.walkers["index"], index)]
        if task.count > len(walkers):
            self._give_back(range(task.first + len(walkers), task.first + task.count))
        for number, phases in readings.items():
            self.phases[index, number] = phases[: len(index)]
        self.steps_done += int(walkers["steps"].sum()) - int(self.steps[index].sum())
        self.steps[index] = walkers["steps"]
        if len(walkers) and walkers["steps"][0] == self.marks[-1]:
            self.outcomes[index], self.ended, walkers = Outcome.PASSED, self.ended + len(index), walkers[:0]
        self.waiting = joined([self.waiting, left, walkers])

    def steps_left(self) -> float | None:
        return float(len(self.steps) * self.marks[-1] - self.steps_done)

    def _state(self) -> dict[str, np.ndarray]:
        return super()._state() | {"phases": self.phases}

    def _restore(self, state: Mapping[str, np.ndarray]) -> None:
        phases = state["phases"]
        if phases.shape != (len(state["steps"]), len(self.marks)):
            raise ValueError("its phases have the wrong shape")
        super()._restore(state)
        self.phases[: len(phases)] = phases

    def samples(self, run: Run) -> Samples:
        """Return each realization's mean phase velocity, which is NaN if it has not ended."""
        batches = np.diff(self.phases[: run.sampling.realizations]) / (self.batch * run.step)
        return replace(super().samples(run), value=batches.mean(axis=1), batches=batches, condition=None)
