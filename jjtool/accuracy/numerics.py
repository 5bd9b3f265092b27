"""Completing a discretisation from its scheme and step: the corrections, the counter and the precision."""

from typing import TYPE_CHECKING

from jjtool.accuracy.survey.corrections import corrections_at
from jjtool.accuracy.survey.gray_zones import gray_zones
from jjtool.accuracy.survey.rounding import survey_rounding_error
from jjtool.accuracy.tolerances import TOLERATED_ROUNDING
from jjtool.kernels.program import exceeds_float
from jjtool.kernels.schemes import BAOAB, Scheme
from jjtool.runs import discretisation as defaults
from jjtool.runs.corrections import Corrections
from jjtool.runs.discretisation import COUNTER_LIMIT, Discretisation
from jjtool.runs.run import Run, RunRequest, steps_within
from jjtool.support.precision import EPSILON
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.gray_zone import gray_zone_rounding

if TYPE_CHECKING:
    from jjtool.accuracy.evidence import Evidence

#: A recorded position needs a noise in each step of so many times its rounding error.
_NOISE_OVER_ROUNDING = 100


def discretise(request: RunRequest, scheme: str, step: float, corrections: Corrections | None = None) -> Run:
    """Return the run at this step, with the defaults for the numerics that its file leaves open."""
    asked, steps = request.numerics, steps_within(request.problem.end_time, step)
    fits_32_bits = request.method == "direct" and steps is not None and steps <= COUNTER_LIMIT[32]
    rng = asked.rng or (defaults.CHAIN_RNG if request.problem.equations.sites else defaults.DEFAULT_RNG)
    precision = asked.precision or defaults.DEFAULT_PRECISION
    counter_bits = asked.counter_bits or (32 if fits_32_bits else 64)
    return request.discretised(Discretisation(scheme, step, rng, precision, counter_bits, corrections or Corrections()))


def trial_run(request: RunRequest) -> Run:
    """Return a run whose kernel has the structure of the request's, to try whether that can be built at all."""
    if isinstance(request, Run):
        return request
    return discretise(request, request.numerics.scheme or BAOAB.name, request.numerics.step or 1.0)


def run_at(evidence: "Evidence", scheme: Scheme, step: float) -> Run:
    """Return the surveyed run at this step, in double precision if float would be too coarse or lack the range."""
    corrections = corrections_at(evidence.survey, scheme, step) if evidence.survey else None
    run = discretise(evidence.surveyed, scheme.name, step, corrections)
    if not run.is_integrated or run.discretisation.precision == "double":
        return run
    # Without a threshold, nothing bounds the coordinates or the sum behind a time average.
    is_unbounded = not (run.problem.equations.margins or run.problem.equations.slipping)
    is_coarse = is_unbounded or exceeds_float(run) or _has_quiet_traces(run)
    needs_double = is_coarse or rounding_error(evidence, run) > TOLERATED_ROUNDING
    return run.with_discretisation(precision="double") if needs_double else run


def _has_quiet_traces(run: Run) -> bool:
    """Return whether the noise is too weak to keep the rounding of a position from swallowing a faint signal."""
    if run.recording is None:
        return False
    equations, state = run.equations, run.equations.at_start(run.problem.tilt)
    for axis, start in enumerate(equations.start):
        bath = effective_bath(equations, axis, state)
        variance = bath.temperature * run.step * (run.step if bath.inertia else 2 / bath.damping)  # of one step
        if variance < (_NOISE_OVER_ROUNDING * EPSILON["float"] * max(abs(start), 1)) ** 2:
            return True
    return False


def rounding_error(evidence: "Evidence", run: Run) -> float:
    """Return the relative error that rounding causes in the run's result."""
    if evidence.survey:
        epsilon = EPSILON[run.discretisation.precision]
        zones = [
            gray_zone_rounding(one.damping * run.step, one.well_width, one.excursion, epsilon)
            for one in gray_zones(evidence.survey)
        ]
        return max([survey_rounding_error(evidence.survey, run), *zones])
    error = evidence.forms.rounding_error(run.step, run.discretisation.precision, run.burn_in)
    assert error is not None, "a system with a step rule must also estimate its rounding"
    return error
