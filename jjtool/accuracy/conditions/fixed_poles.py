"""A weak pole of the force needs a reflecting boundary. Without one, only a vanishing step keeps clear of it."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_integrated, refused
from jjtool.support.wording import quoted

#: A run is refused for a pole only if a realization takes at least so many steps.
_CRAWLING_STEPS = 1e7
#: A pole is weak if trajectories come within this share of a line's length of it.
_NEAR = 1e-3


def _check(evidence: Evidence) -> Finding:
    survey, run = evidence.survey, evidence.run
    if not survey or survey.is_static or run.numerics.step or survey.duration / run.step < _CRAWLING_STEPS:
        return PASSED
    reflected = {axis for boundary in run.discretisation.corrections.boundaries for axis in boundary.components()}
    for line in (line for line in survey.lines if line.axis not in reflected):
        gaps = [abs(end.pole - line.end(side)) for side, end in line.ends.items() if end.pole is not None]
        if min(gaps, default=math.inf) < _NEAR * np.ptp(line.edges):
            return refused(
                "step",
                f"the force on {quoted(run.equations.names[line.axis])} has a pole that moves with time or lies on a "
                "curve, and no usable step keeps trajectories off it. Make the distance from it a coordinate, or "
                "soften it.",
            )
    return PASSED


CONDITION = Condition("fixed poles", is_integrated, _check)
