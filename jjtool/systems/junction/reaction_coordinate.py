"""What splitting takes as a circuit's progress. A poor one costs time, but biases nothing."""

import math
from typing import TYPE_CHECKING

from jjtool.expressions.calculus import plus, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, evaluate
from jjtool.systems.junction.current_phase import Well
from jjtool.systems.junction.paper_equations import TRACE

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Circuit

_CLIMB = 10.0  # e-folds, typically, from the first slip to a readout's level
_LEAST_WEIGHT = 0.02


def progress_of(circuit: "Circuit", gamma: float) -> Node:
    well, readout = circuit.relation.well(gamma), circuit.readout
    if readout and circuit.start == "running":
        return _slowing(circuit, math.copysign(1 / readout.voltage, gamma))
    if well is None or not circuit.relation.barrier(gamma):
        return "reading" if readout else "phi"
    energy = _energy(circuit, gamma, well)
    if circuit.threshold == "running":
        return formula("where(windings, windings + 1, energy)", energy=energy)
    if readout is None:
        return formula("where(back - phi, -1, energy)", back=well.back, energy=energy)
    # Past the top, the phase that the filter and the shunt remember counts.
    needed = readout.voltage * readout.time
    slipped = formula("reading*time", time=readout.time)
    if circuit.shunt and circuit.shunt.time > 1 / circuit.frequency:
        slipped = plus(slipped, formula("capacitor*time", time=min(circuit.shunt.time, readout.time)))
    # The energy weighs as much as it is unlikely to be regained within the filter's time.
    height = circuit.V0 * circuit.relation.barrier(gamma) / circuit.heat if circuit.heat else math.inf
    unlikely = height - math.log(1 + circuit.frequency * readout.time / (2 * math.pi))
    unit = needed * min(max(unlikely / _CLIMB, _LEAST_WEIGHT), 1)
    parts = {"within": min(well.top - well.bottom, needed / 2), "unit": unit if _rings(circuit) else min(unit, math.pi)}
    return formula("energy + max(slipped - within, 0)/unit", energy=energy, slipped=slipped, **parts)


def _rings(circuit: "Circuit") -> bool:
    return circuit.inertia and circuit.damping < circuit.frequency


def _energy(circuit: "Circuit", gamma: float, well: Well) -> Node:
    """As the plain junction's: in units of the barrier, and with strong damping that of where it would coast to."""
    relation, omega, half = circuit.relation, circuit.frequency, circuit.damping / 2
    bottom, top = (float(evaluate(relation.potential_tree(phase, gamma), {})) for phase in well[1:])
    height = max(top - bottom, 1e-9)
    ringing = _rings(circuit)
    inertial = 1.0 if ringing else TRACE
    coasting: Node = "phi"
    if circuit.inertia and not ringing:
        coasting = formula("coast*phi_dot + phi", coast=1 / (half + math.hypot(half, omega)))
    ahead = formula("min(coasting, top)", coasting=coasting, top=well.top)
    parts = {"ahead": ahead, "potential": relation.potential_tree(ahead, gamma), "bottom": bottom, "well": well.bottom}
    terms = [formula("(potential - bottom) * where(ahead - well, a, b)", a=1 / height, b=inertial / height, **parts)]
    if circuit.inertia:
        terms.append(formula("phi_dot*phi_dot * weight", weight=inertial / 2 / height / circuit.V0))
    kT = circuit.heat / circuit.V0 / height
    for number, noise in enumerate(circuit.noises):
        if noise.memory and noise.memory[1] * omega > 1:  # a slow push has to build up first
            terms.append(
                formula("max(push, 0)^2 * weight", push=f"noise {number}", weight=kT / 2 / noise.memory[0] ** 2)
            )
    return formula("min(energy, enough)", energy=total(terms), enough=max(1 - kT / 2, 0.5))


def _slowing(circuit: "Circuit", per_voltage: float) -> Node:
    """Towards retrapping: the speed that the energy amounts to, which has no ripple, and the reading."""
    if not circuit.inertia:
        return formula("-reading*unit", unit=per_voltage)
    relation = circuit.relation
    potential, ground = (relation.potential_tree(phase, 0.0) for phase in ("phi", relation.ground))
    parts = {"potential": potential, "ground": ground, "twice": 2 * circuit.V0, "unit": per_voltage}
    return formula("-sqrt(max(phi_dot*phi_dot + (potential - ground)*twice, 0))*abs(unit) - reading*unit", **parts)
