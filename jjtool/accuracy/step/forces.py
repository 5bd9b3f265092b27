"""The limits from the shape of the force and of the thresholds, along lines and at the states that pilots met."""

import math
from functools import partial

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Adjustment, Bias, Estimate, floor_to_two_digits
from jjtool.accuracy.survey.corrections import force_bias, misjudged_thresholds
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import STEP_BUDGET
from jjtool.kernels.schemes import Scheme

#: No run could take steps that are this share of the time to cross a line.
_FINEST = 1e-12
#: A curved threshold may halve the step so many times. If that is not enough, a warning says how to rewrite it.
_THRESHOLD_HALVINGS = 6


def shortest_step(survey: Survey) -> float:
    """Return the step at which the search for a shorter one gives up."""
    times = [survey.duration]
    for places in survey.on_lines:
        assert places.line is not None
        bath, length = places.equations.bath, float(np.ptp(places.line.edges))
        diffusing = bath.damping * length**2 / bath.temperature if bath.temperature else math.inf
        times.append(diffusing + (length / places.speed if bath.inertia and places.speed else 0))
    return _FINEST * min(times)


def _force_biases(evidence: Evidence, scheme: Scheme) -> list[Bias]:
    survey = evidence.survey
    return [partial(force_bias, survey, scheme, places) for places in survey.places] if survey else []


def _resolving_thresholds(evidence: Evidence, scheme: Scheme, step: float) -> float:
    if not (survey := evidence.survey):
        return step
    steps = [step, *[floor_to_two_digits(step / 2**halvings) for halvings in range(1, _THRESHOLD_HALVINGS + 1)]]
    return next((one for one in steps if not misjudged_thresholds(survey, scheme, one, STEP_BUDGET)), step)


FORCES = Estimate("forces", _force_biases)
CURVED_THRESHOLDS = Adjustment("curved thresholds", _resolving_thresholds)
