"""The equations of the plain junction, in the form that the paper integrates:

phi'' + beta phi' = V0 (gamma - sin phi) + noise

They describe the same physics as equations.py does for a junction with nothing added. They are kept apart because
they compile to a quicker kernel, and because released runs keep their bits.
"""

import math
from typing import TYPE_CHECKING, Any

from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node
from jjtool.systems.equations import Bath, Coordinate, Equations
from jjtool.theory.washboard import barrier, frequency

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Junction

#: `threshold: running` asks for this many periods beyond the passage over pi.
RUNNING_PERIODS = 10
#: With strong damping, the reaction coordinate keeps this share of the energy, to tell states in the well apart.
OVERDAMPED_ENERGY_SHARE = 0.03
#: A phase seldom leaves backwards over a barrier that is this many kT higher than the one ahead.
_SELDOM = 8.0
#: Below this temperature, over V0, the error of a confined phase's short sine could cost 0.2% of the rate.
_COLDEST = 3e-5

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

# The reaction coordinate, in units of the barrier. With weak damping it is the energy. With strong damping speed is
# soon lost, and it is the potential where the phase would coast to. It is capped kT/2 below the barrier, and is
# -1 behind the top of the barrier at the back.
_AHEAD = formula("min(coast*phi_dot + phi, top)")
_ENERGY = formula(
    "min(kinetic*phi_dot*phi_dot"
    " + (well_depth - (gamma*ahead + cos(ahead))) * where(ahead - well, per_barrier, per_barrier_behind), enough)",
    ahead=_AHEAD,
)
_PROGRESS = formula("where(top - 2*pi - phi, -1, energy)", energy=_ENERGY)
_RUNNING_PROGRESS = formula("where(windings, windings + 1, energy)", energy=_ENERGY)


def paper_equations(junction: "Junction", gamma: float, ramped: bool) -> Equations:
    """Return the equations at a bias that is not negative, unless a ramp begins there."""
    level, parameters = junction.level(gamma, ramped), _progress_parameters(junction, gamma)
    margin: Node = _PAST_MOVING_TOP
    rest: dict[str, Any] = {"progress": _PROGRESS}
    if level is not None:
        margin, parameters["level"] = _PAST_LEVEL, level
    elif junction.threshold == "running":
        margin, updates = _RAN_ON, {"phi": _FOLDED, "windings": _WINDINGS}
        rest = {"progress": _RUNNING_PROGRESS, "counters": ("windings",), "updates": updates}
    confined = junction.threshold != "running" and stays_in_a_period(junction.V0, junction.theta, gamma, level, ramped)
    return Equations(
        coordinates=(Coordinate("phi", _FORCE, math.asin(gamma), Bath(junction.beta, junction.theta)),),
        margins=(margin,),
        parameters=parameters,
        force_unit=junction.V0,
        barrier_per_bias=2 * math.pi * junction.V0,
        balanced=True,
        confined=("phi",) if confined else (),
        bias_first=True,
        highest_bias=junction.highest_bias,
        **rest,
    )


def _progress_parameters(junction: "Junction", gamma: float) -> dict[str, float]:
    well, height = math.asin(gamma), max(float(barrier(gamma, junction.V0)), 1e-300)
    omega, half = float(frequency(gamma, junction.V0)), junction.beta / 2
    underdamped = junction.beta < omega
    inertial = 1.0 if underdamped else OVERDAMPED_ENERGY_SHARE
    return {
        "well": well,
        "top": math.pi - well,
        "well_depth": gamma * well + math.cos(well),
        "enough": 1 - 0.5 * junction.theta / height,
        "coast": 0.0 if underdamped else 1 / (half + math.hypot(half, omega)),
        "per_barrier": junction.V0 / height,
        "per_barrier_behind": inertial * junction.V0 / height,
        "kinetic": inertial / 2 / height,
    }


def stays_in_a_period(V0: float, theta: float, tilt: float, level: float | None, ramped: bool) -> bool:
    """Return whether the phase ends by π and seldom goes below −π. See Equations.confined."""
    if tilt < 0 or (level or 0) > math.pi or 0 < theta < _COLDEST * V0:
        return False
    behind = 2 * math.pi * tilt * V0  # how much higher the barrier at the back is
    return behind > _SELDOM * theta or (ramped and _SELDOM * theta < V0)
