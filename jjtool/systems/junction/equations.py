"""The equations of a junction with any parts. The bias is not negative, unless a ramp begins there."""

import functools
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jjtool.expressions.calculus import minus
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, substituted
from jjtool.systems.clocks import STEP
from jjtool.systems.equations import Bath, Coordinate, Equations, Load, Source, earlier_name
from jjtool.systems.junction.current_phase import SINE
from jjtool.systems.junction.paper_equations import RUNNING_PERIODS, stays_in_a_period
from jjtool.systems.junction.reaction_coordinate import reaction_coordinate_of
from jjtool.systems.laws import Law, Normal, Tabulated
from jjtool.systems.signals.signal import with_signals

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Junction

_NEVER = formula("phi - 1e30")
#: One step of the readout's low-pass filter. It is exact for a voltage that is constant through the step.
_FILTERED = "reading + ((phi - before)/step - reading) * (1 - exp(-step/time))"
_HIGHEST_START = 40.0  # kT: no thermal start lies higher above the bottom


@functools.lru_cache(maxsize=1024)
def equations_of(junction: "Junction", gamma: float, ramped: bool) -> Equations:
    running = junction.ohmic(gamma) * (junction.start == "running")
    bath = Bath(junction.beta, junction.theta, junction.inertia)
    sources = tuple(Source(f"noise {number}", noise, (1.0,)) for number, noise in enumerate(junction.noises))
    drawn: dict[str, Law] = {s.name: Normal(0, s.noise.memory[0]) for s in sources if s.noise.memory}
    shunt = junction.shunt
    equations = Equations(
        coordinates=(
            Coordinate("phi", minus("gamma", junction.relation.tree), junction.first_phase(gamma), bath, running),
        ),
        margins=(),
        force_unit=junction.V0,
        loads=(Load("capacitor", 0, shunt.capacitance, Bath(shunt.beta, shunt.theta)),) if shunt else (),
        sources=sources,
        initial={"capacitor": running, "reading": running},
        drawn=drawn | (_equilibrium(junction, gamma, ramped) if junction.start == "thermal" else {}),
        progress=reaction_coordinate_of(junction, gamma),
        progress_is_relative=junction.start != "running",  # a running phase stays near no other trajectory
    )
    folded = junction.threshold in ("running", "voltage", "none")
    ended = _folded(equations, junction, gamma) if folded else _up_to_a_phase(equations, junction, gamma, ramped)
    return with_signals(ended, junction.signals)


def _up_to_a_phase(equations: Equations, junction: "Junction", gamma: float, ramped: bool) -> Equations:
    """Return the equations with a threshold on the phase."""
    level, well = junction.level(gamma, ramped), junction.relation.well(gamma)
    if level is None:  # the top moves with the ramp; between these two phases the force points forward past it
        assert well is not None
        crest, trough = junction.relation.extremes(well)
        parts: dict[str, Node] = {"crest": crest, "trough": trough, "force": equations.forces[0]}
        margin = formula("min(phi - crest, max(force, phi - trough))", **parts)
    else:
        margin = formula("phi - level", level=level)
    gentle = junction.signal_peak < 1 and not any(noise.jump for noise in junction.noises)
    usual = junction.relation == SINE and gentle and junction.start in ("rest", "thermal") and well is not None
    confined = usual and stays_in_a_period(
        junction.V0, junction.effective_temperature, gamma - junction.signal_peak * (not ramped), level, ramped
    )
    return replace(equations, margins=(margin,), confined=("phi",) * confined)


def _folded(equations: Equations, junction: "Junction", gamma: float) -> Equations:
    """Return the equations of a phase that may run. It is folded into the period that ends at the barrier's top."""
    relation, period = junction.relation, junction.relation.period
    untilted, tilted = relation.well(0.0), relation.well(gamma)
    edge = untilted.top if untilted else period / 2
    edge = tilted.top if tilted and tilted.bottom >= edge else edge
    leaps = any(noise.jump for noise in junction.noises)
    count = "floor((phi - edge)/period) + 1" if leaps else "where(phi - edge, 1, 0) - where(edge - period - phi, 1, 0)"
    turns = formula(count, edge=edge, period=period)
    folded = formula("phi - turns*period", turns=turns, period=period)
    if junction.readout:
        parts: dict[str, Node] = {"before": earlier_name("phi"), "step": STEP, "time": junction.readout.time}
        margin = (
            "reading - level" if junction.start != "running" else "level - reading" if gamma > 0 else "reading + level"
        )
        return replace(
            equations,
            margins=(formula(margin, level=junction.readout.voltage),),
            counters=("reading",),
            updates={"phi": folded, "reading": formula(_FILTERED, **parts)},
        )
    windings, margin_tree = formula("windings + turns", turns=turns), _NEVER
    if junction.threshold == "running":  # as for the plain junction
        crest = relation.extremes(well)[0] if (well := tilted or untilted) else edge
        force = substituted(equations.forces[0], {"phi": folded})
        caught = formula("min(min(-phi_dot, crest - folded), force)", crest=crest, folded=folded, force=force)
        windings = formula("where(caught, 0, windings + max(turns, 0))", caught=caught, turns=turns)
        margin_tree = formula(f"windings - {RUNNING_PERIODS}")
    return replace(
        equations,
        margins=(margin_tree,),
        counters=("windings",),
        updates={"phi": folded, "windings": windings},
        unfolded=formula("phi + windings*period", period=period),
    )


def _equilibrium(junction: "Junction", gamma: float, ramped: bool) -> dict[str, Law]:
    """Return the laws of a thermal start: Boltzmann's distribution within the well, and before the threshold."""
    well, theta, shunt = junction.relation.well(gamma), junction.theta, junction.shunt
    laws: dict[str, Law] = {}
    if well and theta:
        level = junction.level(gamma, ramped)
        phases = np.linspace(well.back, min(well.top, math.inf if level is None else level), 4001)
        for _ in range(3):  # the grid is narrowed down, as a cold distribution covers little of the well
            energy = junction.relation.potential(phases, gamma) * junction.V0 / theta
            low = np.flatnonzero(energy < energy.min() + _HIGHEST_START)
            laws["phi"] = Tabulated(phases, np.exp(energy.min() - energy))
            phases = np.linspace(phases[max(low[0] - 1, 0)], phases[min(low[-1] + 1, len(phases) - 1)], len(phases))
        laws |= {"phi_dot": Normal(0, math.sqrt(theta))} if junction.inertia else {}
    return laws | ({"capacitor": Normal(0, math.sqrt(shunt.theta / shunt.capacitance))} if shunt else {})
