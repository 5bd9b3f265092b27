"""The measure of progress that splitting uses for a model that names none."""

from functools import reduce

import numpy as np

from jjtool.expressions.calculus import minus, plus, square, times, total
from jjtool.expressions.tree import Node, call, substituted
from jjtool.numerics.probing import Probe
from jjtool.systems.run import Model, Run, velocity_name

_NODES = 4


def model_progress(run: Run, model: Model) -> Node:
    """The threshold's margin; but where the model rings in its well, position says little, so its energy."""
    if model.progress is not None:
        return model.progress
    slopes = Probe(run, model).start_slopes(run.bias)
    softest = float(slopes[slopes > 0].min(initial=np.inf))
    if not model.inertia or not model.beta**2 < softest < np.inf:
        return reduce(lambda a, b: call("max", a, b), [condition.margin for condition in run.conditions])

    offsets = [minus(x, start) for x, start in zip(model.coordinates, model.start, strict=True)]
    energy = times(0.5, total([square(velocity_name(x)) for x in model.coordinates]))
    # The work against the force along the line from the start. Only climbs count, so it stays high past the top.
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        point = {
            x: plus(start, times(float(node + 1) / 2, offset))
            for x, start, offset in zip(model.coordinates, model.start, offsets, strict=True)
        }
        push = total([times(substituted(f, point), d) for f, d in zip(model.forces, offsets, strict=True)])
        energy = minus(energy, times(float(weight) / 2, call("min", push, 0.0)))
    # Far down the other side the quadrature may miss the barrier, so distance sets a floor.
    return call("max", energy, times(softest / 12, total([square(offset) for offset in offsets])))
