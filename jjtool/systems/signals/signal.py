"""A signal that adds to the bias: an envelope, which may repeat with the period `every`, times a carrier."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.calculus import plus, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate, substituted
from jjtool.systems.clocks import NO_STEP, STEP, Carrier, Clock, Timer
from jjtool.systems.equations import Equations
from jjtool.systems.laws import Uniform

#: The factor on an envelope that is averaged over a step. It doubles the first step, of which half lies before t = 0.
FIRST_STEP = formula("where(t, 1, 2)")


class Extent(NamedTuple):
    """Where an envelope lies in time, and how large it is."""

    centre: float
    half_width: float  # the envelope is constant farther than this from its centre; infinite for a sine
    finest: float  # the shortest time that a step should resolve
    peak: float  # the largest absolute value
    area: float  # under the absolute value; infinite if the envelope never returns to zero
    longest_step: float = math.inf  # at which the envelope keeps its area


@dataclass(frozen=True)
class Envelope(ABC):
    """The shape of a signal, without its carrier."""

    @abstractmethod
    def extent(self, every: float | None) -> Extent:
        """Return the extent of one pulse, given the period with which it repeats, if it does."""

    @abstractmethod
    def tree(self, time: Node, every: float | None) -> Node:
        """Return the tree of one pulse minus `level`, at `time` from its centre. A step must keep its area."""

    def first_pulse(self) -> tuple[float, float]:
        """Return the times between which the envelope is first near its peak."""
        extent = self.extent(None)
        half_length = min(extent.area / extent.peak / 2, extent.half_width)
        return extent.centre - half_length, extent.centre + half_length

    @property
    def level(self) -> float:
        """The envelope's value before its pulse."""
        return 0.0


@dataclass(frozen=True)
class Signal:
    """The function sign × envelope(t) × sin(omega t + phase). Without `omega` there is no carrier."""

    envelope: Envelope
    omega: float | None = None
    phase: float | None = 0.0  # None: each realization draws its own
    every: float | None = None  # the period with which the envelope repeats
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
        """Whether the signal is a single pulse."""
        return self.every is None and self.extent.half_width < math.inf

    @property
    def neighbours(self) -> int:
        """The number of pulses on each side that overlap a given period, with a little room for the step."""
        return math.floor(self.extent.half_width / self.every + 0.55) if self.every else 0

    def envelope_at(self, times: np.ndarray) -> np.ndarray:
        """Return the most that a single pulse adds to the bias at these times. With a carrier, that is its crest."""
        tree, _ = replace(self, omega=None).tree_and_clocks("")
        values = np.broadcast_to(evaluate(tree, {"t": times, STEP: NO_STEP}), times.shape)
        return values if self.omega is None else np.abs(values)

    def mirrored(self) -> "Signal":
        return replace(self, sign=-self.sign)

    def as_json(self) -> dict[str, Any]:
        """Return the signal's settings, for identities and summaries."""
        keys = {"shape": type(self.envelope).__name__.lower(), **asdict(self.envelope)}
        if self.omega is not None:
            keys |= {"omega": self.omega, "phase": "random" if self.phase is None else self.phase}
        return keys | ({"every": self.every} if self.every else {}) | ({"negated": True} if self.sign < 0 else {})

    def tree_and_clocks(self, phase_name: str) -> tuple[Node, list[Clock]]:
        """Return the signal's tree in `t`, and the clocks that it uses. A random phase gets the name `phase_name`."""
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
        """Return the sum of the nearest pulse and its neighbours. `first` is the timer of the first pulse."""
        assert self.every is not None
        nearest, pulses = replace(first, every=self.every).tree, []
        for shift in range(-self.neighbours, self.neighbours + 1):
            time = plus(nearest, shift * self.every)
            parts = {"since": first.tree, "time": time, "pulse": self.envelope.tree(time, self.every)}
            pulses.append(formula("where(since - time + half, pulse, 0)", half=self.every / 2, **parts))
        return total(pulses)  # each `where` leaves out the pulses before the first


def with_signals(equations: Equations, signals: Sequence[Signal]) -> Equations:
    """Return the equations with the signals added to `gamma`, in the forces and in the gains of the noises."""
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
        drive=driven["gamma"],
        balanced=False,
    )
