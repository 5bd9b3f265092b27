"""Runs segments from given states, each until it reaches the threshold or a level of the reaction coordinate."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.backends.protocol import Task, Worker
from jjtool.engine.slices import drain
from jjtool.kernels.program import Program
from jjtool.kernels.spec import Outcome


@dataclass(frozen=True)
class Segments:
    """How each of a batch of segments ended. One that met the step limit has none of the three flags."""

    states: np.ndarray  # the final states; the last column is the highest reaction coordinate on the way
    steps: np.ndarray
    escaped: np.ndarray  # it reached the threshold
    rose: np.ndarray  # it reached the upper level
    fell: np.ndarray  # it fell below the lower level


class Sampler:
    """Runs segments on a worker. Each gets its own random stream, so all results follow from the sampler's key."""

    def __init__(self, worker: Worker, program: Program, key: tuple[int, int]) -> None:
        self.worker = worker
        self.program = program.with_values(key0=key[0], key1=key[1])
        self.rng = np.random.default_rng(key)
        self.segments = 0  # how many have been run, which is also the index of the next one's stream
        self.steps = 0

    def at_start(self, count: int) -> np.ndarray:
        """Return the starting states of the next `count` segments."""
        starts = self.program.starts_of(self.segments, count).astype(self.program.spec.scalar)
        return np.array(np.broadcast_to(starts, (count, starts.shape[1])), order="C")

    def run(self, states: np.ndarray, limit: int, lower: float = -math.inf, upper: float = math.inf) -> Segments:
        """Run a segment from each state, for at most `limit` steps, between the levels `lower` and `upper`."""
        count = len(states)
        starts = states.copy()
        starts[:, -1] = -math.inf
        program = self.program.with_values(lower=lower, upper=upper, limit=min(limit, self.program.values["limit"]))
        finals, steps, outcomes = np.empty_like(starts), np.empty(count, np.int64), np.empty(count, np.uint8)
        task = Task.fresh(program, count, first=self.segments, starts=starts)
        for slices, (index, done) in enumerate(drain(self.worker, task)):
            # The first slice holds the segments in order, which is quicker to copy.
            where = slice(len(index)) if not slices else index - self.segments
            finals[where], steps[where], outcomes[where] = done.finals, done.steps, done.outcomes
        self.segments += count
        self.steps += int(steps.sum())
        rose = Outcome.PASSED + program.spec.conditions
        return Segments(finals, steps, outcomes < rose, outcomes == rose, outcomes == rose + 1)

    def resample(self, weights: np.ndarray, importance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` indices and their new weights, by systematic resampling on weight × importance."""
        cumulative = np.cumsum(weights * importance)
        share = cumulative[-1] / count
        copies = np.diff(np.minimum((cumulative / share + self.rng.random()).astype(np.int64), count), prepend=0)
        return np.repeat(np.arange(len(weights)), copies), np.repeat(share / importance, copies)
