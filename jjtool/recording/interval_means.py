"""A velocity without inertia is recorded as its mean since the previous sample, and so is any quantity that holds one.

If the other terms were read at the end of that interval, they would not cancel where Kirchhoff's laws say they must.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jjtool.expressions.sites import NEIGHBOURS
from jjtool.expressions.tree import Call, Node, evaluate, names
from jjtool.runs.run import Run
from jjtool.support.wording import quoted
from jjtool.systems.time_integral import terms_of

#: The name under which a junction's expressions have its voltage.
VOLTAGE = "voltage"
#: A mean over the interval is taken by Gauss's rule with so many points.
_POINTS_IN_A_MEAN = 6

Values = dict[str, Any]


class IntervalMeans:
    """Averages the quantities of one realization over the intervals between its samples, piece by piece."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.last: Values = {}  # the values at the last sample of the previous piece

    def of(self, tree: Node, values: Values, points: Sequence[tuple[float, Values]]) -> np.ndarray:
        """Return the mean of a tree in each interval, given the values at the samples and at weighted points between.

        A function of the state alone takes the trapezoidal rule, because straight lines would smooth its noise away.
        """
        mean, of_the_interval = np.zeros_like(values["t"]), _mean_velocities(self.run) | {"t", "gamma"}
        for factor, term in terms_of(tree, self.run.equations, keeps_means=True):
            if isinstance(term, Call) and names(term).isdisjoint(of_the_interval):
                ends = np.zeros_like(values["t"]) + evaluate(term, values)
                first = np.broadcast_to(evaluate(term, self.last), ends[:1].shape) if self.last else ends[:1]
                own = (ends + np.vstack([first, ends[:-1]])) / 2
            else:
                own = sum(weight * evaluate(term, point) for weight, point in points)
            mean = mean + evaluate(factor, values) * own
        return mean

    def remember(self, values: Values) -> None:
        self.last = {name: value[-1:] if np.ndim(value) else value for name, value in values.items()}


def mixes_means_and_instants(run: Run, tree: Node) -> bool:
    """Return whether the tree holds a velocity without inertia beside other variables."""
    return bool(names(tree) & _mean_velocities(run) and names(tree) & {*run.equations.state, "t", "gamma"})


def points_within_intervals(
    run: Run, interval: float, values: Values, earlier: dict[str, np.ndarray]
) -> Iterator[tuple[float, Values]]:
    """Yield the weights and the values for a mean since the previous sample, along straight lines between states.

    `earlier` holds the positions before the first of these samples. Without them, that sample stays as it is.
    """
    equations, lengths = run.equations, np.full_like(values["t"], interval)
    lengths[0] *= bool(earlier)
    changes = {x: np.diff(values[x], axis=0, prepend=earlier.get(x, values[x][:1])) for x in equations.names}
    velocities = {
        one.velocity: np.where(lengths, changes[one.name] / interval, values[one.velocity])
        for one in equations.coordinates
    }
    changes |= {"t": lengths, "gamma": (run.ramp or 0) * lengths}
    for place, weight in zip(*np.polynomial.legendre.leggauss(_POINTS_IN_A_MEAN), strict=True):
        point = values | velocities | {name: values[name] - (1 - place) / 2 * changes[name] for name in changes}
        yield weight / 2, point | {"gamma": evaluate(equations.drive, point)}


def nonlinear_warnings(run: Run) -> list[str]:
    """Warn of each quantity that is not linear in the mean velocities, because a product of means is not its mean.

    No interval is short enough to be safe: terms may cancel, and the square of white noise grows as it shrinks.
    """
    assert run.recording is not None
    return [
        f"{quoted(one.text)} is not linear in a velocity without inertia, or in a voltage without capacitance, of "
        "which only the mean between two samples is known. So its values depend on record.every, and their mean may "
        "be far off. Use study: voltage for a mean."
        for one in run.recording.quantities
        if any(
            isinstance(term, Call) and term.function not in NEIGHBOURS and names(term) & _mean_velocities(run)
            for _, term in terms_of(one.tree, run.equations)
        )
    ]


def _mean_velocities(run: Run) -> set[str]:
    found = {one.velocity for one in run.equations.coordinates if not one.bath.inertia}
    return found | {VOLTAGE} if found and run.description.phase_period else found
