"""The limits from the expression of a time average, which the kernel reads only once in each step."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Rule, largest_within_budget
from jjtool.accuracy.survey.time_profile import time_profile
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, names, sine_arguments
from jjtool.kernels.schemes import Scheme

#: The expression may oscillate by so many radians in a step, or lose so many e-folds of its correlation. Summing it
#: once a step then makes its noise too high by a twelfth of the square of that, which is under 1%.
_CHANGE_PER_STEP = 0.3
#: Diffusion biases only the noise and not the mean, so its limit never requires more steps than this in a window.
_MOST_STEPS_FOR_NOISE = 2e5
#: A pulse is left unresolved, with a warning, if resolving it would take more steps than this in a window.
_MOST_STEPS_FOR_PULSES = 1e9
#: A given step may be this many times longer, as the control runs can measure the bias that it then causes.
_LEEWAY = 3.0


def _averaged_oscillations(evidence: Evidence, scheme: Scheme) -> float:
    """Resolve the sines of the expression, which may vary faster than the forces do, as in a lock-in's x*cos(50*t)."""
    survey, average = evidence.survey, evidence.problem.average
    if not (survey and average and (phases := sine_arguments(average.tree))):
        return math.inf
    equations, values = survey.equations, survey.visited_values()
    # Without inertia, the mean force gives the drift. Its fluctuations are diffusion, which aliases nothing.
    speeds = {"t": 1.0} | {
        one.name: values[one.velocity]
        if one.bath.inertia
        else equations.force_unit * np.mean(evaluate(one.force, values)) / one.bath.damping
        for one in equations.coordinates
    }
    rates = [sum(evaluate(derivative(phase, name), values) * speeds[name] for name in speeds) for phase in phases]
    fastest = max(float(np.nan_to_num(np.sqrt(np.mean(np.square(rate))))) for rate in rates)
    return _CHANGE_PER_STEP / fastest if fastest else math.inf


def _averaged_diffusion(evidence: Evidence, scheme: Scheme) -> float:
    """Resolve the time in which the diffusion of coordinates without inertia makes the expression forget its value."""
    survey, average = evidence.survey, evidence.problem.average
    if not (survey and survey.pilots and average) or survey.equations.sites:
        return math.inf
    values = survey.visited_values()
    if not names(average.tree) <= values.keys():  # it holds white noise itself
        return math.inf
    spreading = sum(
        survey.diffusion(axis) * float(np.mean(np.square(evaluate(derivative(average.tree, one.name), values))))
        for axis, one in enumerate(survey.equations.coordinates)
        if not one.bath.inertia and one.name in names(average.tree)
    )
    if not spreading > 0 or not (variance := float(np.var(evaluate(average.tree, values)))) > 0:
        return math.inf
    return max(_CHANGE_PER_STEP * variance / spreading, evidence.problem.longest_time / _MOST_STEPS_FOR_NOISE)


def _averaged_jumps(evidence: Evidence, scheme: Scheme) -> float:
    """Resolve the expression's jumps and pulses in time. If no usable step can, conditions/averaged_jumps.py warns."""
    begin, window = evidence.problem.shortest_burn_in, evidence.problem.longest_time
    if not (profile := time_profile(evidence.survey, begin, begin + window)) or not profile.size:
        return math.inf
    return largest_within_budget(profile.relative_error, window, window / _MOST_STEPS_FOR_PULSES) or math.inf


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
AVERAGED_DIFFUSION = Rule("averaged diffusion", _averaged_diffusion, lambda *one: _LEEWAY * _averaged_diffusion(*one))
AVERAGED_JUMPS = Rule("averaged jumps", _averaged_jumps)
AVERAGED_POSITIONS = Rule("averaged positions", _averaged_positions)
