"""A rate describes escape from one well. No other well may hold trajectories before they reach a threshold."""

import math

import numpy as np

from jjtool.accuracy.equilibration import ENSEMBLE
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, finds_rates, passed, splitting_refused, warned
from jjtool.accuracy.pilots import accelerated, pilot_program, run_pilots, usual_steps
from jjtool.accuracy.survey.lines import Line
from jjtool.accuracy.survey.wells import OtherWells, other_wells
from jjtool.accuracy.tolerances import GROSS_BIAS, TOLERATED_BIAS
from jjtool.engine.splitting.sampler import Sampler
from jjtool.kernels.starts import Starts
from jjtool.systems.probing import guess_relaxation_time

#: Within so many relaxation times, any state of the well comes back to its middle.
_RETURN_TIME = 12
#: Pilots are at least this many times hotter than the run, so they find wells that catch only a few percent.
_HEATING = 1.4
#: So many trajectories show whether an escape runs through the next well.
_CROSSINGS = 4096

_ANOTHER_WELL = splitting_refused(
    "threshold",
    "trajectories are caught in another well before the threshold",
    "put a threshold on the way to each other well",
)


def _check(evidence: Evidence) -> Finding:
    backward, is_recaptured = evidence.forms.backward_escapes(), evidence.forms.is_recaptured()
    if backward is not None and is_recaptured is not None:
        return (
            _ANOTHER_WELL if is_recaptured and evidence.request.method == "splitting" else _judged(evidence, backward)
        )
    finding, is_conclusive = _by_line(evidence, evidence.line) if evidence.line else (PASSED, False)
    return finding if is_conclusive or finding.messages else _by_pilots(evidence)


def _judged(evidence: Evidence, share: float) -> Finding:
    """Judge the time spent in other wells, as a share of the time in the first."""
    method, figures = evidence.request.method, {"backward_escapes": share}
    if share <= TOLERATED_BIAS:
        return passed(figures=figures)
    cause = f"the system also escapes backwards into another well, which adds {min(share, 1):.0%} or more to the time"
    if share > GROSS_BIAS and method == "splitting":
        return splitting_refused("threshold", cause, "put a threshold on the way to each other well")
    return warned(f"{cause}. {method} counts escapes from the first well alone; use method: direct.", figures=figures)


def _by_line(evidence: Evidence, line: Line) -> tuple[Finding, bool]:
    """Return what the potential shows, and whether that is the whole answer."""
    survey, wells = evidence.survey, other_wells(line)
    assert survey is not None
    if line.leaks:
        reason = "it can also escape the other way, for good"
        return splitting_refused("threshold", reason, "add a threshold on that side"), True
    starts = Starts(survey.equations, survey.problem.tilt, 1e-100, 0.0)
    positions = starts.drawn((0, 0), 0, ENSEMBLE)[:, 0] if survey.equations.drawn_by_user else survey.equations.start
    cells = np.clip(np.searchsorted(line.edges, positions), 0, len(wells.cells) - 1)
    ahead, behind = sum(wells.ahead), sum(wells.behind)
    if wells.cells[cells].mean() > TOLERATED_BIAS:
        return _ANOTHER_WELL, True
    if ahead > TOLERATED_BIAS:
        caught = _share_caught(evidence, line, wells) if survey.bath.inertia else 1.0
        if caught * ahead / max(1 - ahead - behind, 1e-300) > TOLERATED_BIAS:
            return _ANOTHER_WELL, True
    # Noise that is not white has no such potential, and a fast start may leave the line's well at once.
    is_exact = all(source.noise.is_white for source in survey.equations.sources) and not survey.is_ballistic
    return _judged(evidence, behind / max(1 - ahead - behind, 1e-300)), is_exact


def _share_caught(evidence: Evidence, line: Line, wells: OtherWells) -> float:
    """Return the share of the escapes that a later well catches. Inertia may carry the others through it.

    Trajectories start on the barriers of the first well, with the speeds of a thermal flux across them.
    """
    run, rng = evidence.run, np.random.default_rng(0)
    sampler = Sampler(evidence.worker, pilot_program(run), (0, 0))
    states, sides = sampler.at_start(_CROSSINGS), rng.choice(list(wells.tops), _CROSSINGS)
    states[:, 0] = [wells.tops[side] for side in sides]
    states[:, 1] = sides * rng.rayleigh(math.sqrt(line.theta), _CROSSINGS)
    ends = sampler.run(
        states, math.ceil(min(_RETURN_TIME * guess_relaxation_time(run.problem) / run.step, usual_steps(run)))
    )
    beyond = sides * (ends.states[:, 0] - states[:, 0]) > 0
    return float(np.sum(beyond & ~ends.escaped) / max(np.sum(beyond | ends.escaped), 1))


def _by_pilots(evidence: Evidence) -> Finding:
    """Cool the remotest states of hotter pilots. One that neither returns to the well nor escapes is in another."""
    evidence.require_quick_relaxation()
    worker, run, (relaxation, settling, cold) = evidence.worker, evidence.run, evidence.equilibrium
    cold = cold or run_pilots(worker, run, count=ENSEMBLE, steps=math.ceil(2 * settling / run.step))
    well = cold.held_positions[:, cold.times >= min(settling, cold.times.max(initial=0))]
    hot = accelerated(worker, run_pilots(worker, run, heating=_HEATING), _HEATING)
    if not len(hot.snapshots) or not well.size:  # escapes are so quick that the exponential law is judged instead
        return PASSED
    middle, spread = np.median(well, axis=1)[:, None], np.ptp(np.quantile(well, [0.16, 0.84], axis=1), axis=0)[:, None]

    def remoteness(positions: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs((positions - middle) / np.where(spread > 0, spread, np.inf)).max(axis=0))

    starts = hot.snapshots[np.argsort(-remoteness(hot.held_positions), kind="stable")[: 4 * ENSEMBLE : 4]]
    cooled = run_pilots(
        worker, run, starts=starts, steps=math.ceil(3 * (settling + _RETURN_TIME * relaxation) / run.step)
    )
    index, steps = cooled.snapshots["index"], cooled.snapshots["steps"]
    returned = index[remoteness(cooled.held_positions) < np.quantile(remoteness(well), 0.99)]
    return PASSED if cooled.finished or np.isin(index[steps == steps.max()], returned).all() else _ANOTHER_WELL


CONDITION = Condition("single well", finds_rates, _check)
