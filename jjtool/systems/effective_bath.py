"""Friction and noise of any kind, reduced to one damping and one temperature.

The estimates of accuracy are derived for coordinates in one thermal bath. For *thermal* equations this reduction
is exact, however their noise was written. For any others it holds near one state, and along one coordinate.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jjtool.expressions.calculus import derivative, square, times, total
from jjtool.expressions.tree import Node, evaluate, for_uniform_chain, names
from jjtool.systems.equations import Bath, Equations


def is_thermal(equations: Equations) -> bool:
    """Return whether all coordinates have one friction, and independent white noise of one constant strength."""
    baths = [coordinate.bath for coordinate in equations.coordinates]
    velocities = {coordinate.velocity for coordinate in equations.coordinates}
    if equations.sites > 1 or equations.loads or equations.drawn_parameters or equations.free_coordinates:
        return False
    if len({(bath.damping, bath.inertia) for bath in baths}) > 1:
        return False
    if any(names(node) & velocities for node in (*equations.forces, *equations.margins)):
        return False
    if not equations.sources:
        return len(set(baths)) == 1
    if not baths[0].damping or not all(one.is_additive and one.noise.is_white for one in equations.sources):
        return False
    diffusion = np.diag([bath.damping * bath.temperature for bath in baths])
    for source in equations.sources:
        gains = equations.force_unit * np.array(source.gains, float)
        diffusion = diffusion + source.noise.white * np.outer(gains, gains)
    return bool(np.allclose(diffusion, diffusion[0, 0] * np.eye(len(baths)), rtol=1e-9, atol=0))


def noise_intensity(equations: Equations, axis: int, stiffness: float, damping: float) -> Node:
    """Return damping × temperature for one coordinate, as a function of the state.

    Noise that is not white counts as the white noise that heats a well of this stiffness and damping as much.
    """
    bath = equations.coordinates[axis].bath
    added = [
        times(
            equations.force_unit**2 * source.noise.equivalent_intensity(stiffness, damping, bath.inertia),
            square(for_uniform_chain(source.gains[axis])),
        )
        for source in equations.sources
    ]
    return total([bath.damping * bath.temperature, *added])


def effective_bath(equations: Equations, axis: int, state: Mapping[str, float]) -> Bath:
    """Return the bath that one coordinate feels near a state. Friction that is written into its force counts too."""
    coordinate = equations.coordinates[axis]
    force, bath = for_uniform_chain(coordinate.force), coordinate.bath

    def slope(name: str) -> float:
        value = -equations.force_unit * float(evaluate(derivative(force, name), state))
        return value if 0 < value < math.inf else 0.0

    damping = bath.damping + (slope(coordinate.velocity) if bath.inertia else 0.0)
    if not damping or (damping == bath.damping and not equations.sources):
        return bath
    intensity = float(evaluate(noise_intensity(equations, axis, slope(coordinate.name), damping), state))
    return Bath(damping, intensity / damping if math.isfinite(intensity) else bath.temperature, bath.inertia)


def in_one_bath(equations: Equations, bath: Bath, state: Mapping[str, float]) -> Equations:
    """Return the equations with every coordinate in this bath.

    Velocities and all other variables are frozen at their values in `state`. The sites of a chain move together.
    """
    frozen = {name: state[name] for name in equations.state if name not in (*equations.names, *equations.integrals)}
    coordinates = tuple(replace(one, force=for_uniform_chain(one.force), bath=bath) for one in equations.coordinates)
    return Equations(
        coordinates,
        tuple(map(for_uniform_chain, equations.margins)),
        equations.parameters | frozen,
        equations.force_unit,
        updates={name: tree for name, tree in equations.updates.items() if name not in equations.integrals},
    )
