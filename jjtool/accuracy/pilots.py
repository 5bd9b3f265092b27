"""Pilot trajectories of a run's own kernel, with snapshots of their states."""

import math
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK, Outcome
from jjtool.runs.run import Run

WALKERS, STEPS = 64, 2**17
_FEWEST_STEPS = 2048
_GROWTH = 6  # snapshots lie this many times closer than their time: every scale gets some


@dataclass(frozen=True)
class Flight:
    run: Run
    count: int
    walkers: np.ndarray  # every snapshot of every trajectory that was still finite and had not ended
    passages: np.ndarray  # the steps of those that met a threshold
    finished: bool  # none is still on its way
    observed: int  # steps, in all
    haste: float = 1.0  # how many times faster than the run's its ramp was

    @property
    def positions(self) -> np.ndarray:
        """Coordinate, snapshot."""
        return np.asarray(self.walkers["state"][:, : len(self.run.equations.coordinates)].T, float)

    @property
    def velocities(self) -> np.ndarray:
        count = len(self.run.equations.coordinates)
        return np.asarray(self.walkers["state"][:, count : 2 * count].T, float)

    @property
    def times(self) -> np.ndarray:
        return np.asarray(self.walkers["steps"] * self.run.step)

    @property
    def biases(self) -> np.ndarray:
        return self.run.tilt + (self.run.ramp or 0) * self.haste * self.times

    @property
    def shares(self) -> np.ndarray:
        """Of the observed time, for each snapshot."""
        spans = np.maximum(self.walkers["steps"] // BLOCK // _GROWTH, 1).astype(float)
        return np.asarray(spans / spans.sum())

    @property
    def mean_time(self) -> float:
        """Too short if few have ended."""
        return self.observed * self.run.step * self.haste / (len(self.passages) + 1)

    @property
    def decided(self) -> bool:
        """Whether enough have ended to show where, and about when."""
        return self.finished or len(self.passages) >= self.count / 8

    def last(self) -> np.ndarray:
        """The walkers at the last snapshot."""
        return np.asarray(self.walkers[self.walkers["steps"] == self.walkers["steps"].max(initial=0)])


def pilot_program(run: Run) -> Program:
    """Where time matters, splitting's kernel has more state than the run's equations; a direct run's has not."""
    timed = run.within or run.equations.uses("t")
    return program_for(replace(run, seed=0, method="direct" if timed else run.method))


def from_start(program: Program, count: int, first: int = 0) -> Task:
    """A kernel with levels takes a state for each realization."""
    starts = np.tile(program.start, (count, 1)) if program.spec.levels else None
    return Task.fresh(program, count, first=first, starts=starts)


def fly(
    worker: Worker,
    run: Run,
    *,
    count: int = WALKERS,
    steps: int | None = None,
    heat: float = 1.0,
    haste: float = 1.0,
    starts: np.ndarray | None = None,
    coarse: bool = False,
) -> Flight:
    """`heat` multiplies the temperature, and `haste` a ramp's rate. `starts` are walkers of another flight.

    A `coarse` one takes few snapshots, which is quicker.
    """
    program, steps = pilot_program(run), steps or effort(run)
    program = program.with_values(spread=program.values["spread"] * heat)
    if haste != 1:
        limit = max(BLOCK, int(program.values["limit"] / haste))
        program = program.with_values(ramp_step=program.values["ramp_step"] * haste, limit=limit)
    if starts is not None:
        starts, count = starts.copy(), len(starts)
        starts["index"], starts["steps"] = np.arange(count), 0
    lanes = worker.prepare(Task.fresh(program, 0))
    snapshots, passages, observed, finished = [np.empty(0, program.spec.walker)], [], 0, True
    for first in range(0, count, lanes):
        task = from_start(program, min(lanes, count - first), first)
        if starts is not None:
            task = Task(program, starts[first : first + lanes])
        blocks = due = 0
        while (task.count or len(task.walkers)) and blocks * BLOCK < steps:
            if worker.closing:
                raise CancelledError
            due += max(1, 7 * due if coarse else due // _GROWTH) * (blocks == due)
            done = worker.advance(replace(task, blocks=due - blocks))
            passed = (done.outcomes >= Outcome.PASSED) & (done.outcomes < Outcome.CENSORED)
            passages.append(done.steps[passed])
            observed += int(done.steps.sum()) - int(task.walkers["steps"].sum())
            task, blocks = Task(program, done.walkers), int(done.walkers["steps"].max(initial=0)) // BLOCK
            if blocks == due:  # only here is a lost one dropped, so that slices change nothing
                task = Task(program, done.walkers[_finite(done.walkers, run)])
                snapshots.append(task.walkers)
        finished &= not len(task.walkers)
    walkers = np.concatenate(snapshots, dtype=program.spec.walker)
    walkers = walkers[np.lexsort((walkers["index"], walkers["steps"]))]
    return Flight(run, count, walkers, np.sort(np.concatenate(passages)), finished, observed, haste)


def _finite(walkers: np.ndarray, run: Run) -> np.ndarray:
    columns = len(run.equations.state) * max(run.equations.sites, 1)
    return np.asarray(np.isfinite(walkers["state"][:, :columns]).all(axis=1))


def hurried(worker: Worker, flight: Flight, heat: float = 1.0) -> Flight:
    """Where a flight has not seen the way out: one that does, with a faster ramp or a higher temperature."""
    run, haste = flight.run, 1.0
    for _ in range(10 if run.ramp else 6 * run.equations.is_noisy):
        if flight.decided:
            break
        if run.ramp:
            haste = max(16 * haste, run.end_time / run.step / effort(run) if math.isfinite(run.end_time) else 0)
        else:
            heat *= 2
        flight = fly(worker, run, heat=heat, haste=haste)
    return flight


def effort(run: Run) -> int:
    """The steps of a pilot trajectory: fewer where each costs more."""
    return max(STEPS // max(1, len(run.equations.coordinates) * max(run.equations.sites, 1) // 2), _FEWEST_STEPS)
