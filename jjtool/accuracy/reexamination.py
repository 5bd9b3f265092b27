"""Judging a run that was stored under an older version of the checks. It is rejected only if it now fails them."""

from dataclasses import replace

from jjtool.engine.splitting.rate import relaxation_time
from jjtool.kernels.joint_friction import with_joint_friction
from jjtool.kernels.program import scheme_of
from jjtool.results.window import voltage_scales
from jjtool.runs.discretisation import NUMERICS_KEYS, RequestedNumerics
from jjtool.runs.report import NEVER_COMPARED
from jjtool.runs.run import Run, RunRequest
from jjtool.systems.problem import PassageProbability
from jjtool.systems.rough_gains import jumps_in_gains
from jjtool.systems.start_energy import MAX_THERMAL_ENERGY, start_energy
from jjtool.systems.time_integral import has_chain_wide_terms

#: Splitting lets the well settle for six relaxation times, so one that is this many times longer is not covered.
_SLOWER_RELAXATION = 4.0
#: An automatic burn-in of so many relaxation times leaves under 1% of the start.
_LEAST_BURN_IN = 5.0
#: The version of the checks from which kernels keep friction that cancels in one part of the step.
_JOINT_FRICTION_SINCE = 5
#: The version from which they take all terms of a chain's average at one instant.
_ONE_INSTANT_SINCE = 6


def request_as_stored(stored: Run) -> RunRequest:
    """Return the request that names exactly the numerics with which the run was stored."""
    numerics = RequestedNumerics(**{key: getattr(stored.discretisation, key) for key in NUMERICS_KEYS})
    return RunRequest(stored.problem, stored.sampling, numerics, stored.series, stored.swept)


def fault(stored: Run, checked: Run) -> str | None:
    """Return why the stored run is wrong, if it is. A step that its file names stays, with a warning.

    A missing `well_bottom` is no fault, because it only makes splitting slow.
    """
    had, needs = stored.discretisation.corrections, checked.discretisation.corrections
    is_rewritten = any(one.extremum is None for one in needs.threshold_bounds)  # control runs judge a round target
    faults = {
        f"its step, {stored.shown_time(stored.step)}, is too long": stored.numerics.step is None
        and not checked.report.step_passed,
        "single precision is insufficient for it": checked.report.precision_raised,
        "its threshold, as written, was misjudged between steps": is_rewritten and not had.threshold_bounds,
        "its steps could leap into a wall, or over a pole of the force": needs.boundaries and not had.boundaries,
        "its steps could not follow a long jump": needs.clamps and not had.clamps,
        "its noise was misread where the gain jumps": (
            (needs.frozen_gains > had.frozen_gains and jumps_in_gains(stored.equations))
            or (needs.smoothed_jumps and not had.smoothed_jumps)
        ),
        "of two thresholds met in one step, it recorded the wrong one": (
            needs.close_thresholds and not stored.report.version
        ),
        "its scheme took too much friction from its starting velocity": _damps_its_start(stored),
        "its steps let a motion without friction grow": stored.report.version < _JOINT_FRICTION_SINCE
        and with_joint_friction(stored.equations) is not stored.equations,
        "its burn-in was too short for a slow part of the system": (had.burn_in or 0.0)
        < min(needs.burn_in or 0.0, _LEAST_BURN_IN * (checked.report.correlation_time or 0.0)),
        "it took the terms of its average at different times": stored.report.version < _ONE_INSTANT_SINCE
        and stored.problem.average is not None
        and has_chain_wide_terms(stored.problem.equations, stored.problem.average.tree),
        "its burn-in ended before its drives had become steady": stored.problem.has_open_burn_in
        and stored.burn_in <= voltage_scales(stored).onset,
        "its well was not given time to settle": (
            needs.relaxation_time and needs.relaxation_time > _SLOWER_RELAXATION * relaxation_time(stored)
        ),
        "its reaction coordinate missed an escape route": (
            needs.use_energy > had.use_energy or needs.short_horizon > had.short_horizon
        ),
        "it left out the escapes that happen before the system has settled": needs.transient_time
        and not had.transient_time,
        "it took its probability from a steady rate, which splitting can't find for it": (
            stored.report.has_steady_rate and not checked.report.has_steady_rate
        ),
    }
    return next((text for text, applies in faults.items() if applies), None)


def _damps_its_start(stored: Run) -> bool:
    """Return whether auto chose a scheme for a model's probability that it now avoids for a fast start."""
    problem = stored.problem
    if not stored.is_integrated or stored.numerics.scheme or problem.closed_forms.step_rule_name:
        return False
    lags = problem.observes(PassageProbability) and scheme_of(stored).friction_lag > 0
    return lags and start_energy(problem).highest_kinetic > MAX_THERMAL_ENERGY


def with_new_report(stored: Run, checked: Run) -> Run:
    """Return the stored run with today's findings. What its work was begun with stays as it was."""
    begun = {name: getattr(stored.report, name) for name in ("has_steady_rate", "precision_raised")}
    pilot_time = checked.report.pilot_time or stored.report.pilot_time
    return replace(stored, report=replace(checked.report, pilot_time=pilot_time, refinement=NEVER_COMPARED, **begun))
