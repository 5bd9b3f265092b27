"""A signal: an envelope, which may repeat, times a carrier."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from jjtool.expressions.calculus import plus, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, substituted
from jjtool.systems.clocks import NO_STEP, STEP, Carrier, Clock, Timer
from jjtool.systems.equations import Equations
from jjtool.systems.laws import Uniform

#: An envelope that is averaged over a step takes this factor: the first step's window lies half before t = 0.
FIRST_STEP = formula("where(t, 1, 2)")


class Extent(NamedTuple):
    centre: float
    half_width: float  # either way
    finest: float  # the shortest time that a step should resolve
    peak: float  # the largest size
    area: float  # of the size; infinite if it never returns to zero


@dataclass(frozen=True)
class Envelope(ABC):
    @abstractmethod
    def extent(self, every: float | None) -> Extent: ...

    @abstractmethod
    def tree(self, time: Node, every: float | None) -> Node:
        """Less the level before it, with time counted from its centre. It must keep its area at any step."""

    @property
    def level(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Signal:
    envelope: Envelope
    omega: float | None = None
    phase: float | None = 0.0  # None: each realization draws its own
    every: float | None = None
    sign: int = 1

    @property
    def extent(self) -> Extent:
        return self.envelope.extent(self.every)

    @property
    def period(self) -> float:
        """The period of the carrier."""
        return 2 * math.pi / self.omega if self.omega else math.inf

    @property
    def is_single(self) -> bool:
        """Whether it happens once."""
        return self.every is None and self.extent.half_width < math.inf

    @property
    def neighbours(self) -> int:
        """The repeats on each side that reach into a period, with a little room for the step."""
        return math.floor(self.extent.half_width / self.every + 0.55) if self.every else 0

    def mirrored(self) -> "Signal":
        return replace(self, sign=-self.sign)

    def as_json(self) -> dict[str, Any]:
        """As JSON, for identities and summaries."""
        keys = {"shape": type(self.envelope).__name__.lower(), **asdict(self.envelope)}
        if self.omega is not None:
            keys |= {"omega": self.omega, "phase": "random" if self.phase is None else self.phase}
        return keys | ({"every": self.every} if self.every else {}) | ({"negated": True} if self.sign < 0 else {})

    def tree_and_clocks(self, phase_name: str) -> tuple[Node, list[Clock]]:
        value: Node = self.envelope.level
        clocks: list[Clock] = []
        if self.extent.half_width < math.inf:
            first = Timer(self.extent.centre)
            pulses = self.envelope.tree(first.tree, None) if self.every is None else self._repeated(first)
            clocks += [first, replace(first, every=self.every)]
            value = plus(value, pulses)
        if self.omega is not None:
            clocks.append(Carrier(self.omega, phase_name if self.phase is None else self.phase))
            value = times(value, clocks[-1].tree)
        return times(float(self.sign), value), clocks

    def _repeated(self, first: Timer) -> Node:
        assert self.every is not None
        nearest, pulses = replace(first, every=self.every).tree, []
        for shift in range(-self.neighbours, self.neighbours + 1):
            time = plus(nearest, shift * self.every)
            parts = {"since": first.tree, "time": time, "pulse": self.envelope.tree(time, self.every)}
            pulses.append(formula("where(since - time + half, pulse, 0)", half=self.every / 2, **parts))
        return total(pulses)  # none comes before the first


def with_signals(equations: Equations, signals: Sequence[Signal]) -> Equations:
    """They add to `gamma` in the forces and the noise's gains."""
    if not signals:
        return equations
    phases = {f"phase of signal {number}": signal for number, signal in enumerate(signals)}
    built = [signal.tree_and_clocks(name) for name, signal in phases.items()]
    driven = {"gamma": total(["gamma", *[tree for tree, _ in built]])}
    drawn = [name for name, signal in phases.items() if signal.phase is None]
    return replace(
        equations,
        coordinates=tuple(replace(c, force=substituted(c.force, driven)) for c in equations.coordinates),
        sources=tuple(replace(s, gains=tuple(substituted(g, driven) for g in s.gains)) for s in equations.sources),
        parameters=equations.parameters | {STEP: NO_STEP} | dict.fromkeys(drawn, 0.0),
        clocks=tuple(dict.fromkeys(clock for _, clocks in built for clock in clocks)),
        drawn=equations.drawn | dict.fromkeys(drawn, Uniform(-math.pi, math.pi)),
        balanced=False,
    )
