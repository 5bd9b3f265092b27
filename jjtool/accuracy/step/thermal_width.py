"""The limits from features that are small beside the system's excursions: round targets, and gray zones."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Rule
from jjtool.expressions.tree import evaluate
from jjtool.kernels.schemes import Scheme
from jjtool.systems.gray_zone import gray_zone_step

#: With inertia, a step may cover this share of a target's radius. It then misses 0.4% of the chords through it.
_FLIGHT_SHARE = 0.3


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
    """Compare the width of the pilots' ensemble at one time with the distance that it travels."""
    survey, pilots = evidence.survey, evidence.pilots
    if not (survey and pilots and survey.equations.uses("t") and survey.equations.is_noisy) or survey.equations.sites:
        return math.inf
    _, firsts = np.unique(pilots.times, return_index=True)
    ensembles = [one for one in np.split(pilots.positions, firsts[1:], axis=1) if one.shape[1] > 1]
    if not ensembles:
        return math.inf
    widths, steps = np.quantile([one.std(axis=1) for one in ensembles], 0.1, axis=0), [math.inf]
    for changes in (one for one in survey.fast_changes if one.axis is not None):
        assert changes.axis is not None
        coordinate = survey.equations.coordinates[changes.axis]
        flanks = np.sort(changes.times)  # a pulse has its peak between two of them
        times = np.r_[flanks, (flanks[1:] + flanks[:-1]) / 2]
        forces = np.nan_to_num(evaluate(changes.node, {**changes.values, "t": times}))
        push = survey.equations.force_unit * float(np.ptp(forces))
        ends = [end for line in survey.start_lines if line.axis == changes.axis for end in line.ends.values()]
        distances = [abs(place - coordinate.start) for end in ends for place in end.crossings.values()]
        excursion = min(distances, default=float(np.ptp(pilots.positions[changes.axis])))
        if excursion:
            rate = (
                math.sqrt(push / excursion) if coordinate.bath.inertia else push / coordinate.bath.damping / excursion
            )
            steps.append(gray_zone_step(2 * rate, float(widths[changes.axis]), excursion))
    return min(steps)


SMALL_TARGETS = Rule("small targets", _small_targets)
GRAY_ZONE = Rule("gray zone", _gray_zone)
