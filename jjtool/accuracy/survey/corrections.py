"""The corrections that a surveyed run needs at a given step, and the errors that remain with them."""

import math

import numpy as np

from jjtool.accuracy.survey import thresholds, walls
from jjtool.accuracy.survey.clamps import clamps_at
from jjtool.accuracy.survey.places import Places
from jjtool.accuracy.survey.poles import boundaries_at_poles, poles_on
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.survey.targets import Target
from jjtool.accuracy.survey.trial_steps import mobility, step_bias, thermal_step
from jjtool.accuracy.tolerances import STEP_BUDGET, TOLERATED_BIAS
from jjtool.expressions.sites import REDUCTIONS
from jjtool.expressions.tree import Call, Node, for_uniform_chain, replaced, walk
from jjtool.kernels.schemes import Scheme
from jjtool.runs.corrections import Corrections, ReflectingBoundary, ThresholdBounds
from jjtool.systems.equations import Equations
from jjtool.systems.rough_gains import can_smooth_jumps

Boundaries = tuple[ReflectingBoundary, ...]
#: The measured bias of a target that is written as a square, for a step whose noise reaches as far as its radius.
_SQUARED_TARGET_BIAS = 0.13


def corrections_at(survey: Survey, scheme: Scheme, step: float) -> Corrections:
    equations, bounds, close = survey.equations, _possible_bounds(survey), False
    # A threshold is rewritten only where that is needed if the system is one that release 0.1.0 could run. Any
    # other has always had all its thresholds rewritten, and its samples keep their bits.
    has_own_start = equations.drawn_by_user or any(coordinate.speed for coordinate in equations.coordinates)
    if equations.has_one_bath and not (equations.sites or has_own_start):
        bounds = tuple(one for one in bounds if _threshold_bias(survey, equations, one.margin, step) > STEP_BUDGET)
        close = len(equations.margins) > 1 and any(
            part.line and thresholds.are_close(part.line, _long_step(part, step)) for part in survey.on_lines
        )
    by_distance = [target.bounds for target in survey.targets if _squared_bias(survey, target, step) > STEP_BUDGET]
    return Corrections(
        threshold_bounds=tuple({one.margin: one for one in (*bounds, *by_distance)}.values()),
        boundaries=_boundaries(survey, scheme, step),
        close_thresholds=close,
        clamps=clamps_at(equations, survey.problem.tilt, step),
        frozen_gains=survey.has_frozen_gains,
        smoothed_jumps=step if can_smooth_jumps(equations) else None,
        follows_well=survey.problem.protocol.reached_from is not None,
        use_margin=survey.is_splitting and _margin_leads(equations),
    )


def _margin_leads(equations: Equations) -> bool:
    """Return whether a chain's margin is a better reaction coordinate than the energy of its sites.

    The margin is better if the threshold watches a bond, or if the chain is overdamped and forms no nucleus: it has
    one site, or its forces are linear in their own site.
    """
    if not equations.sites or equations.progress is not None:
        return False
    if equations.watches_bonds or any(one.bath.inertia for one in equations.coordinates):
        return equations.watches_bonds
    if equations.sites == 1:
        return True
    parts = [part for force in equations.forces for part in walk(force)]
    held: dict[Node, Node] = {part: "held" for part in parts if isinstance(part, Call) and part.function in REDUCTIONS}
    return all(thresholds.is_linear(replaced(force, held), equations.names) for force in equations.forces)


def _squared_bias(survey: Survey, target: Target, step: float) -> float:
    """Return the bias of a round target's test, as it is written."""
    diffusion = {axis: survey.diffusion(axis) for axis in target.radii if not survey.speed(axis)}
    ratios = [math.sqrt(2 * constant * step) / target.radii[axis] for axis, constant in diffusion.items()]
    return _SQUARED_TARGET_BIAS * max(ratios, default=0.0)


def force_bias(survey: Survey, scheme: Scheme, places: Places, step: float) -> float:
    """Return the bias from the change of the force within a step at these places, with the boundaries of that step."""
    key = "force bias", scheme.name, _boundaries(survey, scheme, step), places, step, survey.duration
    if key not in survey.cache:
        survey.cache[key] = _bias_with(survey, scheme, key[2], places, step)
    return float(survey.cache[key])


def misjudged_thresholds(survey: Survey, scheme: Scheme, step: float, tolerated: float) -> list[int]:
    """Return the numbers of the thresholds whose test errs by more than a share, even with the corrections."""
    equations = corrections_at(survey, scheme, step).applied_to(survey.equations)
    targets = {target.bounds.margin for target in survey.targets}  # they have a limit of their own
    others = [number for number in range(len(equations.margins)) if number not in targets]
    return [number for number in others if _threshold_bias(survey, equations, number, step) > tolerated]


def _possible_bounds(survey: Survey) -> tuple[ThresholdBounds, ...]:
    if ("bounds",) not in survey.cache:
        numbers = range(len(survey.equations.margins))
        found = [thresholds.as_bounds(survey.equations, number, survey.problem.tilt) for number in numbers]
        survey.cache["bounds",] = tuple(filter(None, found))
    return tuple(survey.cache["bounds",])


def _threshold_bias(survey: Survey, equations: Equations, number: int, step: float) -> float:
    if thresholds.is_linear(for_uniform_chain(equations.margins[number]), equations.names):
        return 0.0
    biases = []
    for places in survey.on_lines:
        assert places.line is not None
        steps = survey.rarity * min(places.line.weights.time, survey.duration) / step
        local = places.reduced(equations)
        biases.append(thresholds.threshold_bias(local, number, places.line, step, _long_step(places, step), steps))
    # A line that only grazes a curved threshold overstates its curvature, so the typical line counts.
    return 1.0 if 1.0 in biases else float(np.median([bias for bias in biases if bias] or 0))


def _long_step(places: Places, step: float) -> float:
    """Return how far an unusually long step goes."""
    equations = places.equations
    if equations.bath.inertia:
        return 4 * step * places.speed
    pushes = np.nan_to_num(np.abs(places.force_along(places.forces(equations))))
    return 4 * thermal_step(equations, step) + mobility(equations, step) * float(pushes @ places.occupation)


def _boundaries(survey: Survey, scheme: Scheme, step: float) -> Boundaries:
    key = "boundaries", scheme.name, step, survey.duration, len(survey.lines)  # lines are only ever added
    if key not in survey.cache:
        survey.cache[key] = _find_boundaries(survey, scheme, step) if survey.may_reflect else ()
    return tuple(survey.cache[key])


def _find_boundaries(survey: Survey, scheme: Scheme, step: float) -> Boundaries:
    poles = []
    for number, line in enumerate(survey.lines):
        if ("poles", number) not in survey.cache:
            survey.cache["poles", number] = list(poles_on(line))
        poles += survey.cache["poles", number]
    if (at_poles := boundaries_at_poles(poles, step)) or not survey.is_static or len(survey.lines) != 1:
        return at_poles
    if not (at_walls := walls.boundaries_at_walls(survey.lines[0], step, survey.duration)):
        return ()
    # A step that copes with the wall, or that fails for other reasons, is left as it is.
    without, with_them = (_bias_with(survey, scheme, some, survey.on_lines[0], step) for some in ((), at_walls))
    return () if without <= max(TOLERATED_BIAS, 3 * with_them) else at_walls


def _bias_with(survey: Survey, scheme: Scheme, boundaries: Boundaries, places: Places, step: float) -> float:
    equations = places.equations
    if boundaries:
        equations = places.reduced(Corrections(boundaries=boundaries).applied_to(survey.equations))
    bias = step_bias(equations, scheme.variant_for(equations).errors, step, places, survey.duration, survey.rarity)
    return bias + sum(walls.boundary_bias(boundary, equations, places, step) for boundary in boundaries)
