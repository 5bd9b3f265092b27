"""The reaction coordinate that splitting uses. Experiment files and kernels call it the *progress*."""

from dataclasses import replace
from functools import reduce

import numpy as np

from jjtool.expressions.calculus import minus, over, plus, square, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, call, substituted
from jjtool.runs.run import Run
from jjtool.systems.equations import Equations, velocity_name
from jjtool.systems.force_probe import Probe

#: The number of Gauss–Legendre nodes at which the force is taken to integrate the potential energy.
_QUADRATURE_NODES = 4


def reaction_coordinate(run: Run) -> Node:
    """Return the system's own reaction coordinate, or else the largest margin of its thresholds.

    The position of an underdamped system says little about its escape, so the energy is used there.
    """
    equations, bath, use_energy = run.equations, run.bath, run.discretisation.corrections.use_energy
    if run.discretisation.corrections.short_horizon:
        return _margin_over_remaining_spread(equations, run.problem.end_time, run.step)
    if equations.progress is not None and not use_energy:
        return equations.progress
    if bottom := run.discretisation.corrections.well_bottom:  # the energy counts from the start, so move that
        places = zip(equations.coordinates, bottom, strict=True)
        equations = replace(equations, coordinates=tuple(replace(one, start=position) for one, position in places))
    slopes = Probe(equations).start_slopes(run.bias)
    # The stiffness of the softest stable mode at the start.
    softest = float(slopes[slopes > 0].min(initial=np.inf))
    if run.discretisation.corrections.use_margin and not use_energy:
        return _largest_margin(equations)
    if equations.sites:
        return _energy_of_a_chain(equations, softest)
    if use_energy or (bath.inertia and bath.damping**2 < softest < np.inf):
        return _energy(equations, softest)
    return _largest_margin(equations)


def _largest_margin(equations: Equations) -> Node:
    return reduce(lambda a, b: call("max", a, b), equations.margins)


def _margin_over_remaining_spread(equations: Equations, horizon: float, step: float) -> Node:
    """Return the margin that coasting would leave at the horizon, over the spread that noise adds until then.

    For free diffusion, the probability of a passage in the time that is left depends on that ratio alone.
    """
    left, bath = formula("max(horizon - t, step)", horizon=horizon, step=step), equations.bath
    margins = list(equations.margins)
    spread: Node = call("sqrt", left)
    if bath.inertia:
        coasting = formula("left/sqrt(1 + beta*left + (beta*left)^2)", left=left, beta=bath.damping)
        ahead = {c.name: plus(c.name, times(coasting, c.velocity)) for c in equations.coordinates if c.bath.inertia}
        margins = margins if equations.sites else [substituted(margin, ahead) for margin in margins]
        spread = times(spread, formula("time*sqrt(1 + 2*(beta*time)^2)", time=coasting, beta=bath.damping))
    return over(_largest_margin(replace(equations, margins=tuple(margins))), spread)


def _energy(equations: Equations, softest: float) -> Node:
    """Return the kinetic energy, plus the work against the force along the straight line from the start."""
    held = [one for one in equations.coordinates if one.name not in equations.free_coordinates]
    offsets = [minus(one.name, one.start) for one in held]
    energy = times(0.5, total([square(c.velocity) for c in held if c.bath.inertia]))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_QUADRATURE_NODES), strict=True):
        point = {
            one.name: plus(one.start, times(float(node + 1) / 2, offset))
            for one, offset in zip(held, offsets, strict=True)
        }
        point |= {velocity_name(x): 0.0 for x in equations.names}
        forces = [substituted(one.force, point) for one in held]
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
