"""What splitting assumes of a model: one well, which the start soon forgets, and a progress that misses no route."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jjtool.accuracy.pilots import Flight, effort, fly, from_start, hurried, pilot_program
from jjtool.accuracy.survey.lines import trapped_share
from jjtool.accuracy.survey.survey import Exploration
from jjtool.backends.protocol import Worker
from jjtool.engine.slices import drain
from jjtool.engine.splitting.pilot import Findings, pilot_job
from jjtool.engine.splitting.rate import AtBias
from jjtool.errors import JJToolError, SettingError
from jjtool.kernels.spec import Outcome
from jjtool.numerics.assumptions import TOLERATED, memory_doubts
from jjtool.numerics.guesses import guesses_for
from jjtool.runs.run import Run
from jjtool.systems.autonomous import common_period
from jjtool.systems.probing import Probe

_WALKERS, _FEWEST = 256, 100
_EARLY_WALKERS, _EARLY_STEPS = 4096, 3e7
_SHIFT, _WIDENING = 0.35, 1.35  # of a settled ensemble's mean, in deviations, and of its deviation: five errors
_RETURN = 12  # relaxation times in which any state of the well comes back to its middle
_HEAT = 1.4  # at least, to find wells that a few realizations in a hundred would
_MISSED = 1.25  # a pilot's rate is rougher than this only now and then
_UNAFFORDABLE = 1e5  # steps in a relaxation: pilots of many relaxations then keep the user waiting for minutes or hours


class Assessment(NamedTuple):
    run: Run
    figures: dict[str, Any]
    doubts: list[str]


def _refusal(key: str, why: str, cure: str) -> SettingError:
    return SettingError(key, f"splitting can't serve this model: {why}; {cure}, or use method: direct.")


def assess(worker: Worker, run: Run, exploration: Exploration, ramped: bool) -> Assessment:
    """`run` is held at one bias. If `ramped`, a ramp has brought it there, and its start is forgotten."""
    if exploration.is_one_line and exploration.start_lines:
        (line,) = exploration.start_lines
        if line.leaks:
            raise _refusal("threshold", "it can also escape the other way, for good", "add a threshold on that side")
        if trapped_share(line, run.equations.start[0]) > TOLERATED:
            raise _another_well()
    guess = guesses_for(run).relaxation_time()
    steps = max(effort(run) // 8, min(20 * guess / run.step, 8 * effort(run)) if guess < math.inf else 0)
    cold, settling = _settled(worker, run, int(steps))
    middle = np.median(cold.positions[:, cold.times >= settling], axis=1)
    relaxation = _relaxation(run, middle, settling)
    if not (guess / 20 < relaxation < 1.3 * guess) or guess == run.bath.inertia / run.bath.damping:
        run = replace(run, amendments=replace(run.amendments, relaxation=1.5 * relaxation))

    figures: dict[str, Any] = {"relaxation_time": relaxation}
    doubts = []
    if not exploration.is_one_line and relaxation / run.step > _UNAFFORDABLE:
        doubt = (
            "the well relaxes in too many steps to check for early escapes, another well or a second route, any of "
            "which would make splitting's rate wrong. Soften the force's narrowest feature, so that the step can grow."
        )
        return Assessment(run, figures, [doubt])
    if not ramped:
        figures["early_escapes"], later = refuse_early_escapes(worker, run, settling + 2 * relaxation)
        doubts = memory_doubts(run.method, later * relaxation)
    if not exploration.is_one_line:
        if _stranded(worker, cold, settling, relaxation):
            raise _another_well()
        if len(run.equations.coordinates) > 1:
            run, figures["rate_by_energy_over_own"] = _fairest(worker, run)
    return Assessment(run, figures, doubts)


def assess_driven(worker: Worker, run: Run, ramped: bool) -> Assessment:
    """Under a periodic drive the ensemble never stands still. Another well shows later, when legs don't come back."""
    flight, period = fly(worker, run, count=_WALKERS), common_period(run.equations)
    marks, firsts, counts = np.unique(flight.times, return_index=True, return_counts=True)
    marks, groups = marks[counts >= _FEWEST], np.split(flight.positions, firsts[1:], axis=1)
    if len(marks) < 8:
        raise SettingError(
            "method", "escapes come before the well settles, so times aren't exponential; use method: direct."
        )
    late = np.concatenate(groups[len(marks) - 6 : len(marks)], axis=1)
    low, middle, high = np.quantile(late, [0.1, 0.5, 0.9], axis=1)
    spans = [np.quantile(group, [0.1, 0.9], axis=1) for group in groups[: len(marks)]]
    arrived = next(
        (mark for mark, (a, b) in zip(marks, spans, strict=True) if ((a < high) & (b > low)).all()), marks[-1]
    )
    slopes, bath = Probe(run.equations).slopes(middle, run.bias), run.bath
    diffusing = bath.damping * float((high - low).max() / 2.56) ** 2 / bath.temperature  # as in a well that wide
    by_slope = bath.damping / float(slopes[slopes > 0].min()) if (slopes > 0).all() else math.inf
    relaxation = max(
        bath.inertia / bath.damping + (by_slope if diffusing / 30 < by_slope < 3 * diffusing else diffusing),
        arrived / 3,
    )
    figures = {"relaxation_time": relaxation}
    if not ramped:
        whole = period * math.ceil(6 * relaxation / period) if period else 6 * relaxation
        figures["early_escapes"] = refuse_early_escapes(worker, run, whole)[0]
    return Assessment(replace(run, amendments=replace(run.amendments, relaxation=relaxation)), figures, [])


def refuse_early_escapes(worker: Worker, run: Run, window: float) -> tuple[float, float]:
    early, later = _early_escapes(worker, run, window)
    if early > TOLERATED:
        why = f"{early:.0%} of the realizations escape before they settle in the well"
        raise _refusal("model.start", why, "start nearer its bottom")
    return early, later


def _another_well() -> SettingError:
    why = "trajectories reach another well before the threshold, and stay there"
    return _refusal("threshold", why, "put a threshold on the way to each other well")


def _settled(worker: Worker, run: Run, steps: int) -> tuple[Flight, float]:
    """A flight from the start, and the time after which its positions' mean and spread stay as they are."""
    for _ in range(3):
        flight = fly(worker, run, count=_WALKERS, steps=steps)
        marks, firsts, counts = np.unique(flight.walkers["steps"], return_index=True, return_counts=True)
        crowded = int(np.count_nonzero(counts >= _FEWEST))
        if crowded < 4:
            break
        groups = np.split(flight.positions, firsts[1:], axis=1)[:crowded]
        late = np.concatenate(groups[-3:], axis=1)
        low, mean, high = np.quantile(late, [0.16, 0.5, 0.84], axis=1)
        off = []
        for group in groups:
            below, centre, above = np.quantile(group, [0.16, 0.5, 0.84], axis=1)
            slack = math.sqrt(_WALKERS / group.shape[1])
            shifted = np.abs(centre - mean) > slack * _SHIFT * 1.25 * (high - low) / 2
            with np.errstate(all="ignore"):
                off.append(
                    (shifted | ~(np.abs(np.log((above - below) / (high - low))) < slack * math.log(_WIDENING))).any()
                )
        # One stray snapshot is chance; two in a row are not.
        last = np.flatnonzero(np.array(off[:-1]) & np.array(off[1:]))[-1:]
        settling = int(marks[last[0] + 1] if len(last) else marks[0])
        if settling < marks[crowded - 1] / 3:
            return flight, settling * run.step
        if crowded < len(marks) or flight.finished:
            break
        steps *= 8
    else:
        raise _refusal("model.start", "trajectories don't settle in a well", "start inside one")
    raise SettingError(
        "method", "escapes come before the well settles, so times aren't exponential; use method: direct."
    )


def _relaxation(run: Run, middle: np.ndarray, settling: float) -> float:
    """From the softest slope in the middle of the well, unless the ensemble says otherwise: a well may be flat."""
    slopes = Probe(run.equations).slopes(middle, run.bias)
    softest, bath = float(slopes[slopes > 0].min(initial=math.inf)), run.bath
    by_slope = bath.inertia / bath.damping + bath.damping / softest
    return by_slope if settling / 3 < by_slope < 10 * settling else settling


def _early_escapes(worker: Worker, run: Run, window: float) -> tuple[float, float]:
    """The share that surely escapes while settling, beyond what the next window sees; and the rate in that one."""
    steps = math.ceil(window / run.step)
    count = int(np.clip(_EARLY_STEPS / steps, _WALKERS, _EARLY_WALKERS))
    first = second = 0
    for _, done in drain(worker, from_start(pilot_program(run).with_values(limit=2 * steps), count)):
        ended = done.steps[(done.outcomes >= Outcome.PASSED) & (done.outcomes < Outcome.CENSORED)]
        first, second = first + int(np.sum(ended <= steps)), second + int(np.sum(ended > steps))
    rate = -math.log1p(-min(second / max(count - first, 1), 0.99)) / window
    excess = first + count * math.expm1(-rate * window)
    return max(0.0, (excess - 2 * math.sqrt(first + second)) / count), rate


def _stranded(worker: Worker, cold: Flight, settling: float, relaxation: float) -> bool:
    """Whether states that hotter trajectories reach, once cooled, neither come back to the well nor escape."""
    run = cold.run
    hot = hurried(worker, fly(worker, run, heat=_HEAT), _HEAT)
    if not len(hot.walkers):
        return False
    well = cold.positions[:, cold.times >= settling]
    middle, spread = np.median(well, axis=1)[:, None], np.ptp(np.quantile(well, [0.16, 0.84], axis=1), axis=0)[:, None]

    def remoteness(positions: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs((positions - middle) / spread).max(axis=0))

    starts = hot.walkers[np.argsort(-remoteness(hot.positions), kind="stable")[: 4 * _WALKERS : 4]]
    cooled = fly(worker, run, starts=starts, steps=math.ceil(3 * (settling + _RETURN * relaxation) / run.step))
    home = cooled.walkers["index"][remoteness(cooled.positions) < np.quantile(remoteness(well), 0.99)]
    return not cooled.finished and not np.isin(cooled.last()["index"], home).all()


def _fairest(worker: Worker, run: Run) -> tuple[Run, float | None]:
    """A route that progress misses can only lower the rate. Energy favours none, so a higher rate by it refutes."""
    by_energy = replace(run, amendments=replace(run.amendments, by_energy=True))
    own, neutral = (AtBias(replace(one, seed=0), run.bias) for one in (run, by_energy))
    if own.program.spec == neutral.program.spec:
        return run, None
    rates = []
    for at in (own, neutral):
        try:
            rates.append(Findings.unpacked(pilot_job(worker, at.program, (0, 1), at.relaxation)).rate)
        except JJToolError:
            rates.append(0.0)
    ratio = rates[1] / rates[0] if rates[0] else math.inf
    return by_energy if rates[1] and ratio > _MISSED else run, ratio
