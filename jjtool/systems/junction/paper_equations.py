"""The Josephson junction:  phi'' + beta phi' = V0 (gamma - sin phi) + noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node
from jjtool.systems.description import Knowledge, LabUnits, Washboard
from jjtool.systems.equations import Bath, Coordinate, Equations
from jjtool.systems.system import Identity
from jjtool.theory.washboard import barrier, frequency

#: `threshold: running` asks for this many periods beyond the passage over pi.
RUNNING_PERIODS = 10
TRACE = 0.03  # of the energy, which at strong damping still tells states in the well apart
_SELDOM = 8.0  # kT
_COLDEST = 3e-5  # of V0: below it, the error of a confined phase's short sine could cost 0.2% of the rate

_FORCE = formula("gamma - sin(phi)")
_PAST_LEVEL = formula("phi - level")
#: The top, pi - arcsin gamma, moves with a ramp. Between pi/2 and 3 pi/2 the phase is past it exactly
#: where the force points forward.
_PAST_MOVING_TOP = formula("min(phi - pi/2, max(force, phi - 3*pi/2))", force=_FORCE)

# A running phase is folded into one period, and its windings are counted in whole numbers. It is caught
# when it swings back past the bottom of a well; a hesitation near a top doesn't count.
_FORWARD = formula("where(phi - pi, 1, 0)")
_FOLDED = formula("phi + (where(-pi - phi, 1, 0) - forward) * (2*pi)", forward=_FORWARD)
_CAUGHT = formula("min(min(-phi_dot, pi/2 - folded), gamma - sin(folded))", folded=_FOLDED)
_WINDINGS = formula("where(caught, 0, windings + forward)", caught=_CAUGHT, forward=_FORWARD)
_RAN_ON = formula(f"windings - {RUNNING_PERIODS}")

# Progress, in units of the barrier. With weak damping it is the energy. With strong damping speed is soon
# lost, and it is the potential where the phase would coast to. More energy than the barrier asks for is no
# progress; leaving by the back is none at all.
_AHEAD = formula("min(coast*phi_dot + phi, top)")
_ENERGY = formula(
    "min(kinetic*phi_dot*phi_dot"
    " + (well_depth - (gamma*ahead + cos(ahead))) * where(ahead - well, per_barrier, per_barrier_behind), enough)",
    ahead=_AHEAD,
)
_PROGRESS = formula("where(top - 2*pi - phi, -1, energy)", energy=_ENERGY)
_RUNNING_PROGRESS = formula("where(windings, windings + 1, energy)", energy=_ENERGY)


@dataclass(frozen=True)
class Junction:
    V0: float
    beta: float
    theta: float
    lab: LabUnits | None = None
    threshold: str | float = "pi"  # "barrier", "pi", "running" or a phase
    highest_bias: float = 1.0  # a ramp ends at Ic, unless it is told to go on

    def mirrored(self) -> "Junction":
        return replace(self, threshold=-self.threshold) if isinstance(self.threshold, float) else self

    def equations(self, bias: float, ramped: bool) -> Equations:
        direction = _direction(bias, ramped)
        tilt, level = direction * bias, self._level(bias, ramped)
        parameters = self._progress_parameters(tilt)
        margin: Node = _PAST_MOVING_TOP
        rest: dict[str, Any] = {"progress": _PROGRESS}
        if level is not None:
            margin, parameters["level"] = _PAST_LEVEL, level
        elif self.threshold == "running":
            margin, updates = _RAN_ON, {"phi": _FOLDED, "windings": _WINDINGS}
            rest = {"progress": _RUNNING_PROGRESS, "counters": ("windings",), "updates": updates}
        return Equations(
            coordinates=(Coordinate("phi", _FORCE, math.asin(tilt), Bath(self.beta, self.theta)),),
            margins=(margin,),
            parameters=parameters,
            force_unit=self.V0,
            balanced=True,
            confined=("phi",)
            * (self.threshold != "running" and stays_in_a_period(self.V0, self.theta, tilt, level, ramped)),
            bias_first=True,
            direction=direction,
            highest_bias=self.highest_bias,
            **rest,
        )

    def knowledge(self, bias: float, ramped: bool) -> Knowledge:
        washboard = Washboard(self.V0, self.beta, self.theta)
        return Knowledge(
            parameters={"V0": self.V0},
            threshold=self.threshold,
            coordinate_label="phase φ (rad)",
            bias_label="switching bias γ",
            level=self._level(bias, ramped),
            lab=self.lab,
            washboard=washboard,
            baseline=washboard,
        )

    def identity(self) -> Identity:
        return Identity({"V0": self.V0, "beta": self.beta, "theta": self.theta}, self.threshold)

    def _level(self, bias: float, ramped: bool) -> float | None:
        direction = _direction(bias, ramped)
        if isinstance(self.threshold, float):
            return direction * self.threshold
        if self.threshold == "pi":
            return math.pi
        return math.pi - math.asin(direction * bias) if self.threshold == "barrier" and not ramped else None

    def _progress_parameters(self, gamma: float) -> dict[str, float]:
        well, height = math.asin(gamma), max(float(barrier(gamma, self.V0)), 1e-300)
        omega, half = float(frequency(gamma, self.V0)), self.beta / 2
        ringing = self.beta < omega
        inertial = 1.0 if ringing else TRACE
        return {
            "well": well,
            "top": math.pi - well,
            "well_depth": gamma * well + math.cos(well),
            "enough": 1 - 0.5 * self.theta / height,
            "coast": 0.0 if ringing else 1 / (half + math.hypot(half, omega)),
            "per_barrier": self.V0 / height,
            "per_barrier_behind": inertial * self.V0 / height,
            "kinetic": inertial / 2 / height,
        }


def stays_in_a_period(V0: float, theta: float, tilt: float, level: float | None, ramped: bool) -> bool:
    """See Equations.confined."""
    if tilt < 0 or (level or 0) > math.pi or 0 < theta < _COLDEST * V0:
        return False
    behind = 2 * math.pi * tilt * V0  # how much higher the barrier at the back is
    return behind > _SELDOM * theta or (ramped and _SELDOM * theta < V0)


def _direction(bias: float, ramped: bool) -> int:
    """At a fixed negative bias the phase escapes downwards, and its mirror image is integrated."""
    return -1 if bias < 0 and not ramped else 1
