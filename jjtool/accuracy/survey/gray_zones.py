"""How far a drive moves each coordinate, beside the thermal width of the ensemble. See systems/gray_zone.py."""

import math
from typing import Any, NamedTuple

import numpy as np

from jjtool.accuracy.survey.pulses import FastChanges
from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.tree import evaluate
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.equations import Bath

#: The rate of a driven motion is looked for among these shares of the highest that the drive's range allows.
#: They reach far down, because the range of a force that grows without end, as under a dc voltage, says little.
_SLOWER_RATES = 2.0 ** -np.arange(0.25, 20.1, 0.25)


class GrayZone(NamedTuple):
    rate: float  # of the driven motion
    width: float  # of the pilots' ensemble at one time, where that is narrow
    well_width: float  # of the equilibrium in the starting well, if that is wider
    excursion: float  # the distance to the threshold, or else the range of the motion
    damping: float  # of the coordinate; zero if it has no inertia
    changes: FastChanges  # of the force that drives it
    thermal_impulse: float  # the one that changes the coordinate's motion as much as noise does


def gray_zones(survey: Survey) -> list[GrayZone]:
    """Return a zone for each force that depends on time."""
    equations, pilots = survey.equations, survey.pilots
    if not (pilots and equations.uses("t") and equations.is_noisy) or equations.sites:
        return []
    _, firsts = np.unique(pilots.times, return_index=True)
    if not (ensembles := [one for one in np.split(pilots.positions, firsts[1:], axis=1) if one.shape[1] > 1]):
        return []
    (widths, usual_widths), zones = np.quantile([one.std(axis=1) for one in ensembles], (0.1, 0.5), axis=0), []
    for changes in survey.fast_changes:
        if (axis := changes.axis) is None:
            continue
        start, bath = equations.start[axis], equations.coordinates[axis].bath
        ends = [end for line in survey.start_lines if line.axis == axis for end in line.ends.values()]
        distances = [abs(place - start) for end in ends for place in end.crossings.values()]
        kick = 0.0 if bath.inertia else changes.scale / bath.damping  # the pilots may not have reached the pulse
        if excursion := min(distances, default=max(float(np.ptp(pilots.positions[axis])), kick)):
            rate = _driven_rate(changes, bath, excursion / equations.force_unit)
            zones.append(
                GrayZone(
                    2 * rate,
                    float(widths[axis]),
                    max(float(widths[axis]), _well_width(survey, axis)),
                    excursion,
                    bath.inertia * bath.damping,
                    changes,
                    _thermal_impulse(survey, axis, float(usual_widths[axis])),
                )
            )
    return zones


def _thermal_impulse(survey: Survey, axis: int, width: float) -> float:
    """Return the impulse that gives a coordinate its thermal speed, or moves it by this width or that of its well."""
    bath = effective_bath(survey.equations, axis, survey.equations.at_start(survey.problem.tilt))
    return max(bath.damping * max(width, _well_width(survey, axis)), bath.inertia * math.sqrt(bath.temperature))


def _driven_rate(changes: FastChanges, bath: Bath, distance: float) -> float:
    """Return the rate at which a changing force moves a free coordinate over a distance.

    Only the change that comes within one period of that motion counts, because the coordinate follows a slower one.
    """

    def rate_under(push: Any) -> Any:
        return np.sqrt(push / distance) if bath.inertia else push / bath.damping / distance

    flanks = np.sort(changes.times)  # a pulse has its peak between two of them
    forces = evaluate(changes.node, {**changes.values, "t": np.r_[flanks, (flanks[1:] + flanks[:-1]) / 2]})
    if not (highest := float(rate_under(np.ptp(np.nan_to_num(forces))))):
        return 0.0
    rates = highest * _SLOWER_RATES
    suffices = rate_under(changes.largest_changes(2 * math.pi / rates)) <= rates
    return float(rates[suffices].min(initial=highest))


def _well_width(survey: Survey, axis: int) -> float:
    """Return the standard deviation of a coordinate along its line through the start, or zero if it has no line."""
    for line in (line for line in survey.start_lines if line.axis == axis):
        middles, shares = (line.edges[1:] + line.edges[:-1]) / 2, line.weights.occupation
        return math.sqrt(shares @ (middles - shares @ middles) ** 2)
    return 0.0
