"""Choosing the scheme and the step, and judging a step that the file gives."""

import math
from dataclasses import replace

import numpy as np

from jjtool.accuracy import step as limits
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.numerics import run_at
from jjtool.accuracy.pilots import accelerated, run_pilots
from jjtool.accuracy.step.clock import records_for_its_own_sake
from jjtool.accuracy.step.forces import shortest_step
from jjtool.accuracy.step.limit import floor_to_two_digits, largest_within_budget
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import STEP_BUDGET, STEP_LEEWAY, TOLERATED_BIAS
from jjtool.errors import SettingError
from jjtool.expressions.linearity import is_affine
from jjtool.kernels.schemes import SCHEMES, Scheme
from jjtool.results.window import step_for_whole_periods
from jjtool.runs.report import CheckReport
from jjtool.runs.run import Run
from jjtool.systems.effective_bath import effective_bath, is_thermal
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import PassageProbability, TimeAverage

#: The survey is widened at most so many times, each after at most so many sets of pilots.
_MOST_WIDENINGS = 3
_MOST_PILOT_SETS = 8
#: It is widened again only if that has cut the step to less than this share. A smaller cut means that the pilots' step
#: was nearly right, so new pilots would visit the same states.
_LEAST_SHARE_AFTER_WIDENING = 0.4
#: Pilots that only have to tell the duration of a realization take so many steps.
_TIMING_STEPS = 2**15
#: The total bias that an automatic step may have: one STEP_BUDGET each for the forces, the clock and the pulses.
_AUTOMATIC_BIAS = 3 * STEP_BUDGET


def refuse_impossible_step(evidence: Evidence) -> None:
    """Raise SettingError for a given step that is unstable at the start, or longer than the whole run."""
    asked, problem, shown = evidence.request.numerics, evidence.problem, evidence.request.shown_time
    if asked.step is None:
        return
    stiffness = max(_stiffness_at_start(evidence), 0.0)
    variants = [scheme.variant_for(problem.equations) for scheme in _candidates(evidence)]
    if asked.step >= (stable := max(one.stable_step(problem.equations.bath.damping, stiffness) for one in variants)):
        cure = f"give a step well below {shown(stable, 3)}, or auto"
        raise SettingError("step", f"{shown(asked.step)} is unstable with {asked.scheme or 'any scheme'}; {cure}.")
    if evidence.request.method == "direct" and asked.step > problem.end_time:
        raise SettingError(
            "step",
            f"{shown(asked.step)} is longer than the whole run, {shown(problem.end_time, 3)}; shorten it.",
        )


def choose_step(evidence: Evidence, report: CheckReport) -> tuple[Run, CheckReport]:
    """Return the surveyed run with its scheme, step and precision, and the report with the verdict on the step."""
    problem, given = evidence.problem, evidence.request.numerics.step
    scheme = _cheapest_scheme(evidence)
    automatic = _refined_by_pilots(evidence, scheme)
    for adjustment in limits.ADJUSTMENTS:
        if automatic and (shorter := adjustment.adjusted(evidence, scheme, automatic)) < automatic:
            automatic = _largest_step(evidence, scheme, shorter)
    if given is None and not 0 < automatic < math.inf:
        raise SettingError(
            "step",
            "auto finds no step that resolves the force: it is singular, or undefined, where trajectories go. Soften "
            "it there, put a threshold before that place, or give a step. If the force has a pole that moves with "
            "time or lies on a curve, make the distance from it a coordinate.",
        )
    step = given or automatic
    if given is None and problem.observes(PassageProbability):
        # The probability may rise steeply at the end, so a whole number of steps must lead there.
        step = problem.end_time / math.ceil(problem.end_time / step)
    if given is None and problem.observes(TimeAverage) and not evidence.forms.step_rule_name:
        step = step_for_whole_periods(evidence.request, step)
    if given is None and (recording := evidence.request.recording) and recording.every:
        step = recording.every / math.ceil(recording.every / step)  # a whole number of steps lies between two samples
        if math.isfinite(steps := problem.end_time / step) and math.isclose(steps, round(steps), rel_tol=1e-10):
            step = problem.end_time / round(steps)  # the rounding of lab units must not cost the last sample
    run = run_at(evidence, scheme, step)
    if not run.is_integrated:
        return run, report
    bias, survey = _estimated_bias(evidence, scheme, step), evidence.survey
    is_too_long = bias > (_AUTOMATIC_BIAS if step <= automatic else TOLERATED_BIAS) or not automatic
    if step > automatic:
        is_too_long |= _breaks_a_rule(evidence, scheme, step)
    warnings = [_too_long(evidence, scheme, step, automatic, bias)] if is_too_long else []
    figures = {"by": evidence.forms.step_rule_name, "auto": automatic or None}
    if survey:
        figures |= {"by": "trajectories" if survey.is_thermal else "modes", "bias": bias}
    return run, replace(
        report,
        warnings=(*report.warnings, *warnings),
        step_passed=not warnings,
        pilot_time=evidence.pilot_time if run.method == "direct" else None,
        figures=report.figures | {"step": figures},
    )


def _stiffness_at_start(evidence: Evidence) -> float:
    """Return the least of the force's slopes at the start and half a thermal width to either side.

    A slope that holds over only a sliver of the well, as in tanh(1000*x), is a jump rather than a stiffness.
    """
    if (known := evidence.forms.stiffness()) is not None:
        return known
    equations, bias = evidence.problem.equations, evidence.problem.bias
    if not is_thermal(equations):  # the linear modes judge its step
        return 0.0
    probe, temperature = Probe(equations), effective_bath(equations, 0, equations.at_start(bias)).temperature
    if not (steepest := float(probe.start_slopes(bias).max(initial=0))):
        return 0.0
    beside = [np.add(equations.start, side * math.sqrt(temperature / steepest) / 2) for side in (-1, 1)]
    return min(steepest, *[float(probe.slopes(point, bias).max(initial=0)) for point in beside])


def _candidates(evidence: Evidence) -> list[Scheme]:
    """Return the schemes to choose from. If several reduce to the same one for these equations, the first is kept."""
    if named := evidence.request.numerics.scheme:
        return [SCHEMES[named]]
    variants: dict[str, Scheme] = {}
    for scheme in SCHEMES.values():
        if scheme.automatic and not (scheme.friction_lag and _needs_exact_states(evidence, scheme)):
            variants.setdefault(scheme.variant_for(evidence.problem.equations).name, scheme)
    return list(variants.values())


def _needs_exact_states(evidence: Evidence, scheme: Scheme) -> bool:
    """Return whether the result depends on instantaneous states, which Simpson's scheme stores with a bias.

    That scheme's stored velocities are true only in thermal motion, and its fastest modes are a little too hot.
    """
    problem, equations = evidence.problem, evidence.problem.equations
    if records_for_its_own_sake(evidence.request):
        # With a stiff linear part, semi_implicit is kept, and the rule for recorded velocities limits its step.
        return not (scheme.is_semi_implicit and equations.linear_part)
    if evidence.forms.step_rule_name:
        return False
    if any(one.speed or one.velocity in equations.drawn for one in equations.coordinates):
        return True  # its first step would take a whole step's friction from that velocity, instead of half
    if is_thermal(equations):
        return False
    return problem.average is not None and not is_affine(problem.average.tree, equations.state, equations.parameters)


def _cheapest_scheme(evidence: Evidence) -> Scheme:
    """Choose before any pilot runs. A poor choice only costs time, as the pilots then check the step."""
    candidates, given = _candidates(evidence), evidence.request.numerics.step
    # The limits from the linear modes don't show how a longer step widens the spread of splitting's estimates. That
    # matters less than the short step to which a stiff linear part would hold the first candidate.
    is_split_by_modes = evidence.request.method == "splitting" and evidence.survey and evidence.survey.modes
    if len(candidates) == 1 or (is_split_by_modes and not evidence.problem.equations.linear_part):
        return candidates[0]
    steps = {scheme.name: _largest_step(evidence, scheme) for scheme in candidates}
    if given is None:
        equations, share = evidence.problem.equations, evidence.forms.force_share
        return max(candidates, key=lambda scheme: steps[scheme.name] / scheme.variant_for(equations).cost(share))
    return max(candidates, key=lambda scheme: min(steps[scheme.name], given))


def _largest_step(evidence: Evidence, scheme: Scheme, at_most: float = math.inf) -> float:
    """Return the largest step that all rules and estimates allow with the evidence so far. Zero if none will do."""
    survey = evidence.survey
    at_most = min(at_most, survey.duration) if survey else at_most
    step = min(at_most, *[rule.largest(evidence, scheme) for rule in limits.RULES])
    biases = [bias for estimate in limits.ESTIMATES for bias in estimate.biases(evidence, scheme)]
    shortest = shortest_step(survey) if survey else 0.0
    while True:
        before = step
        for bias in biases:
            step = step and largest_within_budget(bias, step, shortest)
        step = step if step == at_most else floor_to_two_digits(step)
        # A shorter step is not always a better one: it may lose a reflecting boundary, or land on a jump.
        if not step or step == before or _estimated_bias(evidence, scheme, step) <= _AUTOMATIC_BIAS:
            return step


def _estimated_bias(evidence: Evidence, scheme: Scheme, step: float) -> float:
    return sum(max([bias(step) for bias in one.biases(evidence, scheme)], default=0.0) for one in limits.ESTIMATES)


def _refined_by_pilots(evidence: Evidence, scheme: Scheme) -> float:
    """Return the largest step. Pilots run at the step so far, so the two are refined in turn until they agree."""
    step, problem = _largest_step(evidence, scheme), evidence.problem
    if survey := evidence.survey:
        return _explore(evidence, survey, scheme, step) if evidence.optional_worker else step
    lacks_its_time = evidence.forms.mean_time() is None and problem.ramp is None and not problem.observes(TimeAverage)
    if not step or not lacks_its_time or evidence.request.method != "direct":
        return step
    evidence.defer_if_screening()
    if evidence.optional_worker:
        evidence.pilots = run_pilots(evidence.worker, run_at(evidence, scheme, step), steps=_TIMING_STEPS)
    return _largest_step(evidence, scheme)


def _stable_at_start(evidence: Evidence, scheme: Scheme) -> float:
    """Return half of the longest step that is stable under the steepest slope of the force at the start."""
    equations = evidence.problem.equations
    stiffness = float(Probe(equations).start_slopes(evidence.problem.bias).max(initial=0))
    if not 0 < stiffness < math.inf:
        return math.inf
    return scheme.variant_for(equations).stable_step(equations.bath.damping, stiffness) / 2 or math.inf


def _explore(evidence: Evidence, survey: Survey, scheme: Scheme, step: float) -> float:
    def agree(before: float, after: float, least: float = 0.6) -> bool:
        return not after or least < after / before < 4

    if not survey.equations.is_noisy:  # nothing has limited the step yet, and pilots that blow up would mislead
        step = min(step, _stable_at_start(evidence, scheme))
    for _ in range(_MOST_WIDENINGS if step else 0):
        for _ in range(_MOST_PILOT_SETS):
            evidence.pilots = pilots = run_pilots(evidence.worker, run_at(evidence, scheme, step))
            survey.observe(pilots)
            before, step = step, _largest_step(evidence, scheme)
            if pilots.diverged_at_once:
                step = min(step, before / 100)
            if agree(before, step):
                break
        if not step or survey.is_complete(pilots):
            break
        # Hotter pilots look for the way out. Those of a long chain would cost more than they could show.
        uses_hotter_pilots = survey.equations.margins and (survey.equations.sites < 64 or pilots.run.ramp)
        survey.widen(accelerated(evidence.worker, pilots) if uses_hotter_pilots else pilots)
        before, step = step, _largest_step(evidence, scheme)
        if agree(before, step, _LEAST_SHARE_AFTER_WIDENING):
            break
    return step


def _breaks_a_rule(evidence: Evidence, scheme: Scheme, step: float) -> bool:
    adjustments = [one for one in limits.ADJUSTMENTS if one.judges_given_steps]
    return any(
        step > (rule.tolerated(evidence, scheme) if rule.tolerated else STEP_LEEWAY * rule.largest(evidence, scheme))
        for rule in limits.RULES
    ) or any(step > STEP_LEEWAY * one.adjusted(evidence, scheme, step) for one in adjustments)


def _too_long(evidence: Evidence, scheme: Scheme, step: float, automatic: float, bias: float) -> str:
    """Return the warning for a step that is too long."""
    scales, shown = evidence.forms.oscillation_scales(), evidence.request.shown_time
    if scales and (heating := scheme.heating_bias(step, scales)) > TOLERATED_BIAS:
        return (
            f"Euler at step {shown(step)} heats the system: expect an escape rate about {heating:.0%} too high "
            f"(times {heating / (1 + heating):.0%} short). Use scheme: baoab, or step: {shown(automatic)}."
        )
    if not automatic:
        cause = "the force is singular, or undefined, where trajectories go"
        return f"step {shown(step)} may bias the result grossly: {cause}."
    # The estimates leave out what the rules guard against, so they give the size only where no rule is broken.
    if bias > TOLERATED_BIAS and (bias >= 0.3 or not _breaks_a_rule(evidence, scheme, step)):
        size = f"by {bias:.0%}" if bias < 0.3 else "grossly"
    else:
        size = "by several percent or more" if step > 2.5 * automatic else "by over 1%"
    if step <= automatic:
        return f"step {shown(step)} may bias the result {size}. Compare the result with that of a shorter step."
    return f"step {shown(step)} is too long, and may bias the result {size}; step: auto takes {shown(automatic)}."
