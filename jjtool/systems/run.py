"""What one run integrates. Everything here is normalized and already checked."""

import hashlib
import json
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

from jjtool.expressions.parser import Condition
from jjtool.expressions.tree import Node, written

#: `threshold: running` asks for this many periods beyond the passage over pi.
RUNNING_PERIODS = 10
#: Step counters stop this far short of their width, to leave room for the block in hand.
COUNTER_ROOM = {32: 2**32 - 64, 64: 2**56 - 64}
_LONG_DECIMAL = re.compile(r"[0-9]+\.[0-9]{8,}(e[-+]?[0-9]+)?")


@dataclass(frozen=True)
class LabUnits:
    critical_current: float  # A
    time: float  # s in one normalized unit
    temperature: float  # K in one unit of theta


@dataclass(frozen=True)
class Junction:
    V0: float
    beta: float
    theta: float
    lab: LabUnits | None = None

    def identity(self) -> dict[str, Any]:
        return {"V0": self.V0, "beta": self.beta, "theta": self.theta}


@dataclass(frozen=True)
class Model:
    coordinates: tuple[str, ...]
    forces: tuple[Node, ...]
    parameters: dict[str, float]
    start: tuple[float, ...]
    beta: float
    theta: float
    inertia: bool
    progress: Node | None = None

    def identity(self) -> dict[str, Any]:
        return {
            "forces": [[x, written(f)] for x, f in zip(self.coordinates, self.forces, strict=True)],
            "parameters": self.parameters,
            "start": self.start,
            "beta": self.beta,
            "theta": self.theta,
            "inertia": self.inertia,
        }


def velocity_name(coordinate: str) -> str:
    """What `model.progress` calls a coordinate's velocity."""
    return f"{coordinate}_dot"


#: For a junction "barrier", "pi", "running" or a phase; for a model, its inequalities.
Threshold = str | float | tuple[Condition, ...]


@dataclass(frozen=True)
class Run:
    system: Junction | Model
    bias: float  # gamma, or where a ramp starts
    threshold: Threshold
    ramp: float | None = None  # d gamma / dt; None for an escape run
    max_time: float | None = None
    method: str = "direct"
    scheme: str = "baoab"
    step: float = math.nan
    precision: str = "float"
    rng: str = "xoshiro"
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

    @property
    def label(self) -> str:
        return self.label_without()

    def label_without(self, *keys: str) -> str:
        swept = [
            f"{key.rpartition('.')[2]} = {_LONG_DECIMAL.sub(lambda number: f'{float(number[0]):.5g}', value)}"
            for key, value in self.swept.items()
            if key not in keys
        ]
        return ", ".join([self.series] * bool(self.series) + swept)

    @property
    def lab(self) -> LabUnits | None:
        return self.system.lab if isinstance(self.system, Junction) else None

    @property
    def junction(self) -> Junction:
        assert isinstance(self.system, Junction)
        return self.system

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.threshold if isinstance(self.threshold, tuple) else ()

    @property
    def integrator(self) -> str:
        """The scheme that runs. Without inertia, Euler's is Euler–Maruyama, and any other is Heun's."""
        if isinstance(self.system, Junction) or self.system.inertia:
            return self.scheme
        return "maruyama" if self.scheme == "euler" else "heun"

    @property
    def direction(self) -> int:
        """-1 where a junction escapes towards negative phases. Kernels integrate its mirror image."""
        return -1 if isinstance(self.system, Junction) and self.ramp is None and self.bias < 0 else 1

    @property
    def tilt(self) -> float:
        """The bias as the kernel sees it."""
        return self.bias * self.direction

    @property
    def end_time(self) -> float:
        """When a realization is censored: at `max_time`, or where a junction's ramp reaches Ic."""
        ramp_end = (1 - self.bias) / self.ramp if self.ramp and isinstance(self.system, Junction) else math.inf
        return min(self.max_time or math.inf, ramp_end)

    @property
    def step_limit(self) -> int | None:
        steps = self.end_time / self.step
        return max(1, math.floor(steps * (1 + 1e-13))) if math.isfinite(steps) else None

    def held_at(self, bias: float) -> "Run":
        """The escape run that stays at one bias."""
        return replace(self, bias=bias, ramp=None, max_time=None)

    def value_at(self, steps: Any) -> Any:
        """The escape time, or the bias of a ramp, after so many steps."""
        return steps * self.step if self.ramp is None else self.bias + steps * (self.ramp * self.step)

    def stream_identity(self) -> dict[str, Any]:
        """All that a realization depends on, but for its index. Changing this changes every sample."""
        return {
            "seed": self.seed,
            "system": self.system.identity(),
            "bias": self.bias,
            "ramp": self.ramp,
            "threshold": [written(c.margin) for c in self.conditions] or self.threshold,
            "method": self.method,
            "scheme": self.scheme,
            "step": self.step,
            "precision": self.precision,
            "rng": self.rng,
        }

    def stream_key(self, *branch: object) -> tuple[int, int]:
        """128 bits that seed the run's streams, or those of a named part of it."""
        digest = _digest([self.stream_identity(), *branch])
        return int(digest[:16], 16), int(digest[16:32], 16)

    def identity(self, backend: str) -> str:
        """The name under which the run's work is stored; equal names may share their work."""
        parts: list[object] = [self.stream_identity(), self.max_time, self.scheduler, self.counter_bits]
        if self.method != "fokker_planck":
            parts.append(backend)
        if self.method == "splitting":
            progress = self.system.progress if isinstance(self.system, Model) else None
            parts += [self.target_error, None if progress is None else written(progress)]
        if self.timed:
            parts += [self.realizations, self.threads_per_block]
        return _digest(parts)[:20]


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
