"""The limits that don't depend on where a trajectory is: its duration, the friction, drives and pulses."""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Bias, Estimate, Rule, any_step
from jjtool.accuracy.tolerances import STEP_BUDGET
from jjtool.expressions.piecewise import Piecewise
from jjtool.expressions.tree import Call, walk
from jjtool.kernels import schemes
from jjtool.kernels.schemes import Scheme
from jjtool.runs.run import RunRequest
from jjtool.systems.equations import Equations


def _steps_in_a_passage(evidence: Evidence, scheme: Scheme) -> float:
    return evidence.survey.duration / schemes.STEPS_PER_PASSAGE if evidence.survey else math.inf


def _level_leap(evidence: Evidence, scheme: Scheme) -> float:
    """Keep the noise of one step from leaping over many of splitting's levels of energy."""
    survey = evidence.survey
    if not survey or evidence.request.method != "splitting" or not survey.bath.inertia or not survey.bath.damping:
        return math.inf
    return schemes.LEVEL_LEAP / survey.bath.damping / max(survey.barrier, 1)


def records_for_its_own_sake(request: RunRequest) -> bool:
    """Return whether the traces or their spectra are the result, and not a picture of some passages."""
    return request.recording is not None and (request.recording.has_spectra or not request.problem.awaits_a_passage)


def _recorded_velocities(evidence: Evidence, scheme: Scheme) -> float:
    """Keep the friction that a stored velocity has yet to meet small. A scheme that the file names draws a warning."""
    request, equations = evidence.request, evidence.problem.equations
    if request.numerics.scheme or not records_for_its_own_sake(request):
        return math.inf
    lag = scheme.variant_for(equations).friction_lag * _strongest_friction(equations, scheme)
    return STEP_BUDGET / lag if lag else math.inf


def _strongest_friction(equations: Equations, scheme: Scheme) -> float:
    """Return the fastest decay of a velocity by its bath, and by the friction that the scheme takes implicitly."""
    dampings = np.array([one.bath.damping * one.bath.inertia for one in equations.coordinates])
    if scheme.is_semi_implicit and equations.linear_part:
        dampings = dampings + equations.linear_part.own_friction(equations.sites)
    return float(dampings.max())


def _tabulated_waveforms(evidence: Evidence, scheme: Scheme) -> float:
    """Sample a table twice between its usual points. A longer step would alias a rough one, and no pulse shows that."""
    parts = [part for force in evidence.problem.equations.forces for part in walk(force)] if evidence.survey else []
    tables = {part.function for part in parts if isinstance(part, Call) and isinstance(part.function, Piecewise)}
    return min([float(np.median(np.diff(table.pieces[1:, 0]))) / 2 for table in tables], default=math.inf)


def _clock_biases(evidence: Evidence, scheme: Scheme) -> list[Bias]:
    """Add up the late recording of a passage, the error of strong friction, and that of a drive."""
    if not (survey := evidence.survey):
        return []
    equations = survey.equations
    errors = scheme.variant_for(equations).errors
    damping = _strongest_friction(equations, scheme)  # the rule for the linear modes leaves it out

    def bias(step: float) -> float:
        friction, drive = (damping * step) ** scheme.order, (survey.drive_frequency * step) ** 2
        return step / 2 / survey.duration + scheme.errors.friction * friction + errors.drive * drive

    return [bias]


def _pulse_biases(evidence: Evidence, scheme: Scheme) -> list[Bias]:
    return [changes.bias for changes in evidence.survey.fast_changes if changes.scale] if evidence.survey else []


STEPS_IN_A_PASSAGE = Rule("steps in a passage", _steps_in_a_passage, any_step)
LEVEL_LEAP = Rule("level leap", _level_leap, any_step)
RECORDED_VELOCITIES = Rule("recorded velocities", _recorded_velocities)
TABULATED_WAVEFORMS = Rule("tabulated waveforms", _tabulated_waveforms)
CLOCK = Estimate("clock", _clock_biases)
PULSES = Estimate("pulses", _pulse_biases)
