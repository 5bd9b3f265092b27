"""What the engine asks of a back end: advance some realizations for a fraction of a second.

A worker keeps nothing of a run between slices. All that is in flight comes back as walkers, so a
slice can be repeated after a loss, saved in a checkpoint, or continued on any other worker.
"""

import math
import os
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from jjtool.errors import InputError
from jjtool.kernels.program import Program
from jjtool.kernels.spec import BLOCK, KernelSpec, Tally

#: The most realizations in one slice. This bounds a worker's memory, whatever N_r is.
MAX_TICKETS = 2**21
SLICE_VARIABLE = "JJTOOL_SLICE_SECONDS"
OUTPUTS = ("suspended", "steps", "outcomes", "finals", "timeline")


@dataclass(frozen=True)
class Task:
    """Continue `walkers`, then begin up to `count` fresh realizations from index `first` on."""

    program: Program
    walkers: np.ndarray
    first: int = 0
    count: int = 0
    more: bool = False  # further work is waiting: come back for it rather than leave lanes idle
    starts: np.ndarray | None = None  # a state for each fresh realization, for kernels with levels
    blocks: int | None = None  # at most so many blocks of steps
    threads_per_block: int | None = None
    timed: bool = False  # see Run.timed

    @classmethod
    def fresh(cls, program: Program, count: int, **options: Any) -> "Task":
        return cls(program, np.empty(0, program.spec.walker), count=count, **options)


@dataclass(frozen=True)
class Slice:
    """What became of a task's first len(steps) tickets: its walkers, then its fresh realizations."""

    steps: np.ndarray
    outcomes: np.ndarray
    walkers: np.ndarray  # those still in flight, in no order
    finals: np.ndarray  # the state at the end of a leg, or the yield of a tree
    timeline: np.ndarray  # lane, start and end in ns
    lanes: int  # how many realizations the worker can hold at once
    lane_steps: int  # steps computed, idle lanes included; 0 where the back end can't tell
    seconds: float
    blocks: int = 0  # that each lane took; 0 where the back end can't tell


class Worker(Protocol):
    """One CPU thread or one GPU. A worker is used from one thread only."""

    closing: bool  # set from outside, to end a job of many slices early

    def prepare(self, task: Task) -> int:
        """Compile and load the task's kernel. Returns how many of its realizations run at once."""

    def advance(self, task: Task) -> Slice: ...

    def describe(self) -> dict[str, Any]:
        """Hardware and compiler, for a result's provenance."""

    def close(self) -> None: ...


class Launch:
    """The arguments of one kernel call, with its arrays in host memory."""

    def __init__(self, task: Task, lanes: int, max_tickets: int = MAX_TICKETS) -> None:
        spec = task.program.spec
        self.lanes = lanes
        self.tickets = tickets = min(len(task.walkers) + task.count, max_tickets)
        self.active = min(tickets, lanes)
        resumes = min(len(task.walkers), tickets)
        starts = task.starts if tickets > resumes else np.array([task.program.start])
        if starts is None:
            starts = task.program.starts_of(task.first, tickets - resumes)
        self.arrays = {
            "resumed": np.ascontiguousarray(task.walkers[:resumes]),
            "starts": np.ascontiguousarray(starts[: max(1, tickets - resumes)], spec.scalar),
            "table": np.ascontiguousarray(() if task.program.table is None else task.program.table, spec.scalar),
            "suspended": np.zeros(self.active, spec.walker),
            "steps": np.empty(tickets, np.int64),
            "outcomes": np.empty(tickets, np.uint8),
            "finals": np.empty((tickets * spec.levels, 1 if spec.depth else spec.size), spec.scalar),
            "timeline": np.empty((tickets * spec.timeline, 3), np.int64),
            "tally": np.zeros(len(Tally), np.uint32),
        }
        self.spec = spec
        self.values = task.program.values | {
            "first": task.first,
            "resumes": resumes,
            "tickets": tickets,
            "active": self.active,
            "more": int(task.more),
        }

    def arguments(self, addresses: dict[str, int], blocks: int) -> list[float | int]:
        values = self.values | addresses | {"blocks": blocks}
        return [values[argument.name] for argument in self.spec.arguments]

    def tally(self, entry: Tally) -> int:
        return int(self.arrays["tally"][entry])

    def output(self, name: str) -> np.ndarray:
        """The part of an output array that the kernel filled."""
        return self.arrays[name][: self.tally(Tally.SUSPENDED if name == "suspended" else Tally.TAKEN)]

    def result(self, seconds: float) -> Slice:
        walkers, steps, outcomes, finals, timeline = map(self.output, OUTPUTS)
        lane_steps = self.tally(Tally.BLOCKS) * BLOCK * self.tally(Tally.WIDTH)
        return Slice(
            steps, outcomes, walkers, finals, timeline, self.lanes, lane_steps, seconds, self.tally(Tally.BLOCKS)
        )


class SliceSizer:
    """Sizes slices from the speed of those before, starting small."""

    _INITIAL_BLOCKS, _MAX_GROWTH, _MAX_BLOCKS = 32, 16, 2**26

    def __init__(self, seconds: float) -> None:
        self.seconds = _slice_seconds(seconds)
        self.measured: dict[KernelSpec, tuple[float, int]] = {}  # blocks that fill a slice, at so many lanes

    def blocks(self, task: Task, active: int) -> int:
        blocks, lanes = self.measured.get(task.program.spec, (self._INITIAL_BLOCKS, active))
        # More lanes may take longer in proportion; fewer are never slower.
        return max(1, int(min(blocks * min(1, lanes / active), task.blocks or math.inf)))

    def record(self, spec: KernelSpec, blocks: int, active: int, seconds: float) -> None:
        fitting = blocks * self.seconds / max(seconds, 1e-9)
        before = self.measured.get(spec, (self._INITIAL_BLOCKS, active))[0]
        self.measured[spec] = min(fitting, max(before, blocks * self._MAX_GROWTH), self._MAX_BLOCKS), active


def _slice_seconds(default: float) -> float:
    text = os.environ.get(SLICE_VARIABLE, str(default))
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{SLICE_VARIABLE}: {text!r} is not a positive number; give one such as 0.02.")
