"""How far a system's start lies above the bottom of its well."""

from typing import NamedTuple

import numpy as np

from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.following import follow_well
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import Problem

#: A start is a typical thermal state if it has at most so many kT of energy.
MAX_THERMAL_ENERGY = 2.0
#: With over so many kT, its first swings are nearly free of noise.
HIGH_ENERGY = 100.0
#: The work on the way to the bottom is summed at these shares of the way.
_PATH = (np.arange(64)[:, None] + 0.5) / 64
#: The extremes of a drawn starting value are taken to be these quantiles.
_EXTREME_QUANTILES = np.array([0.001, 0.999])


class StartEnergy(NamedTuple):
    """The energies of the start in kT, and the bottom from which they count. With no well, that is the start itself."""

    bottom: np.ndarray
    potential: float = 0.0  # at the nominal starting position
    highest_potential: float = 0.0  # with one drawn position at an extreme
    highest_kinetic: float = 0.0  # with all drawn velocities at their extremes


def start_energy(problem: Problem) -> StartEnergy:
    """Return the energy of the start, under the forces at t = 0. Without noise it counts as zero."""
    equations, tilt = problem.equations, problem.tilt
    probe, start, state = Probe(equations), np.array(equations.start, float), equations.at_start(tilt)
    temperature = max(effective_bath(equations, axis, state).temperature for axis in range(len(start)))
    if not temperature > 0:
        return StartEnergy(start)

    def extremes(name: str) -> np.ndarray:
        return (
            equations.drawn[name].quantile(_EXTREME_QUANTILES) if name in equations.drawn else np.array([state[name]])
        )

    def potential_at(point: np.ndarray) -> float:
        force = probe.at(probe.forces, point + (bottom - point) * _PATH, tilt).mean(axis=0)
        return float(np.nan_to_num(equations.force_unit * force @ (bottom - point) / temperature))

    is_at_rest = not probe.at(probe.forces, start, tilt).any()
    bottom = start if is_at_rest or not len(found := follow_well(equations, np.full(2, tilt))) else found[-1]
    corners = [
        np.where(np.arange(len(start)) == axis, position, start)
        for axis, name in enumerate(equations.names)
        if name in equations.drawn
        for position in extremes(name)
    ]
    kinetic = sum(np.max(extremes(one.velocity) ** 2) / 2 for one in equations.coordinates if one.bath.inertia)
    potentials = [potential_at(point) for point in (start, *corners)]
    return StartEnergy(bottom, potentials[0], max(potentials), float(kinetic / temperature))
