"""The limits from the expression of a time average, which the kernel reads only at the end of each step."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Rule
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, names, sine_arguments
from jjtool.kernels.schemes import Scheme

#: The argument of a sine in the expression may advance by so many radians in a step. From π on, it would be aliased.
_RADIANS_PER_STEP = 1.0


def _averaged_oscillations(evidence: Evidence, scheme: Scheme) -> float:
    """Resolve an expression that varies faster than the forces do, as cos(x) does while x drifts freely."""
    survey, average = evidence.survey, evidence.problem.average
    if not (survey and survey.pilots and average and len(survey.pilots.snapshots)) or survey.equations.sites:
        return math.inf
    if not (phases := sine_arguments(average.tree)):
        return math.inf
    equations, values = survey.equations, survey.pilots.values()
    # Without inertia, the mean force gives the drift. Its fluctuations are diffusion, which aliases nothing.
    speeds = {
        one.name: values[one.velocity]
        if one.bath.inertia
        else equations.force_unit * np.mean(evaluate(one.force, values)) / one.bath.damping
        for one in equations.coordinates
    }
    rates = [sum(evaluate(derivative(phase, name), values) * speeds[name] for name in speeds) for phase in phases]
    fastest = max(float(np.nan_to_num(np.sqrt(np.mean(np.square(rate))))) for rate in rates)
    return _RADIANS_PER_STEP / fastest if fastest else math.inf


def _averaged_positions(evidence: Evidence, scheme: Scheme) -> float:
    """Keep the noise of a position from being too low.

    Simpson's scheme balances the noise against the forces at the edges and in the middle of a step. The positions at
    the edges alone follow slow noise too weakly, by (step × frequency)²/9.
    """
    survey, average, equations = evidence.survey, evidence.problem.average, evidence.problem.equations
    constant = scheme.variant_for(equations).errors.averaged_position
    if not (survey and average and constant and names(average.tree) & set(equations.names)):
        return math.inf
    rates = survey.linear_modes().all_rates
    frequencies = np.abs(rates * (rates.imag != 0)).max(axis=1, initial=0)
    mean_square = float(np.mean(frequencies**2)) if len(frequencies) else 0.0
    return math.sqrt(TOLERATED_BIAS / constant / mean_square) if mean_square else math.inf


AVERAGED_OSCILLATIONS = Rule("averaged oscillations", _averaged_oscillations)
AVERAGED_POSITIONS = Rule("averaged positions", _averaged_positions)
