"""The limits for a system that has a validated step rule of its own."""

import math
from functools import partial

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.forces import shortest_step
from jjtool.accuracy.step.limit import Rule, largest_within_budget
from jjtool.accuracy.survey.corrections import force_bias
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import STEP_LEEWAY, TOLERATED_BIAS
from jjtool.expressions.parser import Condition
from jjtool.kernels.schemes import BAOAB, STEPS_PER_PASSAGE, Scheme
from jjtool.systems.model import Model
from jjtool.systems.problem import BiasProtocol, Problem


def _by_rule(evidence: Evidence, scheme: Scheme, splitting: bool) -> float:
    pilots, time = evidence.pilots, evidence.problem.max_time or math.inf
    time = min(time, pilots.mean_time) if pilots and pilots.passage_seen else time
    step = evidence.forms.largest_step(scheme, splitting, time)
    return math.inf if step is None else step


def _largest(evidence: Evidence, scheme: Scheme) -> float:
    return _by_rule(evidence, scheme, evidence.request.method == "splitting")


def _tolerated(evidence: Evidence, scheme: Scheme) -> float:
    """Return the longest given step that draws no warning. Heating may cost 1%, within BAOAB's limit."""
    scales = evidence.forms.oscillation_scales()
    if scales is None or not scheme.errors.heating:
        return STEP_LEEWAY * _by_rule(evidence, scheme, splitting=False)
    own = _by_rule(evidence, scheme, splitting=False)
    by_heating = own * TOLERATED_BIAS / scheme.heating_bias(own, scales)  # the bias is linear in a short step
    return min(max(by_heating, own), STEP_LEEWAY * _by_rule(evidence, BAOAB, splitting=False))


def _along_the_escape_path(evidence: Evidence, scheme: Scheme) -> float:
    """Trace the force on the way out of the well, as for any model, to find its kinks, jumps and narrow features."""
    if (path := evidence.forms.escape_path()) is None:
        return math.inf
    evidence.defer_if_screening()
    if "escape path" not in evidence.cache:
        equations, duration = path
        model = Model(equations.coordinates, conditions=tuple(Condition("", margin) for margin in equations.margins))
        survey = Survey(Problem(model, BiasProtocol(0.0)))
        survey.duration, survey.may_reflect = duration, False
        evidence.cache["escape path"] = survey
    survey = evidence.cache["escape path"]
    step = survey.duration / STEPS_PER_PASSAGE
    for places in survey.on_lines:
        step = largest_within_budget(partial(force_bias, survey, scheme, places), step, shortest_step(survey))
    return step


VALIDATED_RULE = Rule("validated rule", _largest, _tolerated)
ESCAPE_PATH = Rule("escape path", _along_the_escape_path)
