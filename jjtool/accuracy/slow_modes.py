"""The longest time for which the equations say that a system remembers its state.

Neither pilots nor samples can show a memory that is far longer than they last.
"""

import math

import numpy as np

from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, for_uniform_chain, names, sine_arguments
from jjtool.systems.effective_bath import effective_bath

#: A mode is neutral if its decay rate is under this share of the fastest rate, which covers the rounding of both.
_NEUTRAL_SHARE = 1e-9


def slowest_relaxation(survey: Survey | None) -> float:
    """Return the longest relaxation time of a linear mode or of a free angle, or zero if none is known."""
    return max(_slowest_decay(survey), _slowest_dephasing(survey)) if survey else 0.0


def _slowest_decay(survey: Survey) -> float:
    """Return the time of the slowest linear mode that decays at all the pilots' states."""
    if len(survey.equations.coordinates) < 2:
        return 0.0
    rates = survey.linear_modes().slow_rates
    decays = np.sort(-rates.real, axis=1)
    is_steady = decays.min(axis=0, initial=math.inf) > _NEUTRAL_SHARE * np.abs(rates).max(initial=0)
    return 1 / float(np.median(decays[:, is_steady][:, 0])) if len(rates) and is_steady.any() else 0.0


def _slowest_dephasing(survey: Survey) -> float:
    """Return the longest time in which drift and diffusion turn an angle that no force holds by about a radian."""
    equations, start, average = survey.equations, survey.start, survey.problem.average
    trees = [*equations.forces, *[gain for source in equations.sources for gain in source.gains]]
    times = [0.0]
    for angle in sine_arguments(*map(for_uniform_chain, [*trees, average.tree if average else 0.0])):
        if not names(angle) & set(equations.names) <= set(equations.free_coordinates):
            continue
        drift, diffusion = float(evaluate(derivative(angle, "t"), start)), 0.0
        for axis, one in enumerate(equations.coordinates):
            if one.name in names(angle) and (bath := effective_bath(equations, axis, start)).damping:
                slope, force = (
                    float(evaluate(tree, start)) for tree in (derivative(angle, one.name), for_uniform_chain(one.force))
                )
                drift += slope * equations.force_unit * force / bath.damping
                diffusion += slope**2 * bath.temperature / bath.damping
        times += [1 / (abs(drift) + diffusion)] if diffusion > 0 else []
    return max(times)
