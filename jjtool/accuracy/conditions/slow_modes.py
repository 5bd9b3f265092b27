"""A time average must allow for the slowest change that the equations show.

Neither pilots nor samples can reveal a memory that is far longer than they last.
"""

import numpy as np

from jjtool.accuracy.average_pilots import most_pilot_steps
from jjtool.accuracy.conditions.burn_in import with_automatic_burn_in
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, passed, warned
from jjtool.accuracy.survey.chain_modes import slowest_chain_decay
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import BURN_IN_RELAXATIONS, NEUTRAL_SHARE
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, for_uniform_chain, names, sine_arguments
from jjtool.results.window import voltage_scales
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.problem import TimeAverage

#: A mode has a relaxation time if it decays at this share of the states.
_STEADY_SHARE = 0.9


def _check(evidence: Evidence) -> Finding:
    run, survey = evidence.run, evidence.survey
    slowest = max(_slowest_decay(survey), slowest_chain_decay(survey), _slowest_dephasing(survey)) if survey else 0.0
    memories = [source.noise.memory[1] for source in run.equations.sources if source.noise.memory]
    memories += [load.mass / load.bath.damping for load in run.equations.loads]
    report = {"correlation_time": max([slowest, *memories])}
    needed = voltage_scales(run).onset + BURN_IN_RELAXATIONS * slowest if slowest else 0.0
    if not run.problem.has_open_burn_in:
        is_too_short = slowest > run.burn_in + run.problem.longest_time  # a quicker relaxation would show as a drift
    elif run.burn_in < needed <= most_pilot_steps(run) * run.step:
        return passed(run=with_automatic_burn_in(run, needed), figures={"auto": needed}, report=report)
    else:
        is_too_short = run.burn_in < needed / 2
    if not is_too_short:
        return passed(report=report)
    return warned(
        f"a part of the system takes about {run.shown_time(slowest, 2)} to relax, and the "
        f"{'automatic' if run.problem.has_open_burn_in else 'given'} burn-in is too short for that. If the average "
        f"depends on it, give settle: {run.shown_time(needed, 2)}.",
        report=report,
    )


def _slowest_decay(survey: Survey) -> float:
    """Return the time of the slowest linear mode that decays at nearly all the pilots' states."""
    if len(survey.equations.coordinates) < 2 or not (rates := survey.linear_modes().slow_rates).size:
        return 0.0
    # Sorted by size, a slow mode keeps its place beside that of a running phase, which grows and decays in turn.
    decays = -np.take_along_axis(rates.real, np.argsort(np.abs(rates.real), axis=1), axis=1)
    is_steady = np.mean(decays > NEUTRAL_SHARE * np.abs(rates).max(), axis=0) >= _STEADY_SHARE
    return 1 / float(np.median(decays[:, is_steady][:, 0])) if is_steady.any() else 0.0


def _slowest_dephasing(survey: Survey) -> float:
    """Return the longest time in which drift and diffusion turn a freely diffusing angle by about a radian."""
    equations, start, average = survey.equations, survey.start, survey.problem.average
    trees = [*equations.forces, *[gain for source in equations.sources for gain in source.gains]]
    times = [0.0]
    for angle in sine_arguments(*map(for_uniform_chain, [*trees, average.tree if average else 0.0])):
        if not names(angle) & set(equations.names) <= set(equations.free_coordinates):
            continue
        drift, diffusion = float(evaluate(derivative(angle, "t"), start)), 0.0
        for axis, one in enumerate(equations.coordinates):
            if one.name in names(angle) and (bath := effective_bath(equations, axis, start)).damping:
                slope = float(evaluate(derivative(angle, one.name), start))
                force = equations.force_unit * float(evaluate(for_uniform_chain(one.force), start))
                drift += slope * force / bath.damping
                diffusion += slope**2 * bath.temperature / bath.damping
        times += [1 / (abs(drift) + diffusion)] if diffusion > 0 else []
    return max(times)


CONDITION = Condition("slow modes", lambda request: request.observes(TimeAverage), _check, section="settle")
