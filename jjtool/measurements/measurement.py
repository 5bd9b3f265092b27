"""One file's switching events, in amperes, and how they were recorded."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jjtool.measurements.ramp import Ramp
from jjtool.measurements.read_report import ReadReport
from jjtool.support import units
from jjtool.support.wording import printable


@dataclass(frozen=True)
class Measurement:
    name: str
    current: np.ndarray  # positive and rising: each event, or the levels or bins that hold them
    count: np.ndarray
    kind: str = "events"  # or "staircase", or "histogram", or "pulses"
    spacing: float = 0.0  # of the levels or bins
    unswitched: int = 0  # sweeps that reached `stop`
    stop: float = np.inf
    bath: float | None = None  # K
    warnings: list[str] = field(default_factory=list)
    ramp: Ramp | None = None
    pulse: float = 0.0  # s; then `count` of `trials` switched at each current
    trials: np.ndarray = field(default_factory=lambda: np.empty(0))
    sign: int = 1  # of the readings
    #: Where an offset is fitted: the negative readings, if these are the positive ones.
    opposite: "Measurement | None" = None
    report: ReadReport = field(default_factory=ReadReport)
    #: What the digest holds besides that which format 1 knew.
    extra_identity: tuple[object, ...] = ()

    @property
    def polarities(self) -> list["Measurement"]:
        return [self, self.opposite] if self.opposite else [self]

    def describe(self, outliers: int = 0) -> str:
        events, unswitched = (sum(getattr(side, key) for side in self.polarities) for key in ("events", "unswitched"))
        found = f"{events - outliers} events"
        if self.pulse:
            found += f" in {self.trials.sum():.0f} pulses of {units.shown(self.pulse, units.TIME)}"
        elif self.spacing:
            where = "on levels" if self.kind == "staircase" else "in bins"
            found += f" {where} of {units.shown(self.spacing, units.CURRENT, 3)}"
        found += f" and {unswitched} sweeps with none" * bool(unswitched)
        return f"{printable(self.name)}: {self.report.with_left_out('outliers', outliers).describe(found)}"

    @cached_property
    def events(self) -> int:
        return int(self.count.sum())

    def without(self, dropped: np.ndarray, unswitched_too: bool = False) -> "Measurement":
        if self.pulse:
            return replace(self, **{key: getattr(self, key)[~dropped] for key in ("current", "count", "trials")})
        unswitched = 0 if unswitched_too else self.unswitched
        return replace(self, current=self.current[~dropped], count=self.count[~dropped], unswitched=unswitched)

    def quantile(self, shares: list[float] | np.ndarray) -> np.ndarray:
        """Of the events that were seen; those of a level or bin are spread evenly over its width."""
        wanted = np.multiply(shares, self.events)
        place = np.minimum(np.searchsorted(self._running_count, wanted), len(self.count) - 1)
        beyond = (self._running_count[place] - wanted) / self.count[place]
        return np.asarray(self.current[place] + self.spacing * (0.5 - beyond))

    @cached_property
    def width(self) -> float:
        """About the standard deviation, but blind to outliers."""
        return max(float(np.ptp(self.quantile([0.16, 0.84]))) / 2, 1e-3 * float(np.ptp(self.current)))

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
        described = [self.kind, self.spacing, self.unswitched, self.stop, self.bath, *self.extra_identity]
        described += [self.opposite.digest()] if self.opposite else []
        arrays = self.current.tobytes() + self.count.tobytes() + self.trials.tobytes()
        return hashlib.sha256(repr(described).encode() + arrays).hexdigest()
