"""The junction as a lab has it: any current-phase relation, a shunt, signals, other noise, and a readout.

phi'' + beta phi' + shunt's current = V0 (gamma + signals + noises - relation(phi)) + thermal noise
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from jjtool.expressions.tree import canonical_text
from jjtool.systems.circuit_equations import equations_of
from jjtool.systems.current_phase import SINE, Relation
from jjtool.systems.equations import Equations
from jjtool.systems.knowledge import Knowledge, LabUnits, Washboard
from jjtool.systems.noises import Noise
from jjtool.systems.signals.signal import Signal
from jjtool.systems.system import Identity

_MASSLESS = 1e6  # damping over the plasma frequency, at which the rate formulas have their overdamped limit


@dataclass(frozen=True)
class Shunt:
    beta: float  # one over its resistance
    capacitance: float
    theta: float

    @property
    def time(self) -> float:
        return self.capacitance / self.beta


class Readout(NamedTuple):
    voltage: float
    time: float


@dataclass(frozen=True)
class Circuit:
    V0: float
    beta: float
    theta: float
    lab: LabUnits | None = None
    threshold: str | float = "pi"  # as a Junction's; "voltage"; or "none", where the voltage is averaged
    inertia: bool = True
    relation: Relation = SINE
    shunt: Shunt | None = None
    signals: tuple[Signal, ...] = ()
    noises: tuple[Noise, ...] = ()
    start: str | float = "rest"  # "thermal", "running" or a phase
    readout: Readout | None = None

    def mirrored(self) -> "Circuit":
        """What the opposite bias does to it, with phases negated."""
        return replace(
            self,
            threshold=-self.threshold if isinstance(self.threshold, float) else self.threshold,
            relation=self.relation.mirrored,
            signals=tuple(signal.mirrored() for signal in self.signals),
            noises=tuple(noise.mirrored() for noise in self.noises),
            start=-self.start if isinstance(self.start, float) else self.start,
        )

    def upright(self, bias: float, ramped: bool) -> tuple["Circuit", int]:
        """The circuit that is integrated, and its direction: at a fixed negative bias the phase escapes downwards."""
        return (self.mirrored(), -1) if bias < 0 and not ramped and self.threshold != "none" else (self, 1)

    def equations(self, bias: float, ramped: bool) -> Equations:
        circuit, direction = self.upright(bias, ramped)
        return replace(equations_of(circuit, direction * bias, ramped), direction=direction)

    def knowledge(self, bias: float, ramped: bool) -> Knowledge:
        circuit, direction = self.upright(bias, ramped)
        stretch = 1.0 if self.inertia else _MASSLESS**2 * self.V0 / self.beta**2
        return Knowledge(
            parameters={"V0": self.V0} | self._parts(),
            threshold=self.threshold,
            coordinate_label="phase φ (rad)",
            bias_label="retrapping bias γ" if self.start == "running" else "switching bias γ",
            level=circuit.level(direction * bias, ramped),
            lab=self.lab,
            circuit=circuit,
            baseline=Washboard(stretch * self.V0, stretch * self.beta, stretch * self.theta),
        )

    def identity(self) -> Identity:
        return Identity({"V0": self.V0, "beta": self.beta, "theta": self.theta} | self._parts(), self.threshold)

    def _parts(self) -> dict[str, Any]:
        """Those that the plain junction lacks."""
        parts = {
            "overdamped": not self.inertia,
            "current_phase": self.relation != SINE and canonical_text(self.relation.tree),
            "shunt": self.shunt and asdict(self.shunt),
            "signal": [signal.plain() for signal in self.signals],
            "noise": [noise.plain() for noise in self.noises],
            "readout": self.readout and self.readout._asdict(),
        }
        return {key: part for key, part in parts.items() if part} | (
            {} if self.start == "rest" else {"start": self.start}
        )

    def beyond_the_formulas(self) -> list[str]:
        """What the rate formulas leave out."""
        parts = {
            "current-phase relation": self.relation != SINE,
            "shunt": self.shunt,
            "signal": self.signals,
            "added noise": self.noises,
            "readout": self.readout,
            "start": self.start not in ("rest", "thermal"),
        }
        return [name for name, present in parts.items() if present]

    def level(self, gamma: float, ramped: bool) -> float | None:
        """The threshold, where it is a fixed phase."""
        if isinstance(self.threshold, float):
            return self.threshold
        if self.threshold == "barrier" and not ramped and (well := self.relation.well(gamma)):
            return well.top
        return math.pi if self.threshold == "pi" else None

    def first_phase(self, gamma: float) -> float:
        if isinstance(self.start, float):
            return self.start
        if (well := self.relation.well(gamma)) is None:
            return 0.0
        if self.start == "running":  # on a top: from the bottom, the ohmic speed may not get it out
            return well.top - self.relation.period if gamma >= 0 else well.back
        return well.bottom

    def ohmic(self, gamma: float) -> float:
        """The voltage with no supercurrent."""
        return self.V0 * gamma / self.beta

    @property
    def frequency(self) -> float:
        """Of the steepest well: its ringing, or without inertia its relaxation."""
        stiffness = self.V0 * self.relation.steepest
        return math.sqrt(stiffness) if self.inertia else stiffness / self.beta

    @property
    def damping(self) -> float:
        """At that frequency."""
        if self.shunt is None:
            return self.beta
        return self.beta + self.shunt.beta / (1 + (self.frequency * self.shunt.time) ** -2)

    @property
    def heat(self) -> float:
        """The temperature that its noise amounts to in that well."""
        shunted = (self.damping - self.beta) * self.shunt.theta if self.shunt else 0.0
        softened = self.V0 * self.relation.steepest / 2  # on the way to the top
        added = self.V0**2 * sum(noise.heating(softened, self.damping, self.inertia) for noise in self.noises)
        return (self.beta * self.theta + shunted + added) / self.damping

    @property
    def swing(self) -> float:
        """The most that its signals add to the bias."""
        return sum(signal.extent.peak for signal in self.signals)
