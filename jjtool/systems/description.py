"""What is known of a system besides its equations. It gives labels, theory and first guesses, never dynamics."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from jjtool.support import units
from jjtool.theory.lab import HBAR, PAIR_CHARGE

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Circuit


@dataclass(frozen=True)
class LabUnits:
    critical_current: float  # A
    time: float  # s in one normalized unit
    temperature: float  # K in one unit of theta
    resistance: float = HBAR / PAIR_CHARGE**2  # Ω at which beta is 1

    def size(self, kind: str) -> float:
        """One normalized unit of a kind of quantity, in SI."""
        current, time = self.critical_current, self.time
        return {
            units.CURRENT: current,
            units.TIME: time,
            units.TEMPERATURE: self.temperature,
            units.RESISTANCE: self.resistance,
            units.CAPACITANCE: time / self.resistance,
            units.VOLTAGE: HBAR / PAIR_CHARGE / time,
            units.FREQUENCY: 1 / time,
            units.ANGULAR: 1 / time,
            units.CURRENT_RATE: current / time,
            units.CHARGE: current * time,
            units.NOISE_POWER: current**2 * time,
        }[kind]


class Washboard(NamedTuple):
    """The arguments of the formulas in jjtool.theory."""

    V0: float
    beta: float
    theta: float


@dataclass(frozen=True)
class Knowledge:
    parameters: dict[str, Any]  # as the summary lists them
    threshold: str | float  # as the user named it
    coordinate_label: str  # of the first coordinate
    bias_label: str = "γ at escape"
    inequalities: tuple[str, ...] = ()  # the text of each margin, where results say which was met
    level: float | None = None  # the first coordinate's threshold in the equations, where that is a fixed number
    thermal: bool = True  # it is a few coordinates in one bath, for which lines give the passage time
    lab: LabUnits | None = None
    washboard: Washboard | None = None  # where its formulas hold
    baseline: Washboard | None = None  # of the plain junction within it, which `compare` draws
    circuit: "Circuit | None" = None  # as it is integrated; its scales are known, but no formula for its rate
