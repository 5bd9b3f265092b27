"""The measure of progress that splitting uses where the equations name none."""

from functools import reduce

import numpy as np

from jjtool.expressions.calculus import minus, plus, square, times, total
from jjtool.expressions.tree import Node, call, substituted
from jjtool.runs.run import Run
from jjtool.systems.equations import Equations, velocity_name
from jjtool.systems.probing import Probe

_NODES = 4


def progress_for(run: Run) -> Node:
    """The threshold's margin; but where the system rings in its well, position says little, so its energy."""
    equations, bath = run.equations, run.bath
    by_energy = run.amendments.by_energy
    if equations.progress is not None and not by_energy:
        return equations.progress
    slopes = Probe(equations).start_slopes(run.bias)
    softest = float(slopes[slopes > 0].min(initial=np.inf))
    if equations.sites:
        return _of_a_chain(equations, softest)
    if not by_energy and not (bath.inertia and bath.damping**2 < softest < np.inf):
        return reduce(lambda a, b: call("max", a, b), equations.margins)

    offsets = [minus(x, start) for x, start in zip(equations.names, equations.start, strict=True)]
    energy = times(
        0.5,
        total(
            [
                square(velocity_name(x))
                for x, c in zip(equations.names, equations.coordinates, strict=True)
                if c.bath.inertia
            ]
        ),
    )
    # The work against the force along the line from the start. Only climbs count, so it stays high past the top.
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        point = {
            x: plus(start, times(float(node + 1) / 2, offset))
            for x, start, offset in zip(equations.names, equations.start, offsets, strict=True)
        }
        point |= {velocity_name(x): 0.0 for x in equations.names}
        push = total([times(substituted(f, point), d) for f, d in zip(equations.forces, offsets, strict=True)])
        energy = minus(energy, times(float(weight) / 2, call("min", push, 0.0)))
    # Far down the other side the quadrature may miss the barrier, so distance sets a floor.
    return call(
        "max", energy, times(softest / 12 if softest < np.inf else 0.0, total([square(offset) for offset in offsets]))
    )


def _of_a_chain(equations: Equations, softest: float) -> Node:
    """The mean square of each site's own energy: a nucleus counts for more than the same energy spread about."""
    offsets = [square(minus(c.name, c.start)) for c in equations.coordinates]
    speeds = [
        times(1 / (softest + c.bath.damping**2), square(c.velocity)) for c in equations.coordinates if c.bath.inertia
    ]
    return call("mean", square(total(offsets + speeds)))
