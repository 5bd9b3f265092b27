"""A probability from a steady rate must not leave out the escapes that happen before the system has settled.

A start high in the well, or a drive that is switched on suddenly, may cause more escapes in that *transient* than the
steady rate causes in all the remaining time. If pilots find that they matter, they are computed separately.
"""

import math

from jjtool.accuracy.conditions.drawn_values import has_wide_start
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, passed, splits_a_probability, warned
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.backends.protocol import Worker
from jjtool.engine.splitting.forward_flux import BURN_IN_RELAXATIONS
from jjtool.engine.splitting.pilot import PilotResult, pilot_job
from jjtool.engine.splitting.probability import (
    comes_from_a_rate,
    ending_at,
    first_pulse_time,
    missing_transient_warning,
)
from jjtool.engine.splitting.rate import FixedBiasSplitting, relaxation_time
from jjtool.engine.subset import pilot as subset_pilot
from jjtool.engine.subset.population import markov_program
from jjtool.errors import NumericalFailure, SettingError
from jjtool.runs.run import Run, RunRequest
from jjtool.systems.autonomous import common_period

#: The transient lasts so many relaxation times. Under a drive, the steady rate is measured after as many.
_TRANSIENT_RELAXATIONS = 2 * BURN_IN_RELAXATIONS
#: Its escapes are computed if pilots find that they add over this share. A pilot may be several times too low.
_NEGLIGIBLE_SHARE = TOLERATED_BIAS / 10


def _check(evidence: Evidence) -> Finding:
    run, request = evidence.run, evidence.request
    if evidence.starts_settled or not comes_from_a_rate(run):
        return PASSED
    if has_wide_start(run) and not evidence.forms.starts_at_equilibrium():
        return PASSED  # trees would not converge, and the condition on drawn values warns of these early escapes
    settling = _TRANSIENT_RELAXATIONS * relaxation_time(run) + common_period(run.equations)
    transient, worker = float(f"{first_pulse_time(run) + settling:.3g}"), evidence.worker
    try:
        needs = evidence.check_related(
            RunRequest(ending_at(run, transient).problem, request.sampling, request.numerics)
        )
        corrected = run.with_corrections(
            transient_time=transient, subset_simulation=needs.discretisation.corrections.subset_simulation
        )
        if needs.discretisation.precision == "double":
            corrected = corrected.with_discretisation(precision="double")
        early = _pilot_probability(worker, ending_at(corrected, transient))
        rate = _pilot_rate(worker, run.held_at(run.bias))
    except (SettingError, NumericalFailure):
        return warned(missing_transient_warning(run, transient))
    figures = {"pilot_of_transient": early, "pilot_of_steady_rate": rate}
    if early - rate * transient <= _NEGLIGIBLE_SHARE * -math.expm1(-rate * run.problem.end_time):
        return passed(figures=figures)
    return warned(*needs.report.warnings, run=corrected, figures=figures)


def _pilot_probability(worker: Worker, run: Run) -> float:
    """Return a rough probability of passing within the run's `max_time`."""
    if run.discretisation.corrections.subset_simulation:
        found = subset_pilot.pilot_job(worker, markov_program(run), (0, 0))
        return subset_pilot.SubsetPilot.unpacked(found).probability
    return _pilot_rate(worker, run) * run.problem.end_time


def _pilot_rate(worker: Worker, run: Run) -> float:
    """Return a rough escape rate. If the run has a `max_time`, it is the mean rate until then."""
    trees = FixedBiasSplitting(run.with_sampling(seed=0), run.bias)
    found = pilot_job(worker, trees.program, (0, 0), trees.relaxation, trees.well_relaxation, trees.pilot_segments)
    return PilotResult.unpacked(found).rate / run.step


CONDITION = Condition("transient escapes", lambda one: splits_a_probability(one) and one.ramp is None, _check)
