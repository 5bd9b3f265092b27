"""The limit for an averaged expression that varies faster than the forces do, as cos(x) does while x drifts freely."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Rule
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, sine_arguments
from jjtool.kernels.schemes import Scheme

#: The argument of a sine in the expression may advance by so many radians in a step. From π on, it would be aliased.
_RADIANS_PER_STEP = 1.0


def _averaged_oscillations(evidence: Evidence, scheme: Scheme) -> float:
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


AVERAGED_OSCILLATIONS = Rule("averaged oscillations", _averaged_oscillations)
