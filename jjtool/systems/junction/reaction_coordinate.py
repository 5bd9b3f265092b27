"""The reaction coordinate that splitting uses for a junction with any parts. A poor one costs time, not accuracy."""

import math
from typing import TYPE_CHECKING

from jjtool.expressions.calculus import plus, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate
from jjtool.systems.junction.current_phase import Well
from jjtool.systems.junction.paper_equations import OVERDAMPED_ENERGY_SHARE

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Junction

#: The probability typically falls by so many e-folds from the first phase slip to a readout's level.
_CLIMB = 10.0
#: The energy in the well always keeps this much weight beside the phase that has slipped.
_LEAST_WEIGHT = 0.02


def reaction_coordinate_of(junction: "Junction", gamma: float) -> Node:
    """Return an expression that rises from the starting state towards the threshold."""
    well, readout = junction.relation.well(gamma), junction.readout
    if readout and junction.start == "running":
        return _towards_retrapping(junction, math.copysign(1 / readout.voltage, gamma))
    if well is None or not junction.relation.barrier(gamma):
        return "reading" if readout else "phi"
    energy = _energy(junction, gamma, well)
    if junction.threshold == "running":
        return formula("where(windings, windings + 1, energy)", energy=energy)
    if readout is None:
        return formula("where(back - phi, -1, energy)", back=well.back, energy=energy)
    # Past the top, the phase that the filter and the shunt remember counts.
    needed = readout.voltage * readout.time
    slipped = formula("reading*time", time=readout.time)
    if junction.shunt and junction.shunt.time > 1 / junction.frequency:
        slipped = plus(slipped, formula("capacitor*time", time=min(junction.shunt.time, readout.time)))
    # The energy's weight grows with the barrier in kT, less the logarithm of the attempts within the filter's time.
    height = (
        junction.V0 * junction.relation.barrier(gamma) / junction.effective_temperature
        if junction.effective_temperature
        else math.inf
    )
    unlikely = height - math.log(1 + junction.frequency * readout.time / (2 * math.pi))
    unit = needed * min(max(unlikely / _CLIMB, _LEAST_WEIGHT), 1)
    parts = {
        "within": min(well.top - well.bottom, needed / 2),
        "unit": unit if _is_underdamped(junction) else min(unit, math.pi),
    }
    return formula("energy + max(slipped - within, 0)/unit", energy=energy, slipped=slipped, **parts)


def _is_underdamped(junction: "Junction") -> bool:
    return junction.inertia and junction.damping < junction.frequency


def _energy(junction: "Junction", gamma: float, well: Well) -> Node:
    """Return the energy over the barrier. With strong damping, it is the energy where the phase would coast to."""
    relation, omega, half = junction.relation, junction.frequency, junction.damping / 2
    bottom, top = (float(evaluate(relation.potential_tree(phase, gamma), {})) for phase in well[1:])
    height = max(top - bottom, 1e-9)
    underdamped = _is_underdamped(junction)
    inertial = 1.0 if underdamped else OVERDAMPED_ENERGY_SHARE
    coasting: Node = "phi"
    if junction.inertia and not underdamped:
        coasting = formula("coast*phi_dot + phi", coast=1 / (half + math.hypot(half, omega)))
    ahead = formula("min(coasting, top)", coasting=coasting, top=well.top)
    parts = {"ahead": ahead, "potential": relation.potential_tree(ahead, gamma), "bottom": bottom, "well": well.bottom}
    terms = [formula("(potential - bottom) * where(ahead - well, a, b)", a=1 / height, b=inertial / height, **parts)]
    if junction.inertia:
        terms.append(formula("phi_dot*phi_dot * weight", weight=inertial / 2 / height / junction.V0))
    kT = junction.effective_temperature / junction.V0 / height
    for number, noise in enumerate(junction.noises):
        if noise.memory and noise.memory[1] * omega > 1:  # a slow push has to build up first
            terms.append(
                formula("max(push, 0)^2 * weight", push=f"noise {number}", weight=kT / 2 / noise.memory[0] ** 2)
            )
    return formula("min(energy, enough)", energy=total(terms), enough=max(1 - kT / 2, 0.5))


def _towards_retrapping(junction: "Junction", per_voltage: float) -> Node:
    """Return the progress towards retrapping, from the reading and from the energy, which has no ripple."""
    if not junction.inertia:
        return formula("-reading*unit", unit=per_voltage)
    relation = junction.relation
    potential, ground = (relation.potential_tree(phase, 0.0) for phase in ("phi", relation.ground_phase))
    parts = {"potential": potential, "ground": ground, "twice": 2 * junction.V0, "unit": per_voltage}
    return formula("-sqrt(max(phi_dot*phi_dot + (potential - ground)*twice, 0))*abs(unit) - reading*unit", **parts)
