"""The reaction coordinate that splitting uses. Experiment files and kernels call it the *progress*."""

from functools import reduce

import numpy as np

from jjtool.expressions.calculus import minus, plus, square, times, total
from jjtool.expressions.tree import Node, call, substituted
from jjtool.runs.run import Run
from jjtool.systems.equations import Equations, velocity_name
from jjtool.systems.probing import Probe

#: The number of Gauss–Legendre nodes at which the force is taken to integrate the potential energy.
_QUADRATURE_NODES = 4


def reaction_coordinate(run: Run) -> Node:
    """Return the system's own reaction coordinate, or else the largest margin of its thresholds.

    The position of an underdamped system says little about its escape, so the energy is used there.
    """
    equations, bath, use_energy = run.equations, run.bath, run.discretisation.corrections.use_energy
    if equations.progress is not None and not use_energy:
        return equations.progress
    slopes = Probe(equations).start_slopes(run.bias)
    # The stiffness of the softest stable mode at the start.
    softest = float(slopes[slopes > 0].min(initial=np.inf))
    if equations.sites:
        return _energy_of_a_chain(equations, softest)
    if use_energy or (bath.inertia and bath.damping**2 < softest < np.inf):
        return _energy(equations, softest)
    return reduce(lambda a, b: call("max", a, b), equations.margins)


def _energy(equations: Equations, softest: float) -> Node:
    """Return the kinetic energy, plus the work against the force along the straight line from the start."""
    offsets = [minus(x, start) for x, start in zip(equations.names, equations.start, strict=True)]
    energy = times(0.5, total([square(c.velocity) for c in equations.coordinates if c.bath.inertia]))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_QUADRATURE_NODES), strict=True):
        point = {
            x: plus(start, times(float(node + 1) / 2, offset))
            for x, start, offset in zip(equations.names, equations.start, offsets, strict=True)
        }
        point |= {velocity_name(x): 0.0 for x in equations.names}
        forces = [substituted(force, point) for force in equations.forces]
        work = total([times(force, offset) for force, offset in zip(forces, offsets, strict=True)])
        # Only work against the force counts, so the energy stays high beyond the top.
        energy = minus(energy, times(float(weight) / 2, call("min", work, 0.0)))
    # Far down the other side the quadrature may miss the barrier, so the distance sets a floor.
    floor = times(softest / 12 if softest < np.inf else 0.0, total([square(offset) for offset in offsets]))
    return call("max", energy, floor)


def _energy_of_a_chain(equations: Equations, softest: float) -> Node:
    """Return the mean square of each site's own energy, so that a nucleus outweighs energy that is spread out."""
    offsets = [square(minus(c.name, c.start)) for c in equations.coordinates]
    speeds = [
        times(1 / (softest + c.bath.damping**2), square(c.velocity)) for c in equations.coordinates if c.bath.inertia
    ]
    return call("mean", square(total(offsets + speeds)))
