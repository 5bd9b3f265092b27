"""The jumps of an averaged expression in time, such as those of an inductor's voltage under a pulsed current.

A sum over steps places each jump only to within a step. All realizations share that error, so no scatter shows it.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.tree import evaluate, for_uniform_chain, names, substituted
from jjtool.results.window import voltage_scales
from jjtool.runs.run import RunRequest

#: The expression is searched at so many times, and at so many of the pilots' states.
_TIMES = 2**14
_STATES = 4
#: An interval is halved so many times. What then remains of a change is a jump, unless it has shrunk below this share.
_BISECTIONS = 24
_LEAST_SHARE = 1e-3


class TimeJumps(NamedTuple):
    error_over_step: float = 0.0  # the average's error if each jump is misplaced by half a step, over the step
    size: float = 0.0  # the mean of the expression's absolute value


def time_jumps(request: RunRequest, survey: Survey | None, begin: float) -> TimeJumps:
    """Return the effect of the jumps from the time `begin` on, for one period of the drives or else for `max_time`."""
    if survey is None or request.problem.average is None:
        return TimeJumps()
    tree = for_uniform_chain(substituted(request.problem.average.tree, {"gamma": survey.equations.drive}))
    if "t" not in names(tree):
        return TimeJumps()
    if (key := ("time jumps", survey.pilots is None, begin)) in survey.cache:
        return TimeJumps(*survey.cache[key])
    state, periods = _some_states(survey), voltage_scales(request).shared_periods
    length = min(max(periods, default=math.inf), request.problem.longest_time)
    first = max(begin, survey.equations.last_change) if periods else begin
    times = np.tile(np.linspace(first, first + length, _TIMES + 1), (_STATES, 1))

    def at(t: np.ndarray) -> np.ndarray:
        return np.nan_to_num(evaluate(tree, state | {"t": t}))

    values = at(times)
    early, late, before, after = times[:, :-1], times[:, 1:], values[:, :-1], values[:, 1:]
    least = _LEAST_SHARE * np.abs(after - before).max()
    for _ in range(_BISECTIONS):
        middle = (early + late) / 2
        between = at(middle)
        is_early = np.abs(between - before) > np.abs(after - between)
        early, before = np.where(is_early, early, middle), np.where(is_early, before, between)
        late, after = np.where(is_early, middle, late), np.where(is_early, between, after)
    jumps = np.abs(after - before)
    total = float(jumps[jumps > least].sum()) / _STATES
    survey.cache[key] = found = TimeJumps(total / length / 2, float(np.abs(values).mean()))
    return found


def _some_states(survey: Survey) -> dict[str, np.ndarray | float]:
    """Return the values of all names, with a row for each state. A velocity without inertia is the drift."""
    equations, visited = survey.equations, survey.visited_values()
    state: dict[str, np.ndarray | float] = dict(survey.start)
    for name in equations.state:
        state[name] = visited[name][np.linspace(0, len(visited[name]) - 1, _STATES).astype(int), :1]
    for one in (one for one in equations.coordinates if not one.bath.inertia):
        state[one.velocity] = equations.force_unit * evaluate(for_uniform_chain(one.force), state) / one.bath.damping
    return state
