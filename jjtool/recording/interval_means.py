"""A velocity without inertia is recorded as its mean since the previous sample, and so is any quantity that holds one.

If the other terms were read at the end of that interval, they would not cancel where Kirchhoff's laws say they must.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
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


def product_warnings(run: Run, interval: float, period: float) -> list[str]:
    """Warn of each quantity that multiplies a mean velocity by a variable that changes much within the interval.

    With ω for the fastest rate, the samples miss about ω × interval of a product with a noisy coordinate, and a twelfth
    of the square of that of any other.
    """
    assert run.recording is not None
    equations, warnings = run.equations, []
    for quantity in run.recording.quantities:
        terms = [term for _, term in terms_of(quantity.tree, equations) if mixes_means_and_instants(run, term)]
        is_rough = equations.is_noisy and any(names(term) & set(equations.state) for term in terms)
        longest = period / (2 * math.pi) * (TOLERATED_BIAS if is_rough else math.sqrt(12 * TOLERATED_BIAS))
        if terms and interval > longest:
            warnings.append(
                f"{quoted(quantity.text)} multiplies a velocity without inertia by a variable that changes between the "
                f"samples, so its mean may be off by over 1%. Give record.every below {run.shown_time(longest, 2)}, or "
                "use study: voltage for the mean."
            )
    return warnings


def _mean_velocities(run: Run) -> set[str]:
    found = {one.velocity for one in run.equations.coordinates if not one.bath.inertia}
    return found | {VOLTAGE} if found and run.description.phase_period else found
