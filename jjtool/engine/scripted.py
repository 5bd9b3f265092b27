"""Work that finds rates: a script asks for batches of named jobs, and reasons from their answers.

The answers are the checkpoint. To resume, the script runs again from its start, and finds the
answers that it already has.
"""

import math
from collections.abc import Callable, Generator, Mapping
from typing import Any, TypeVar

import numpy as np

from jjtool.engine.work import Part, Request, Work
from jjtool.results.samples import RateEstimate, Samples
from jjtool.runs.run import Run
from jjtool.storage.identity import stream_key

T = TypeVar("T")
#: Each answer is an array of floats, of which the first counts the steps that it took.
Script = Generator[list[Request], list[np.ndarray], T]
_TICKETS_PER_LANE, _STEPS_PER_LANE = 16, 1e6  # in one job,
_USUAL_JOB_SECONDS = 0.2  # which takes a CPU about so long


def interleave(scripts: list[Script[T]]) -> Script[list[T]]:
    """Runs scripts side by side, so that their batches fill more workers."""
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(scripts)))
    while True:
        batches = {}
        for i, reply in replies.items():
            try:
                batches[i] = scripts[i].send(reply)
            except StopIteration as stop:
                results[i] = stop.value
        if not batches:
            return [results[i] for i in range(len(scripts))]
        answers = iter((yield [request for batch in batches.values() for request in batch]))
        replies = {i: [next(answers) for _ in batch] for i, batch in batches.items()}


def _follows(later: Request, earlier: Request) -> bool:
    if later.part is None or earlier.part is None or later.arguments is not earlier.arguments:
        return False
    return later.part.number == earlier.part.number + 1


class ScriptedWork(Work):
    def __init__(self, run: Run, script: Callable[[Run], Script[RateEstimate]]) -> None:
        super().__init__(run)
        self.script = script(run)
        self.answers: dict[str, np.ndarray] = {}
        self.merged: dict[Request, list[Request]] = {}
        self.estimate: RateEstimate | None = None
        self.batch: list[Request] = next(self.script)
        self.pending = self.batch[::-1]

    @property
    def done(self) -> bool:
        return self.estimate is not None

    def _issue(self, slots: int) -> Request | None:
        if not self.pending:
            return None
        first = self.pending.pop()
        if first.part is None:
            return first
        # Parts that follow on share a job: enough to keep the lanes full, but none that an idle worker could take.
        filling = self.lanes / first.part.tickets
        parts, most = [first], min(self._parts_per_job(first.part), max((len(self.pending) + 1) / slots, filling))
        while self.pending and len(parts) < most and _follows(self.pending[-1], parts[-1]):
            parts.append(self.pending.pop())
        request = Request(first.job, (*first.arguments, range(first.part.number, first.part.number + len(parts))))
        self.merged[request] = parts
        return request

    def _parts_per_job(self, part: Part) -> float:
        """How many such parts make a job."""
        steps = self.lanes * _STEPS_PER_LANE * max(1, self.job_seconds / _USUAL_JOB_SECONDS)
        return max(_TICKETS_PER_LANE * self.lanes / part.tickets, steps / part.steps)

    def can_prefetch(self, slots: int) -> bool:
        part = self.pending[-1].part if self.pending else None
        return part is not None and len(self.pending) >= slots * max(1, self.lanes / part.tickets)

    def usable_workers(self) -> int:
        part = self.pending[-1].part if self.pending else None
        return len(self.outstanding) + math.ceil(len(self.pending) / max(1, self.lanes / part.tickets if part else 1))

    def _absorb(self, request: Request, answer: Any) -> None:
        parts = self.merged.pop(request, None)
        for part, found in zip(parts, answer, strict=True) if parts else [(request, answer)]:
            self.answers[part.name] = found
            self.steps_done += int(found[0])
        if not self.pending and len(self.outstanding) == 1:
            self._advance_script()

    def _advance_script(self) -> None:
        while not self.done and all(request.name in self.answers for request in self.batch):
            try:
                self.batch = self.script.send([self.answers[request.name] for request in self.batch])
                self.pending = [request for request in self.batch[::-1] if request.name not in self.answers]
            except StopIteration as stop:
                self.estimate, self.pending = stop.value, []

    def steps_left(self) -> float | None:
        waiting = [
            *self.pending,
            *[part for request in self.outstanding for part in self.merged.get(request, [request])],
        ]
        typical = self.steps_done / max(len(self.answers), 1)
        return sum(request.part.steps if request.part else typical for request in waiting)

    def _state(self) -> dict[str, np.ndarray]:
        return {
            "names": np.array(list(self.answers), str),
            "sizes": np.array([len(answer) for answer in self.answers.values()], np.int64),
            "answers": np.concatenate([np.empty(0), *self.answers.values()]),
        }

    def _restore(self, state: Mapping[str, np.ndarray]) -> None:
        parts = np.split(state["answers"], np.cumsum(state["sizes"]))[:-1]
        self.answers = dict(zip(state["names"].tolist(), parts, strict=True))
        self.steps_done = sum(int(answer[0]) for answer in parts)
        self.pending = [request for request in self.pending if request.name not in self.answers]
        self._advance_script()

    def samples(self, run: Run) -> Samples:
        """Draws from the distribution that the rates imply. No steps belong to a single one."""
        steps = np.zeros(run.sampling.realizations, np.int64)
        value, censored = run.value_at(steps), np.ones(run.sampling.realizations, bool)
        if self.estimate is not None:
            uniform = np.random.default_rng(stream_key(run, "samples")).random(run.sampling.realizations)
            if self.estimate.chance:  # it tells whether one passes, but not when
                censored = uniform > self.estimate.chance.value
                value = np.where(censored, run.value_at(run.step_limit), np.nan)
            elif (distribution := self.estimate.distribution) is None:
                value, censored = -np.log1p(-uniform) / self.estimate.rate, ~censored
            else:
                value, censored = (
                    run.problem.sign * distribution.quantile(uniform),
                    uniform > 1 - distribution.unswitched,
                )
        return Samples(run, value, censored, steps, self.done, self.steps_done, self.seconds, estimate=self.estimate)
