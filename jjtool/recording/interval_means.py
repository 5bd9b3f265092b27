"""A velocity without inertia is recorded as its mean since the previous sample, and so is any quantity that holds one.

All terms of such a quantity are averaged over the same interval. Otherwise the recorded currents at a node would not
add up to zero.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jjtool.expressions.sites import NEIGHBOURS
from jjtool.expressions.tree import Call, Node, evaluate, names
from jjtool.runs.run import Run
from jjtool.support.wording import quoted
from jjtool.systems.time_integral import terms_of

#: The name under which a junction's expressions have its voltage.
VOLTAGE = "voltage"
#: The Gauss–Legendre rule for the explicit dependence on time has so many nodes in an interval.
_GAUSS_NODES = 6

Values = dict[str, Any]


def mixes_means_and_instants(run: Run, tree: Node) -> bool:
    """Return whether the tree holds a velocity without inertia beside other variables."""
    return bool(names(tree) & _overdamped_velocities(run) and names(tree) & {*run.equations.state, "t", "gamma"})


def quadrature_points(run: Run, interval: float, values: Values, earlier: Values) -> Iterator[tuple[float, Values]]:
    """Yield the weights and the values with which a quantity is averaged over the interval before each sample.

    The dependence on the state takes the trapezoidal rule, because a state that was interpolated between two samples
    would have too little noise. `earlier` holds the state before the first sample. If it is empty, that sample has no
    interval, and keeps its own value.
    """
    equations, lengths = run.equations, np.full_like(values["t"], interval)
    lengths[0] *= bool(earlier)
    at_start = values | {
        name: np.concatenate([earlier.get(name, values[name][:1]), values[name][:-1]]) for name in equations.state
    }
    for node, weight in zip(*np.polynomial.legendre.leggauss(_GAUSS_NODES), strict=True):
        remaining = (1 - node) / 2  # the share of the interval that lies after this node
        time = values["t"] - remaining * lengths
        at_node = {"t": time, "gamma": run.problem.tilt + (run.ramp or 0) * time}
        for share, state in ((remaining, at_start), (1 - remaining, values)):
            point = state | at_node
            yield share * weight / 2, point | {"gamma": evaluate(equations.drive, point)}


def product_warnings(run: Run) -> list[str]:
    """Warn of each quantity in which a velocity without inertia has no constant coefficient.

    A product of means is not the mean of the product. No interval is short enough to be safe, because terms may
    cancel, and the square of white noise grows as the interval shrinks.
    """
    assert run.recording is not None
    return [
        f"in {quoted(one.text)}, a velocity without inertia or a voltage without capacitance has more than a constant "
        "factor. Only its mean between two samples is known, so the recorded values depend on record.every, and their "
        "mean may be far off. For the mean of its product with positions or currents, use study: voltage."
        for one in run.recording.quantities
        if any(
            isinstance(term, Call) and term.function not in NEIGHBOURS and names(term) & _overdamped_velocities(run)
            for _, term in terms_of(one.tree, run.equations)
        )
    ]


def _overdamped_velocities(run: Run) -> set[str]:
    """Return the names of the velocities without inertia."""
    found = {one.velocity for one in run.equations.coordinates if not one.bath.inertia}
    return found | {VOLTAGE} if found and run.description.phase_period else found
