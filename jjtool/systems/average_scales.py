"""The scales of a time average that any equations show. A system's closed forms may know more."""

import math

import numpy as np

from jjtool.expressions.calculus import derivative, extract_drives
from jjtool.expressions.sites import SITE
from jjtool.expressions.time_partition import oscillates
from jjtool.expressions.tree import Call, Node, evaluate, names, replaced, sine_arguments, walk
from jjtool.systems.clocks import Carrier, Timer
from jjtool.systems.closed_forms import VoltageScales
from jjtool.systems.probing import guess_relaxation_time
from jjtool.systems.problem import Problem
from jjtool.systems.time_integral import phase_factors


def general_scales(problem: Problem) -> VoltageScales:
    """Return the scales that the equations show. Those that they don't show are zero."""
    equations = problem.equations
    carriers = [clock for clock in equations.clocks if isinstance(clock, Carrier) and clock.omega]
    timers = [clock for clock in equations.clocks if isinstance(clock, Timer)]
    repeating = {timer.origin: timer.every for timer in timers if timer.every}
    frequencies, floor_periods = _drives_in_expressions(problem)
    frequencies = [omega for omega in dict.fromkeys([*frequencies, *[c.omega for c in carriers]]) if omega]
    pulse_periods = (*repeating.values(), *equations.periods, *floor_periods)
    random = {carrier.omega for carrier in carriers if isinstance(carrier.phase, str)}
    baths = [one.bath for one in equations.coordinates]
    transients = [
        guess_relaxation_time(problem),
        *[1 / bath.damping for bath in baths if bath.inertia and bath.damping],
    ]
    transients += [source.noise.memory[1] for source in equations.sources if source.noise.memory]
    return VoltageScales(
        winding=_winding(problem),
        resistance=0.0,
        largest_bias=0.0,
        running_speed=0.0,
        transient=max(transients),
        drive_times=(
            *[2 * math.pi / omega for omega in frequencies],
            *[first + every for first, every in repeating.items()],
            *filter(None, [equations.last_change + max(equations.periods, default=0.0)]),
        ),
        shared_periods=(
            *[2 * math.pi / omega for omega in frequencies if omega not in random],
            *pulse_periods,
        ),
        pulse_periods=pulse_periods,
        onset=max([equations.last_change, *repeating]),
        frequencies=(),
        has_single_pulse=any(timer.origin not in repeating for timer in timers),
        has_well=False,
        slip_time=None,
        is_noisy=equations.is_noisy,
        branch="",
        on_branch={},
    )


def _drives_in_expressions(problem: Problem) -> tuple[list[float], list[float]]:
    """Return the frequencies of the sines in time, and the periods with which `floor` folds the time.

    They may stand in a force, in a noise's gain or in the averaged expression.
    """
    equations, frequencies = problem.equations, list[Node]()
    constants = equations.parameters
    trees = [*equations.forces, *[gain for source in equations.sources for gain in source.gains]]
    trees += [problem.average.tree] if problem.average else []
    timers: dict[Node, Node] = {clock.tree: 0.0 for clock in equations.clocks if isinstance(clock, Timer)}
    parts = [part for tree in trees for part in walk(extract_drives(replaced(tree, timers), constants, frequencies))]
    folded = [part.arguments[0] for part in parts if isinstance(part, Call) and part.function == "floor"]
    slopes = [derivative(time, "t") for time in folded if not any(map(oscillates, walk(time)))]
    rates = [abs(float(evaluate(slope, constants))) for slope in slopes if names(slope) <= constants.keys()]
    periods = dict.fromkeys(1 / rate for rate in rates if rate)
    return [abs(float(evaluate(omega, constants))) for omega in frequencies], list(periods)


def _winding(problem: Problem) -> float:
    """Return what the integral gains if every phase slips by 2π, or zero if the average is not that of phases."""
    equations, start = problem.equations, problem.equations.at_start(problem.tilt) | {SITE: np.zeros(1)}
    is_periodic = any(set(walk(phase)) & set(equations.names) for phase in sine_arguments(*equations.forces))
    factors = phase_factors(equations, problem.average.tree) if problem.average and is_periodic else []
    return 2 * math.pi * float(sum(np.abs(evaluate(factor, start)).max() for factor in factors))
