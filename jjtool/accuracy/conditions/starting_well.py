"""Splitting follows one well along a ramp, so the start must lead into that well, or into one just like it."""

import math
from dataclasses import replace

import numpy as np

from jjtool.accuracy.equilibration import ENSEMBLE
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, splits_rates, splitting_refused
from jjtool.accuracy.pilots import run_pilots, usual_steps
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.systems.following import follow_well
from jjtool.systems.force_probe import Probe

#: Pilots get so many relaxation times to come to rest.
_SETTLING = 12
#: Two wells count as alike if the slopes of the force at their bottoms agree to this share.
_ALIKE = 0.02


def _check(evidence: Evidence) -> Finding:
    if evidence.forms.starts_at_equilibrium() or not evidence.survey:
        return PASSED
    problem, run = evidence.problem, evidence.run
    steps = min(math.ceil(_SETTLING * evidence.equilibrium.relaxation_time / run.step), usual_steps(run))
    at_first = replace(run, problem=problem.held_at(problem.bias))
    pilots = run_pilots(evidence.worker, at_first, count=ENSEMBLE, steps=steps)
    key, cure = problem.description.start_key, "start nearer the bottom of one well"
    if len(pilots.passages) > TOLERATED_BIAS * ENSEMBLE:
        return splitting_refused(key, "some realizations escape before they settle in a well", cure)
    last = pilots.positions[:, pilots.times == pilots.times.max()]
    last = last.reshape(len(run.equations.names), -1, last.shape[1]).mean(axis=1)  # over the sites of a chain
    is_free = np.isin(run.equations.names, run.equations.free_coordinates)
    last = np.where(is_free[:, None], np.array(problem.equations.start)[:, None], last)
    probe, biases = Probe(problem.equations), np.linspace(problem.bias, run.bias, 8)
    expected = np.sort(probe.slopes(run.problem.equations.start, run.bias))
    for extreme in {*last[~is_free][:2].argmin(axis=1), *last[~is_free][:2].argmax(axis=1)}:
        if len(bottoms := follow_well(problem.equations, biases, last[:, extreme])):
            slopes = np.sort(probe.slopes(bottoms[-1], run.bias))
            if not np.allclose(slopes, expected, rtol=_ALIKE, atol=1e-6 * expected.max()):
                return splitting_refused(key, "the start leads some realizations into another well", cure)
    return PASSED


CONDITION = Condition("starting well", lambda request: splits_rates(request) and request.ramp is not None, _check)
