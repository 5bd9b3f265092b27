"""The resistively and capacitively shunted junction (the RCSJ model).

With its defaults it is the *plain* junction of the paper. It may also have any current-phase relation, an RC shunt,
signals, added noise and a voltage readout:

phi'' + beta phi' + shunt's current = V0 (gamma + signals + noises - relation(phi)) + thermal noise
"""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from jjtool.expressions.tree import canonical_text
from jjtool.systems.closed_forms import ClosedForms
from jjtool.systems.description import Baseline, Description, Washboard
from jjtool.systems.equations import Equations
from jjtool.systems.junction.closed_forms import JunctionForms
from jjtool.systems.junction.current_phase import SINE, Relation
from jjtool.systems.junction.equations import equations_of
from jjtool.systems.junction.paper_equations import paper_equations
from jjtool.systems.junction.rate_formulas import RateFormulas
from jjtool.systems.lab_units import LabUnits
from jjtool.systems.noises import Noise
from jjtool.systems.problem import Problem
from jjtool.systems.signals.signal import Signal
from jjtool.systems.system import Identity

#: The rate formulas have reached their overdamped limit at this ratio of the damping to the plasma frequency.
_MASSLESS = 1e6


@dataclass(frozen=True)
class Shunt:
    """A resistor in series with a capacitor, across the junction."""

    beta: float  # one over its resistance
    capacitance: float
    theta: float

    @property
    def time(self) -> float:
        return self.capacitance / self.beta


class Readout(NamedTuple):
    """A low-pass filter with this time constant, and the level that its output has to cross."""

    voltage: float
    time: float


@dataclass(frozen=True)
class Junction:
    V0: float
    beta: float
    theta: float
    lab: LabUnits | None = None
    #: "barrier", "pi", "running", "voltage" or a phase; "none" where only `max_time` ends a run.
    threshold: str | float = "pi"
    inertia: bool = True
    relation: Relation = SINE
    shunt: Shunt | None = None
    signals: tuple[Signal, ...] = ()
    noises: tuple[Noise, ...] = ()
    start: str | float = "rest"  # "thermal", "running" or a phase
    readout: Readout | None = None
    #: The question is one that the paper asks: the time or the bias of an escape from a well.
    as_in_paper: bool = True
    #: A ramp of the plain junction ends at the critical current, unless its file tells it to go on.
    highest_bias: float = 1.0

    @property
    def is_plain(self) -> bool:
        """Whether the paper's equations and the rate formulas describe it."""
        return self.as_in_paper and self.inertia and self.start == "rest" and not self.beyond_the_formulas()

    def mirrored(self) -> "Junction":
        """Return the junction with all phases and currents negated."""
        return replace(
            self,
            threshold=-self.threshold if isinstance(self.threshold, float) else self.threshold,
            relation=self.relation.mirrored,
            signals=tuple(signal.mirrored() for signal in self.signals),
            noises=tuple(noise.mirrored() for noise in self.noises),
            start=-self.start if isinstance(self.start, float) else self.start,
        )

    def without_jumps(self) -> "Junction":
        return replace(self, noises=tuple(noise for noise in self.noises if not noise.jump))

    def upright(self, bias: float, ramped: bool) -> tuple["Junction", int]:
        """Return the junction that is integrated, and its direction.

        At a fixed negative bias the phase escapes downwards, so the mirror image is integrated.
        """
        return (self.mirrored(), -1) if bias < 0 and not ramped and self.threshold != "none" else (self, 1)

    def equations(self, bias: float, ramped: bool) -> Equations:
        junction, direction = self.upright(bias, ramped)
        build = paper_equations if self.is_plain else equations_of
        return replace(build(junction, direction * bias, ramped), direction=direction)

    def description(self, bias: float, ramped: bool) -> Description:
        junction, direction = self.upright(bias, ramped)
        stretch = 1.0 if self.inertia else _MASSLESS**2 * self.V0 / self.beta**2
        washboard = Washboard(stretch * self.V0, stretch * self.beta, stretch * self.theta)
        return Description(
            parameters={"V0": self.V0} | self._parts,
            threshold=self.threshold,
            coordinate_label="phase φ (rad)",
            bias_label="retrapping bias γ" if self.start == "running" else "switching bias γ",
            start_key="start",
            level=junction.level(direction * bias, ramped),
            phase_period=self.relation.period,
            lab=self.lab,
            baseline=Baseline(washboard, tuple(self.beyond_the_formulas()), self.start != "running", self.inertia),
        )

    def closed_forms(self, problem: Problem) -> ClosedForms:
        junction, _ = self.upright(problem.bias, problem.ramp is not None)
        return (RateFormulas if self.is_plain else JunctionForms)(junction, problem)

    def identity(self) -> Identity:
        return Identity({"V0": self.V0, "beta": self.beta, "theta": self.theta} | self._parts, self.threshold)

    @cached_property
    def _parts(self) -> dict[str, Any]:
        """The parts that the plain junction lacks, as JSON."""
        parts = {
            "overdamped": not self.inertia,
            "current_phase": self.relation != SINE and canonical_text(self.relation.tree),
            "shunt": self.shunt and asdict(self.shunt),
            "signal": [signal.as_json() for signal in self.signals],
            "noise": [noise.as_json() for noise in self.noises],
            "readout": self.readout and self.readout._asdict(),
        }
        return {key: part for key, part in parts.items() if part} | (
            {} if self.start == "rest" else {"start": self.start}
        )

    def beyond_the_formulas(self) -> list[str]:
        """Return the names of the parts that the rate formulas leave out."""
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
        """Return the threshold, if it is a fixed phase."""
        if isinstance(self.threshold, float):
            return self.threshold
        if self.threshold == "barrier" and not ramped and (well := self.relation.well(gamma)):
            return well.top
        return math.pi if self.threshold == "pi" else None

    def first_phase(self, gamma: float) -> float:
        """Return the phase at which a realization starts."""
        if isinstance(self.start, float):
            return self.start
        if (well := self.relation.well(gamma)) is None:
            return 0.0
        # A running phase starts on a barrier top at the ohmic voltage, so it keeps running if it can at all.
        if self.start == "running":
            return well.top - self.relation.period if gamma >= 0 else well.back
        return well.bottom

    def ohmic(self, gamma: float) -> float:
        """Return the voltage that this bias would give with no supercurrent."""
        return self.V0 * gamma / self.beta

    @property
    def frequency(self) -> float:
        """The plasma frequency of the steepest well, or without inertia its relaxation rate."""
        stiffness = self.V0 * self.relation.max_slope
        return math.sqrt(stiffness) if self.inertia else stiffness / self.beta

    @property
    def damping(self) -> float:
        """The damping at that frequency, including the shunt's."""
        if self.shunt is None:
            return self.beta
        return self.beta + self.shunt.beta / (1 + (self.frequency * self.shunt.time) ** -2)

    @property
    def effective_temperature(self) -> float:
        """The temperature that all its noise amounts to in that well."""
        shunted = (self.damping - self.beta) * self.shunt.theta if self.shunt else 0.0
        softened = self.V0 * self.relation.max_slope / 2  # on the way to the top
        added = self.V0**2 * sum(
            noise.equivalent_intensity(softened, self.damping, self.inertia) for noise in self.noises
        )
        return (self.beta * self.theta + shunted + added) / self.damping

    @property
    def signal_peak(self) -> float:
        """The most that its signals add to the bias."""
        return sum(signal.extent.peak for signal in self.signals)
