"""The course in time of an averaged expression at fixed states, and the error of reading it only once in each step.

A sum over steps misplaces a jump by up to a step, and it misses a short pulse or counts it many times over. All
realizations share that error, so their scatter doesn't show it.
"""

from functools import cached_property
from typing import Any

import numpy as np

from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.sites import SITE
from jjtool.expressions.time_partition import (
    GOLDEN_FRACTION,
    TimePartition,
    TooManyFeatures,
    evenly_spaced,
    finite_values,
    partition_in_time,
    searched_columns,
)
from jjtool.expressions.tree import Node, depends_on, evaluate, for_uniform_chain, substituted

#: The number of states is chosen, within these limits, so that about _MOST_VALUES values are computed.
_FEWEST_STATES = 4
_MOST_STATES = 256
_MOST_VALUES = 200_000
#: The mean size within a cell is taken at these shares of its width.
_SHARES_OF_A_CELL = np.arange(1, 9) * GOLDEN_FRACTION % 1
#: The order of the finite differences, and their spacing in steps. A spacing of just over a half doesn't match a
#: period that is a round fraction of the step.
_ORDER = 6
_SPACING = 0.5113
#: An error below this share of the expression's size is only what the differences leave of a smooth curve.
_SMOOTH_SHARE = 1e-5


class TimeProfile:
    """An expression between two times, at the states that the pilots visited."""

    def __init__(self, tree: Node, states: dict[str, Any], begin: float, end: float) -> None:
        self.tree, self.states, self.length = tree, states, end - begin
        self._errors: dict[float, float] = {}  # by the step
        try:
            self.partition = partition_in_time(for_uniform_chain(tree), searched_columns(states), begin, end)
            self.is_searched = True
        except TooManyFeatures:
            self.partition, self.is_searched = TimePartition(np.array([begin, end])), False

    @cached_property
    def size(self) -> float:
        """The mean of the expression's absolute value."""
        return self._area(self.partition) / self.length

    def typical_error(self, step: float) -> float:
        """Return the error that reading the expression once in each step typically causes in its average.

        The error comes from the frequencies near one cycle in a step. Finite differences of a high order, with a
        spacing of half a step, keep those and remove the slow ones. Their sum gives a quarter of a step times the
        height of a jump, and half a step times the height of a short pulse. That is half of the worst case.
        """
        if step not in self._errors:
            error = self._summed_differences(_SPACING * step) / self.length
            self._errors[step] = error if error > _SMOOTH_SHARE * self.size else 0.0
        return self._errors[step]

    def relative_error(self, step: float) -> float:
        return self.typical_error(step) / self.size

    def _summed_differences(self, spacing: float) -> float:
        partitions = list(self.partition.with_all_subintervals())
        points = np.concatenate([one.inner_points for one in partitions])
        weights = np.concatenate([np.full_like(one.inner_points, one.multiplicity) for one in partitions])
        times = np.maximum(points + spacing * np.arange(-_ORDER, _ORDER + 1)[:, None], 0)
        differences = np.abs(np.diff(self._values_at(times), _ORDER, axis=0)).mean(axis=(-2, -1)) / 2**_ORDER
        # Several points may lie on one feature, so only the largest difference in each half of a step counts.
        halves, places = np.unique(np.floor(points / spacing) + np.arange(_ORDER + 1)[:, None], return_inverse=True)
        largest = np.zeros(len(halves))
        np.maximum.at(largest, places.ravel(), (differences * weights).ravel())
        return float(largest.sum()) * spacing

    def _area(self, partition: TimePartition) -> float:
        """Return the integral of the absolute value, over the cells or over the subintervals, whichever is larger."""
        widths = np.diff(partition.edges)
        sizes = np.abs(self._values_at(partition.edges[:-1] + widths * _SHARES_OF_A_CELL[:, None]))
        own = partition.multiplicity * float(sizes.mean(axis=(0, -2, -1)) @ widths)
        return max(own, sum(map(self._area, partition.subintervals)))

    def _values_at(self, times: np.ndarray) -> np.ndarray:
        """Return the values with two more axes than the times have, for the states and for the sites."""
        count = min(max(_MOST_VALUES // times.size // self.states[SITE].size, _FEWEST_STATES), _MOST_STATES)
        states = {name: _evenly_spaced_rows(value, count) for name, value in self.states.items()}
        return finite_values(self.tree, states, times[..., None, None])


def time_profile(survey: Survey | None, begin: float, end: float) -> TimeProfile | None:
    """Return the profile of the averaged expression between these times, or None if it doesn't depend on time."""
    if survey is None or survey.problem.average is None:
        return None
    tree = substituted(survey.problem.average.tree, {"gamma": survey.equations.drive})
    if not depends_on(tree, "t"):
        return None
    if (key := ("time profile", survey.pilots is None, begin, end)) not in survey.cache:
        survey.cache[key] = TimeProfile(tree, _visited_states(survey), begin, end)
    profile: TimeProfile = survey.cache[key]
    return profile


def _visited_states(survey: Survey) -> dict[str, Any]:
    """Return the values of all names, with a row for each state. A velocity without inertia is the drift."""
    equations, states = survey.equations, survey.visited_values()
    return states | {
        one.velocity: equations.force_unit * evaluate(one.force, states) / one.bath.damping
        for one in equations.coordinates
        if not one.bath.inertia
    }


def _evenly_spaced_rows(value: Any, count: int) -> Any:
    """Return at most so many evenly spaced rows of an array. A plain number stays as it is."""
    if not np.ndim(value) or len(value) <= count:
        return value
    return value[evenly_spaced(len(value), count)]
