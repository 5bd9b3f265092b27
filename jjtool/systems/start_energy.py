"""How far a system's start lies above the bottom of its well."""

from typing import NamedTuple

import numpy as np

from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.following import follow_well
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import Problem

#: A start is a typical thermal state if it has at most so many kT of energy.
THERMAL_ENERGY = 2.0
#: The work on the way to the bottom is summed over so many points.
_POINTS = 64


class StartEnergy(NamedTuple):
    """The energies of the start in kT, and the bottom from which they count. With no well, that is the start itself."""

    bottom: np.ndarray
    potential: float
    kinetic: float


def start_energy(problem: Problem) -> StartEnergy:
    """Return the energy of the start, under the forces at t = 0. Without noise it counts as zero."""
    equations, tilt = problem.equations, problem.tilt
    probe, start, state = Probe(equations), np.array(equations.start), equations.at_start(tilt)
    temperature = max(effective_bath(equations, axis, state).temperature for axis in range(len(start)))
    if not temperature > 0:
        return StartEnergy(start, 0.0, 0.0)
    kinetic = sum(one.speed**2 for one in equations.coordinates if one.bath.inertia) / 2 / temperature
    if not probe.at(probe.forces, start, tilt).any() or not len(bottoms := follow_well(equations, np.full(2, tilt))):
        return StartEnergy(start, 0.0, kinetic)
    way = bottoms[-1] - start
    forces = probe.at(probe.forces, start + way * (np.arange(_POINTS)[:, None] + 0.5) / _POINTS, tilt)
    return StartEnergy(bottoms[-1], float(equations.force_unit * forces.mean(axis=0) @ way) / temperature, kinetic)
