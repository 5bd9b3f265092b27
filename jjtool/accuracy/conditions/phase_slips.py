"""A mean voltage that comes from rare phase slips must have seen some of them."""

import math

import numpy as np

from jjtool.accuracy.findings import PASSED, Condition, Finding, warned
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, sine_arguments
from jjtool.results.statistics import Statistics
from jjtool.results.window import BATCHES, negligible_voltage, voltage_scales
from jjtool.runs.run import Run
from jjtool.systems.problem import TimeAverage

#: If slips are this many times quicker than without noise, noise has put the realizations out of step with each other.
#: Together they then sample the whole slip.
_NOISE_DOMINATED = 1.5
#: A phase has slipped if it has moved by this share of a period, which motion within a well hardly does.
_SHARE_OF_A_SLIP = 0.7
#: Where escapes from a well matter, so many must be seen.
_FEWEST_ESCAPES = 8
#: Pilots from the running state are retrapped within about this share of the automatic burn-in.
_RUNNING_SHARE_OF_BURN_IN = 1 / 8
#: If none was seen, the expected number of slips is below this with 95% confidence.
_UNSEEN_SLIPS = 3.0
#: Such a limit is not mentioned below so many times a negligible error, which is about 1% of the quantity's size.
_NEGLIGIBLE_LIMIT = 30.0


def _confirm(result: Statistics) -> Finding:
    run, average = result.run, result.average
    scales, window = voltage_scales(run), run.problem.max_time or 0.0
    if not scales.has_branches:
        return _warn_of_a_partial_period(result) or _warn_of_unseen_slips(result)
    if scales.slip_time is None or not run.bias or _phase_per_escape(run) / scales.slip_time < negligible_voltage(run):
        return PASSED
    slips, scatter = (abs(voltage) * window / scales.winding for voltage in (average.mean, average.std))
    is_seen = slips > 1 or (scatter > slips / 2 and slips * scales.slip_time / window > _NOISE_DOMINATED)
    if scales.has_well:  # slips are independent events, so those of all realizations count
        enough = min(_FEWEST_ESCAPES, run.sampling.realizations * BATCHES / 2)
        is_seen = _slipped_batches(result, scales.winding) >= enough
    if is_seen:
        return PASSED
    if scales.has_well and (scales.slip_time < window or _slipped_batches(result, scales.winding)):
        return warned(
            "too few phase slips were seen, so the mean voltage is unreliable. Raise max_time or realizations."
        )
    cause = f"the window is shorter than one phase slip, which takes about {run.shown_time(scales.slip_time, 2)} here"
    return warned(f"{cause}, so the mean voltage is unreliable. Raise max_time to several times that.")


def _phase_per_escape(run: Run) -> float:
    """Return roughly how far the phase moves after an escape. With inertia it may run on, until it is retrapped."""
    scales = voltage_scales(run)
    running_time = _RUNNING_SHARE_OF_BURN_IN * run.burn_in if run.equations.bath.inertia else 0.0
    return max(scales.winding, scales.running_speed * running_time)


def _slipped_batches(result: Statistics, one_slip: float) -> int:
    """Return the number of batches that hold a slip, given what a slip adds to the time integral."""
    batches, duration = result.samples.batches, result.run.problem.longest_time / BATCHES
    assert batches is not None
    return int(np.count_nonzero(np.abs(batches[~result.samples.censored]) * duration > _SHARE_OF_A_SLIP * one_slip))


def _warn_of_a_partial_period(result: Statistics) -> Finding | None:
    """Warn if the realizations drift together, but cover less than one period of a static force."""
    run, average, equations = result.run, result.average, result.run.equations
    winding = voltage_scales(run).winding
    if not winding or equations.uses("t") or equations.sites or not abs(average.mean) > 2 * np.nan_to_num(average.std):
        return None
    start = equations.at_start(run.problem.tilt)
    phases = sine_arguments(*equations.forces)
    wavenumbers = [
        max(abs(float(evaluate(derivative(phase, name), start))) for name in equations.names) for phase in phases
    ]
    covered = abs(average.mean) * run.problem.longest_time / winding * min(filter(None, wavenumbers), default=math.inf)
    if not (covered < 1 and abs(average.mean) > negligible_voltage(run)):
        return None
    return warned(
        f"within max_time the system moves by only {covered:.0%} of a period of its force, so the mean velocity is "
        "unreliable. Raise max_time until it covers several periods."
    )


def _warn_of_unseen_slips(result: Statistics) -> Finding:
    """If no slip was seen, warn with the 95% upper limit on what slips add to the average."""
    run, average = result.run, result.average
    scales, count = voltage_scales(run), run.sampling.realizations
    one_slip = scales.winding / (run.problem.max_time or 0.0) / max(run.equations.sites, len(run.equations.names))
    limit = _UNSEEN_SLIPS * one_slip / count
    if (
        _slipped_batches(result, one_slip * run.problem.longest_time)
        or not scales.is_noisy
        or not one_slip
        or limit <= max(_NEGLIGIBLE_LIMIT * negligible_voltage(run), 2 * average.stderr)
    ):
        return PASSED
    cause = "no phase slip was seen, so the error may be too small"
    return warned(f"{cause}: rare slips could add up to {limit:.2g} to the average. Raise max_time or realizations.")


CONDITION = Condition("phase slips", lambda request: request.observes(TimeAverage), confirm=_confirm)
