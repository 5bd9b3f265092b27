"""What the dispatcher needs of a run's work."""

import json
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jjtool.backends.pool import Job
from jjtool.results.samples import Samples
from jjtool.runs.run import Run


class Part(NamedTuple):
    """One of a job's numbered answers. The job takes a range of numbers as its last argument, and returns a list."""

    number: int
    tickets: int
    steps: float  # roughly


@dataclass(frozen=True, eq=False)
class Request:
    job: Job
    arguments: tuple[Any, ...]
    name: str = ""
    part: Part | None = None


class Work(ABC):
    def __init__(self, run: Run) -> None:
        self.run = run
        self.outstanding: set[Request] = set()  # issued and not yet answered
        self.unsaved = False
        self.steps_done = 0
        self.lanes = 1  # of a worker
        self.job_seconds = 0.0  # that a job should last, if more than one slice
        self.machines: list[dict[str, Any]] = []  # all that had a part in it
        self._seconds = 0.0
        self._busy_since = 0.0

    @property
    def seconds(self) -> float:
        """The wall time during which some of this work was running."""
        return self._seconds + (time.perf_counter() - self._busy_since if self.outstanding else 0)

    def issue(self, slots: int) -> Request | None:
        """A job to do now, if there is one. `slots` is this work's fair share of the workers."""
        request = self._issue(slots)
        if request is not None:
            if not self.outstanding:
                self._busy_since = time.perf_counter()
            self.outstanding.add(request)
        return request

    def absorb(self, request: Request, answer: Any) -> None:
        self._absorb(request, answer)
        if len(self.outstanding) == 1:
            self._seconds = self.seconds
        self.outstanding.remove(request)
        self.unsaved = True

    def state(self) -> dict[str, np.ndarray]:
        """All that is needed to go on. Jobs that are out count as not begun."""
        return self._state() | {"seconds": np.array(self.seconds), "machines": np.array(json.dumps(self.machines))}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Raises KeyError or ValueError, and changes nothing, if the state doesn't fit."""
        seconds, machines = float(state["seconds"]), json.loads(str(state["machines"]))
        self._restore(state)
        self._seconds, self.machines = seconds, machines

    @property
    @abstractmethod
    def done(self) -> bool: ...

    @abstractmethod
    def can_prefetch(self, slots: int) -> bool:
        """Whether a job can be made to wait for a worker, at no cost to how full the others are."""

    @abstractmethod
    def usable_workers(self) -> int:
        """How many workers it could keep busy now."""

    @abstractmethod
    def steps_left(self) -> float | None:
        """A forecast; None while there is nothing to base one on."""

    @abstractmethod
    def samples(self, run: Run) -> Samples:
        """For a run of the same identity, with as many realizations or fewer."""

    @abstractmethod
    def _issue(self, slots: int) -> Request | None: ...

    @abstractmethod
    def _absorb(self, request: Request, answer: Any) -> None: ...

    @abstractmethod
    def _state(self) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def _restore(self, state: Mapping[str, np.ndarray]) -> None: ...
