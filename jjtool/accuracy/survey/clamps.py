"""Limits on the coordinates of a system with unbounded jumps, beyond which no step could follow the force.

A force that grows faster than linearly brings a trajectory back from any distance within a finite time. From beyond
the clamp that takes a few steps, so little is lost by starting the return at the clamp.
"""

import numpy as np

from jjtool.accuracy.survey.lines import SIDES
from jjtool.expressions.searching import SEARCH_DISTANCES, first_positive
from jjtool.expressions.tree import evaluate, for_uniform_chain
from jjtool.runs.corrections import Clamp
from jjtool.systems.equations import Equations

#: At a clamp, one step covers this share of the way back to the start. That is stable for powers up to the 13th.
_RETURN_SHARE = 0.15
#: Without a threshold, so many more distances are tried between two of the search's, which differ by a factor of two.
_FINE_DISTANCES = 64


def clamps_at(equations: Equations, gamma: float, step: float) -> tuple[Clamp, ...]:
    clamps = []
    for axis, coordinate in enumerate(equations.coordinates if equations.has_unbounded_jumps else ()):
        low, high = (_limit(equations, axis, gamma, step, side) for side in SIDES)
        distances = [abs(limit - coordinate.start) for limit in (low, high) if limit is not None]
        if distances and coordinate.name not in equations.updates:
            speed = _RETURN_SHARE**0.5 * max(distances) / step if coordinate.bath.inertia else None
            clamps.append(Clamp(axis, low, high, speed))
    return tuple(clamps)


def _limit(equations: Equations, axis: int, gamma: float, step: float, side: int) -> float | None:
    """Return the place on one side beyond which the force is too stiff, if there is one, but past any threshold."""
    coordinate, start = equations.coordinates[axis], equations.at_start(gamma)
    mobility = equations.force_unit * (step**2 if coordinate.bath.inertia else step / coordinate.bath.damping)
    force = for_uniform_chain(coordinate.force)

    def stable_ones(distances: np.ndarray) -> np.ndarray:
        moved = start | {coordinate.name: coordinate.start + side * distances}
        changes = evaluate(force, moved) - evaluate(force, start)
        return distances[mobility * np.abs(changes) / distances <= _RETURN_SHARE]

    if not len(stable := stable_ones(SEARCH_DISTANCES)) or stable[-1] == SEARCH_DISTANCES[-1]:
        return None
    if not equations.margins:  # the clamp biases an average, and control runs see that only if it moves with the step
        stable = stable_ones(stable[-1] * np.geomspace(1, 2, _FINE_DISTANCES))
    crossings = [first_positive(for_uniform_chain(one), start, coordinate.name, side) for one in equations.margins]
    past_thresholds = [1.5 * abs(crossing - coordinate.start) for crossing in crossings if crossing is not None]
    return coordinate.start + side * max(float(stable[-1]), min(past_thresholds, default=0.0))
