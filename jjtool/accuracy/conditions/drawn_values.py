"""Splitting clones trajectories that the noise has driven far, but not rare draws of a start or a parameter.

If passages come mostly from the far tail of such a distribution, the result is too low, and its error doesn't show it.
"""

import math

from jjtool.accuracy.findings import PASSED, Condition, Finding, splits_a_probability, warned
from jjtool.engine.splitting.rate import relaxation_time
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.systems.effective_bath import effective_bath, is_thermal
from jjtool.systems.laws import Law, Normal, Uniform
from jjtool.systems.warm_up import NOTICEABLE_SHARE, advice_to_wait, share_decided_by_the_start

#: A start is narrow if its standard deviation is at most this share of the noise of one step. A probability of 1e-15
#: lies eight standard deviations out in the noise, so its passages come from within 0.8 of the start's own standard
#: deviations, where draws are common.
_NARROW_START = 0.1


def _distributions_with_tails(request: RunRequest) -> dict[str, Law]:
    """Return, by name, the distributions of the starts and parameters whose extreme values are rare."""
    equations = request.problem.equations
    distributions = {name: equations.drawn[name] for name in equations.drawn_by_user}
    return {name: one for name, one in distributions.items() if not isinstance(one, Uniform)}


def _noise_of_one_step(run: Run) -> dict[str, float]:
    """Return the standard deviation that thermal noise adds to each position and velocity in one step."""
    equations, deviations = run.equations, {}
    start, has_one_bath = equations.at_start(run.problem.tilt), is_thermal(equations)
    for axis, coordinate in enumerate(equations.coordinates):
        bath = effective_bath(equations, axis, start) if has_one_bath else coordinate.bath
        if bath.damping <= 0:
            continue
        of_position = math.sqrt(2 * bath.temperature * run.step / bath.damping)
        if bath.inertia:
            of_velocity = math.sqrt(-bath.temperature * math.expm1(-2 * bath.damping * run.step))
            deviations[coordinate.velocity] = of_velocity
            # Unless friction limits it, the position varies by this much for a given final velocity.
            of_position = min(of_position, of_velocity * run.step / math.sqrt(12))
        deviations[coordinate.name] = of_position
    return deviations


def has_wide_start(run: Run) -> bool:
    """Return whether a starting value is drawn with tails that the noise of the first step doesn't hide."""
    noise = _noise_of_one_step(run)
    return not all(
        isinstance(one, Normal) and one.deviation <= _NARROW_START * noise.get(name, 0.0)
        for name, one in _distributions_with_tails(run).items()
        if name not in run.equations.parameters
    )


def _method_for_drawn_starts(run: Run) -> str:
    is_solvable = len(run.equations.state) == 1 and not run.equations.sites and is_thermal(run.equations)
    return "fokker_planck" if is_solvable else "direct"


def _confirm(result: Statistics) -> Finding:
    """Warn if forward flux sampling, by trees or through a steady rate, may have missed a distribution's tail."""
    run, estimate = result.run, result.samples.estimate
    if estimate is None or estimate.found_by not in ("trees", "rate") or not result.probability.value > 0:
        return PASSED
    distributions = _distributions_with_tails(run)
    if parameters := [name for name in distributions if name in run.equations.parameters]:
        return warned(
            f"the probability may be too low, because splitting doesn't seek out rare values of {parameters[0]}. "
            "Sweep that parameter and average the results with its distribution, or use method: direct."
        )
    if not has_wide_start(run):
        return PASSED
    problem, cure = run.problem, f"Use method: {_method_for_drawn_starts(run)}"
    # Only a thermal start is forgotten. The early escapes from a wider one can outweigh all later escapes.
    if problem.closed_forms.starts_at_equilibrium() and not run.discretisation.corrections.transient_time:
        probability, time = result.probability.value, relaxation_time(run)
        effective_barrier = -math.log(probability)
        if share_decided_by_the_start(problem, time, effective_barrier, probability) <= NOTICEABLE_SHARE:
            return PASSED
        if share_decided_by_the_start(problem, time, effective_barrier) > NOTICEABLE_SHARE:  # so waiting would help
            cure += f", or {advice_to_wait(problem)}"
    return warned(
        "the probability may be too low, because splitting doesn't seek out the rare starts from which an early escape "
        f"is easy. {cure}."
    )


CONDITION = Condition(
    "drawn values",
    lambda request: splits_a_probability(request) and bool(_distributions_with_tails(request)),
    confirm=_confirm,
)
