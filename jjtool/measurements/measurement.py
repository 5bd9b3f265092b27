"""One file's switching events, in amperes, and how they were recorded."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Measurement:
    name: str
    current: np.ndarray  # positive and rising: each event, or the levels or bins that hold them
    count: np.ndarray
    kind: str = "events"  # or "staircase", or "histogram"
    spacing: float = 0.0  # of the levels or bins
    unswitched: int = 0  # sweeps that reached `stop`
    stop: float = np.inf
    bath: float | None = None  # K
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def events(self) -> int:
        return int(self.count.sum())

    def without(self, dropped: np.ndarray, unswitched_too: bool = False) -> "Measurement":
        unswitched = 0 if unswitched_too else self.unswitched
        return replace(self, current=self.current[~dropped], count=self.count[~dropped], unswitched=unswitched)

    def quantile(self, shares: list[float] | np.ndarray) -> np.ndarray:
        """Of the events that were seen; those of a level or bin are spread evenly over its width."""
        wanted = np.multiply(shares, self.events)
        place = np.minimum(np.searchsorted(self._running_count, wanted), len(self.count) - 1)
        beyond = (self._running_count[place] - wanted) / self.count[place]
        return np.asarray(self.current[place] + self.spacing * (0.5 - beyond))

    @cached_property
    def _running_count(self) -> np.ndarray:
        return np.cumsum(self.count)

    def sweeps(self) -> tuple[np.ndarray, np.ndarray]:
        """The current at which each sweep ended, and whether it is censored. Thinned to about 1e6 for drawing."""
        thinning = (self.events + self.unswitched) // 2_000_000 + 1
        counts = np.diff(np.cumsum(np.append(self.count, self.unswitched)) // thinning, prepend=0).astype(int)
        ends = np.repeat(np.append(self.current, self.stop), counts)
        return ends, np.arange(len(ends)) >= len(ends) - counts[-1]

    def digest(self) -> str:
        described = repr([self.kind, self.spacing, self.unswitched, self.stop, self.bath]).encode()
        return hashlib.sha256(described + self.current.tobytes() + self.count.tobytes()).hexdigest()
