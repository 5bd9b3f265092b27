"""What one run integrates. Everything here is normalized and already checked."""

import hashlib
import json
import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from jjtool.runs.corrections import Amendments
from jjtool.support import units
from jjtool.support.wording import printable
from jjtool.systems.description import Knowledge, LabUnits, Washboard
from jjtool.systems.equations import Bath, Equations
from jjtool.systems.system import System

#: Step counters stop this far short of their width, to leave room for the block in hand.
COUNTER_ROOM = {32: 2**32 - 64, 64: 2**56 - 64}
#: What a file may leave to a default or to `auto`, and a stored run then keeps.
OPEN_KEYS = ("scheme", "step", "rng", "precision", "counter_bits")
_LONG_DECIMAL = re.compile(r"[0-9]+\.[0-9]{8,}(e[-+]?[0-9]+)?")


@dataclass(frozen=True)
class Run:
    system: System
    bias: float  # gamma, or where a ramp starts
    ramp: float | None = None  # d gamma / dt; None for an escape run
    max_time: float | None = None
    #: The file's ramp runs down. System, bias and ramp are then those of its mirror image, and only results turn back.
    falling: bool = False
    #: The result is the mean voltage over `max_time`, after a time to settle: None leaves that to the checks.
    averaging: bool = False
    settle: float | None = None
    within: bool = False  # the result is the chance of passing within `max_time`
    dark: bool = False  # a detector's case with its signal taken away
    method: str = "direct"
    scheme: str = "baoab"  # "auto" until the checks choose it
    step: float = math.nan  # NaN until the checks choose it
    precision: str = "float"
    rng: str = "lean"
    counter_bits: int = 64
    scheduler: str = "queue"
    threads_per_block: int | None = None
    realizations: int = 1000
    target_error: float = 0.015
    seed: int = 0
    #: True where time is the result, so that `threads_per_block` also limits the lanes at work.
    timed: bool = False
    series: str = ""
    swept: dict[str, Any] = field(default_factory=dict)
    open: frozenset[str] = field(default=frozenset(), compare=False)  # those of OPEN_KEYS that its file leaves open
    amendments: Amendments = field(default_factory=Amendments)
    #: What was checked, for the summary; None until that is done. And what the checks warn of.
    checks: dict[str, Any] | None = field(default=None, compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)

    @property
    def label(self) -> str:
        return self.label_without()

    def labelled(self, message: str) -> str:
        return f"{printable(self.label)}: {message}" if self.label else message

    def label_without(self, *keys: str) -> str:
        swept = [
            f"{short_key(key)} = {_LONG_DECIMAL.sub(lambda number: f'{float(number[0]):.5g}', value)}"
            for key, value in self.swept.items()
            if key not in keys
        ]
        return ", ".join([self.series] * bool(self.series) + swept)

    @cached_property
    def equations(self) -> Equations:
        return self.amendments.applied(self.system.equations(self.bias, self.ramp is not None))

    @cached_property
    def known(self) -> Knowledge:
        return self.system.knowledge(self.bias, self.ramp is not None)

    @property
    def bath(self) -> Bath:
        return self.equations.bath

    @property
    def lab(self) -> LabUnits | None:
        return self.known.lab

    @property
    def washboard(self) -> Washboard:
        """For what was refused beforehand unless the formulas hold."""
        assert self.known.washboard is not None
        return self.known.washboard

    @property
    def integrator(self) -> str:
        """The scheme that runs. For first-order equations, Euler's is Euler–Maruyama, and any other is Heun's."""
        if not self.equations.is_first_order:
            return "baoab" if self.scheme == "auto" else self.scheme
        return "maruyama" if self.scheme == "euler" else "heun"

    @property
    def direction(self) -> int:
        return self.equations.direction

    @property
    def tilt(self) -> float:
        """The bias as the equations see it."""
        return self.bias * self.direction

    @property
    def sign(self) -> int:
        """Turns a bias of this run into one of its file."""
        return -1 if self.falling else 1

    @property
    def measures(self) -> str:
        """The kind of quantity that its samples are, in a lab."""
        return units.VOLTAGE if self.averaging else units.TIME if self.ramp is None else units.CURRENT

    @property
    def time_to_settle(self) -> float:
        return self.amendments.settle or self.settle or 0.0

    @property
    def end_time(self) -> float:
        """When a realization is censored: at `max_time`, or where a ramp reaches the highest bias."""
        if self.averaging:
            return math.inf
        ramp_end = (self.equations.highest_bias - self.bias) / self.ramp if self.ramp else math.inf
        return min(self.max_time or math.inf, ramp_end)

    @property
    def step_limit(self) -> int | None:
        steps = self.end_time / self.step
        return max(1, math.floor(steps * (1 + 1e-13))) if math.isfinite(steps) else None

    def with_step(self, step: float) -> "Run":
        """An automatic counter is as narrow as the step allows."""
        run = replace(self, step=step)
        if "counter_bits" not in self.open or self.method != "direct":
            return run
        return replace(run, counter_bits=32 if (run.step_limit or math.inf) <= COUNTER_ROOM[32] else 64)

    def with_numerics_of(self, other: "Run") -> "Run":
        """With what the checks settled for a run that differs only in what they don't depend on."""
        run = replace(self, scheme=other.scheme, precision=other.precision, amendments=other.amendments)
        return replace(run.with_step(other.step), checks=other.checks, doubts=other.doubts)

    def held_at(self, bias: float) -> "Run":
        """The escape run that stays at one bias."""
        return replace(self, bias=bias, ramp=None, max_time=None, within=False)

    def value_at(self, steps: Any) -> Any:
        """The escape time, or the bias of a ramp, after so many steps."""
        return steps * self.step if self.ramp is None else self.sign * (self.bias + steps * (self.ramp * self.step))

    def stream_identity(self) -> dict[str, Any]:
        """All that a realization depends on, but for its index. Changing this changes every sample."""
        system = self.system.identity()
        return {
            "seed": self.seed,
            "system": system.physics,
            "bias": self.bias,
            "ramp": self.ramp,
            "threshold": system.threshold,
            "method": self.method,
            "scheme": self.scheme,
            "step": self.step,
            "precision": self.precision,
            "rng": self.rng,
        } | ({"falling": True} if self.falling else {})

    def stream_key(self, *branch: object) -> tuple[int, int]:
        """128 bits that seed the run's streams, or those of a named part of it."""
        digest = hashlib.sha256(json.dumps([self.stream_identity(), *branch], sort_keys=True).encode()).hexdigest()
        return int(digest[:16], 16), int(digest[16:32], 16)

    def identity(self, backend: str) -> str:
        """The name under which the run's work is stored; equal names may share their work."""
        return digest_text(identity_text(self, backend))

    def request(self, backend: str) -> str:
        """The name of what its file asks for: an identity, with what is open left blank."""
        blanks: dict[str, Any] = dict.fromkeys(self.open)
        return replace(self, **blanks).identity(backend)


def short_key(key: str) -> str:
    """For labels: its last part, with what else it takes to tell it from others."""
    parts = key.split(".")
    if parts[0] in ("signal", "noise") and any(part.isdecimal() for part in parts[1:]):
        return " ".join(parts)
    return " ".join(parts[-2:]) if parts[0] == "readout" or parts[-2:-1] == ["shunt"] else parts[-1]


def identity_text(run: Run, backend: str) -> str:
    parts: list[object] = [run.stream_identity(), run.max_time, run.scheduler, run.counter_bits]
    if run.method != "fokker_planck":
        parts.append(backend)
    if run.method == "splitting":
        parts += [run.target_error, run.system.identity().progress]
    if run.timed:
        parts += [run.realizations, run.threads_per_block]
    if run.within and run.method == "splitting":
        parts.append("dark" if run.dark else "within")
    if run.averaging:
        parts.append({"settle": run.settle})
    if amendments := run.amendments.plain():
        parts.append(amendments)
    return json.dumps(parts, sort_keys=True)


def digest_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]
