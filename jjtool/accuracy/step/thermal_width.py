"""The limits from features that are small beside the system's excursions: round targets, and gray zones."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.clock import records_for_its_own_sake
from jjtool.accuracy.step.limit import Rule, budget_factor
from jjtool.accuracy.survey.gray_zones import gray_zones
from jjtool.expressions.piecewise import Piecewise
from jjtool.expressions.tree import Call, Node, depends_on, walk
from jjtool.kernels.schemes import BAOAB, Scheme
from jjtool.systems.gray_zone import gray_zone_step
from jjtool.systems.problem import TimeAverage

#: With inertia, a step may cover this share of a target's radius. It then misses 0.4% of the chords through it.
_FLIGHT_SHARE = 0.3
#: A count of slips ignores small errors in their timing. The comparator and the flip-flop among the examples keep their
#: probabilities within 0.4% at three and at ten times the step of the gray zone's rule.
_LEEWAY_FOR_SLIPS = 3.0
#: The bound on a corner's error in the impulse may be this share of the thermal impulse. The real error is usually a
#: quarter of the bound, which then changes a probability of 10% by about 1%.
_CORNER_SHARE = 0.025
#: These functions give a waveform a corner or a jump.
_CORNERED = ("abs", "max", "min", "sign", "floor", "where")
#: The steps that are tried for a corner, as shares of the time that a realization lasts.
_TRIED_SHARES = 2.0 ** -np.arange(0, 24, 0.25)


def _small_targets(evidence: Evidence, scheme: Scheme) -> float:
    """Without inertia, the noise of one step may reach as far as the radius."""
    if not (survey := evidence.survey):
        return math.inf
    steps = [math.inf]
    for axis, radius in (item for target in survey.targets for item in target.radii.items()):
        if speed := survey.speed(axis):
            steps.append(_FLIGHT_SHARE * radius / speed)
        elif diffusion := survey.diffusion(axis):
            steps.append(radius**2 / (2 * diffusion))
    return min(steps)


def _gray_zone(evidence: Evidence, scheme: Scheme) -> float:
    zones = gray_zones(evidence.survey) if evidence.survey else []
    # The rule was calibrated for BAOAB. A scheme with a smaller `errors.mode` gains, unless friction dominates.
    share = min(scheme.variant_for(evidence.problem.equations).errors.mode / BAOAB.errors.mode, 1)
    rates = [min(zone.rate, math.hypot(math.sqrt(share) * zone.rate, 2 * zone.damping)) for zone in zones]
    steps = [gray_zone_step(rate, zone.width, zone.excursion) for rate, zone in zip(rates, zones, strict=True)]
    leeway = _LEEWAY_FOR_SLIPS if evidence.problem.equations.slipping else 1.0
    return min(steps, default=math.inf) * leeway * math.sqrt(budget_factor(evidence.request))


def _corners(evidence: Evidence, scheme: Scheme) -> float:
    """Keep the error in a pulse's area small beside the impulse that noise gives.

    That error depends on where the pulse's corners fall between two steps, so a control run may agree by accident.
    """
    survey, limit = evidence.survey, math.inf
    if not survey or evidence.problem.observes(TimeAverage) or records_for_its_own_sake(evidence.request):
        return limit
    steps = survey.duration * _TRIED_SHARES
    for zone in gray_zones(survey):
        if zone.thermal_impulse and _has_corners(zone.changes.node, survey.equations.drive):
            errors = survey.equations.force_unit * zone.changes.largest_changes(steps) * steps / 4
            is_short = errors <= _CORNER_SHARE * budget_factor(evidence.request) * zone.thermal_impulse
            limit = min(limit, float(steps[is_short].max(initial=steps[-1])))
    return limit


def _has_corners(force: Node, drive: Node) -> bool:
    """Return whether a force has a corner or a jump in time. The pulses of `signal` keep their area at any step."""
    calls = {part for part in walk(force) if isinstance(part, Call) and depends_on(part, "t")}
    has_a_table = any(isinstance(one.function, Piecewise) for one in calls)
    return has_a_table or any(one.function in _CORNERED for one in calls.difference(walk(drive)))


SMALL_TARGETS = Rule("small targets", _small_targets)
GRAY_ZONE = Rule("gray zone", _gray_zone)
CORNERS = Rule("corners", _corners)
