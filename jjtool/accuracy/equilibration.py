"""How an ensemble settles in its well, and how much of it escapes before it has settled."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.pilots import Pilots, passage_steps, pilot_program, run_pilots, starting_task, usual_steps
from jjtool.accuracy.survey.survey import Survey
from jjtool.backends.protocol import Worker
from jjtool.engine.slices import drain
from jjtool.errors import SettingError
from jjtool.runs.run import Run
from jjtool.systems.autonomous import common_period
from jjtool.systems.force_probe import Probe
from jjtool.systems.probing import guess_relaxation_time

ENSEMBLE = 256
#: A snapshot with fewer pilots left than this says too little of the ensemble.
_FEWEST = 100
#: A settled ensemble's median stays within this share of its width, which is five standard errors.
_LARGEST_SHIFT = 0.35 * 1.25
#: Its width stays within this factor, which is also five standard errors.
_LARGEST_WIDENING = 1.35
#: Early escapes are counted among at most so many pilots, which take about so many steps in each window.
_MOST_COUNTED = 4096
_COUNTING_STEPS = 3e7
#: Each window holds whole periods of a drive, unless a period takes over so many steps.
_LONGEST_PERIOD = 1e6
#: The 10% and 90% quantiles of a Gaussian lie so many standard deviations apart.
_DECILE_SPAN = 2.56


class Equilibrium(NamedTuple):
    relaxation_time: float
    settling_time: float  # after which the ensemble has forgotten its start
    pilots: Pilots | None = None  # those that showed it, if any did

    @classmethod
    def after(cls, relaxation_time: float, pilots: Pilots | None = None) -> "Equilibrium":
        return cls(relaxation_time, 4 * relaxation_time, pilots)


class EarlyEscapes(NamedTuple):
    share: float  # of the realizations that surely escape while settling, beyond what the later rate explains
    later_rate: float


def equilibrate(worker: Worker, run: Run, survey: Survey) -> Equilibrium:
    """Return how the well relaxes. Raises SettingError if trajectories never settle in one."""
    if not survey.is_thermal and (time := survey.slowest_relaxation()) < math.inf:
        return Equilibrium.after(time)
    if run.equations.uses("t"):
        return _under_a_drive(worker, run, survey)
    guess = guess_relaxation_time(run.problem)
    steps = max(usual_steps(run) // 8, min(20 * guess / run.step, 8 * usual_steps(run)) if guess < math.inf else 0)
    pilots, settling = _until_settled(worker, run, int(steps))
    # The softest slope in the middle of the well gives the time, unless the ensemble shows that the well is flat.
    slopes = _slopes_in_the_middle(pilots, settling)
    bath = survey.bath
    by_slope = bath.inertia / (bath.damping or math.inf) + bath.damping / float(
        slopes[slopes > 0].min(initial=math.inf)
    )
    return Equilibrium(by_slope if settling / 3 < by_slope < 10 * settling else settling, settling, pilots)


def _slopes_in_the_middle(pilots: Pilots, since: float) -> np.ndarray:
    """Return the force's slopes at the median of the pilots' positions from this time on."""
    run = pilots.run
    positions = pilots.positions[:, pilots.times >= since].reshape(len(run.equations.names), -1)
    return Probe(run.equations).slopes(np.median(positions, axis=1), run.bias)


def _no_well(run: Run, reason: str) -> SettingError:
    cure = "start inside a well, or use method: direct"
    return SettingError(run.description.start_key, f"splitting can't serve this run: {reason}; {cure}.")


def _escapes_too_soon() -> SettingError:
    reason = "escapes come before the well settles, so times aren't exponential"
    cure = "start nearer its bottom, or use method: direct"
    return SettingError("method", f"splitting can't serve this run: {reason}; {cure}.")


def _ensembles(pilots: Pilots) -> tuple[np.ndarray, list[np.ndarray], bool]:
    """Return the times at which enough pilots were left, their positions then, and whether those are all the times."""
    times, firsts, counts = np.unique(pilots.times, return_index=True, return_counts=True)
    kept = int(np.count_nonzero(counts >= _FEWEST))
    return times[:kept], np.split(pilots.held_positions, firsts[1:], axis=1)[:kept], kept == len(times)


def _until_settled(worker: Worker, run: Run, steps: int) -> tuple[Pilots, float]:
    """Return pilots from the start, and the time after which the median and width of their positions stay constant."""
    for _ in range(3):
        pilots = run_pilots(worker, run, count=ENSEMBLE, steps=steps)
        times, ensembles, most_stayed = _ensembles(pilots)
        if len(times) < 4:
            raise _escapes_too_soon()
        late = np.quantile(np.concatenate(ensembles[-3:], axis=1), [0.16, 0.5, 0.84], axis=1)
        differs = np.array([_differs(ensemble, *late) for ensemble in ensembles])
        last = np.flatnonzero(differs[:-1] & differs[1:])[-1:]  # one odd snapshot is chance, but two in a row are not
        settling = float(times[last[0] + 1] if len(last) else times[0])
        if settling < times[-1] / 3:
            return pilots, settling
        if not most_stayed or pilots.finished:
            raise _escapes_too_soon()
        steps *= 8
    raise _no_well(run, "trajectories don't settle in a well")


def _differs(ensemble: np.ndarray, low: np.ndarray, median: np.ndarray, high: np.ndarray) -> bool:
    below, centre, above = np.quantile(ensemble, [0.16, 0.5, 0.84], axis=1)
    slack = math.sqrt(ENSEMBLE / ensemble.shape[1])
    is_shifted = np.abs(centre - median) > slack * _LARGEST_SHIFT * (high - low) / 2
    is_as_wide = np.abs(np.log((above - below) / (high - low))) < slack * math.log(_LARGEST_WIDENING)
    return bool((is_shifted | ~is_as_wide).any())


def _under_a_drive(worker: Worker, run: Run, survey: Survey) -> Equilibrium:
    """A driven ensemble never stands still, so it counts as settled once it overlaps the range that it keeps to."""
    pilots, bath = run_pilots(worker, run, count=ENSEMBLE), survey.bath
    times, ensembles, _ = _ensembles(pilots)
    if len(times) < 8:
        raise _escapes_too_soon()
    low, high = np.quantile(np.concatenate(ensembles[-6:], axis=1), [0.1, 0.9], axis=1)
    spans = (np.quantile(ensemble, [0.1, 0.9], axis=1) for ensemble in ensembles)
    arrival = next((t for t, (a, b) in zip(times, spans, strict=True) if ((a < high) & (b > low)).all()), times[-1])
    slopes = _slopes_in_the_middle(pilots, times[-6])
    by_width = bath.damping * float((high - low).max() / _DECILE_SPAN) ** 2 / bath.temperature
    by_slope = bath.damping / float(slopes.min()) if (slopes > 0).all() else math.inf
    in_position = by_slope if by_width / 30 < by_slope < 3 * by_width else by_width
    return Equilibrium.after(max(bath.inertia / bath.damping + in_position, float(arrival) / 3), pilots)


def count_early_escapes(worker: Worker, run: Run, equilibrium: Equilibrium) -> EarlyEscapes:
    """Compare the escapes in a first window, in which the ensemble settles, with those in a second one."""
    window, period = equilibrium.settling_time + 2 * equilibrium.relaxation_time, common_period(run.equations)
    if 0 < period < _LONGEST_PERIOD * run.step:
        window = period * math.ceil(window / period)
    steps = math.ceil(window / run.step)
    count = int(np.clip(_COUNTING_STEPS / steps, ENSEMBLE, _MOST_COUNTED))
    first = second = 0
    for _, done in drain(worker, starting_task(run, pilot_program(run).with_values(limit=2 * steps), count)):
        ended = passage_steps(done.outcomes, done.steps)
        first, second = first + int(np.sum(ended <= steps)), second + int(np.sum(ended > steps))
    rate = -math.log1p(-min(second / max(count - first, 1), 0.99)) / window
    excess = first + count * math.expm1(-rate * window)
    return EarlyEscapes(max(0.0, (excess - 2 * math.sqrt(first + second)) / count), rate)
