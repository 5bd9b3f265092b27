"""A time average must begin after the system has forgotten its start.

Two groups of pilots begin in different states, and run until their averages agree. For a junction, the groups
begin on the two branches of its I–V curve. For any other system, one group begins at its start, and the other is first
shaken by stronger noise. Further groups begin in wells that the shaking would miss, because they are narrow or lie
behind high barriers.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, tee
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.average_pilots import PILOTS, most_pilot_steps, pilot_averages, typical_size
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, warned
from jjtool.accuracy.pilots import pilot_program
from jjtool.accuracy.survey.isolated_wells import isolated_wells
from jjtool.accuracy.survey.mean_potential import MeanPotential
from jjtool.accuracy.survey.narrow_wells import WeightyWell, weighty_wells
from jjtool.backends.protocol import Worker
from jjtool.errors import NumericalFailure
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import negligible_voltage, voltage_scales
from jjtool.runs.run import Run
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.equations import Equations
from jjtool.systems.problem import TimeAverage

#: The burn-in is at least so many relaxation times.
_TRANSIENT = 16
#: With so few pilots, the groups seem to agree while a quarter of their gap remains. So the burn-in is this many
#: times longer.
_MARGIN = 4
#: The groups agree if they differ by less than so many standard errors,
_AGREEMENT = 2.0
#: and they clearly differ if by more than so many.
_DISAGREEMENT = 4.0
#: A mode is neutral if its decay rate is under this share of the fastest rate, which covers the rounding of both.
_NEUTRAL_SHARE = 1e-9
#: A warning describes a well by at most so many coordinates.
_MOST_NAMED_COORDINATES = 3
#: It leaves out those that lie under this share as far from their start as the farthest one.
_LEAST_NAMED_DISTANCE = 1e-4
#: A given burn-in may leave a slow transient in the window if that lasts under this share of it.
_HARMLESS_TRANSIENT = 0.02


class _Comparison(NamedTuple):
    """The averages of the two groups of pilots over one window of time."""

    window: float
    means: tuple[float, float]
    z_score: float  # their difference in standard errors, less what is negligible or due to the window's ends


def _check(evidence: Evidence) -> Finding:
    run, worker, scales = evidence.run, evidence.worker, voltage_scales(evidence.run)
    needed = max([_TRANSIENT * scales.transient, *scales.drive_times])
    marks = _marks(run, needed)
    is_shaken = scales.is_noisy and not scales.has_branches
    compared_marks = _with_doubled_last_mark(marks) if is_shaken else marks
    sized, last = _agreement_at_final_size(worker, run, compared_marks, is_shaken)
    branches = None
    messages: list[str] = []
    if last.z_score < _AGREEMENT:
        window, messages = _other_wells(evidence, sized, compared_marks) if is_shaken else (0.0, [])
        if (window := max(window, last.window)) > marks[0] * run.step:
            needed = max(needed, 2 * window * _MARGIN)  # a window begins after as long as it lasts
            messages += _short_burn_in_warnings(run, window)
    elif scales.has_branches:  # the junction is hysteretic
        branches = dict(zip(scales.on_branch, last.means, strict=True))
    else:  # the pilots never agreed, so their whole duration becomes the burn-in
        needed = max(needed, marks[-1] * run.step)
        if scales.is_noisy:
            messages.append(_depends_on_start(run, last, "had more time or stronger noise"))
    if run.problem.has_open_burn_in:
        slowest = _slowest_decay(evidence)
        if _TRANSIENT * slowest <= most_pilot_steps(run) * run.step:
            needed = max(needed, _TRANSIENT * slowest)
        elif needed < _TRANSIENT * slowest / 2:
            messages.append(
                f"a part of the system takes about {run.shown_time(slowest, 2)} to relax, and the automatic burn-in "
                "is too short for that. If the average depends on it, give settle: "
                f"{run.shown_time(_TRANSIENT * slowest, 2)}."
            )
        run = run.with_corrections(burn_in=float(f"{needed:.2g}"))
    report = {"branch_voltages": branches, "typical_size": sized.report.typical_size}
    return warned(*messages, run=run, figures={"auto": float(needed)}, report=report)


def _short_burn_in_warnings(run: Run, forgetting_time: float) -> list[str]:
    """Warn if the file's own burn-in ends long before the pilots have forgotten their start."""
    transient = forgetting_time - run.burn_in
    if run.problem.has_open_burn_in or transient < _HARMLESS_TRANSIENT * run.problem.longest_time:
        return []
    return [
        f"the average may depend on the start, because pilots take about {run.shown_time(forgetting_time, 2)} to "
        "forget it, and settle is shorter. Raise settle, or give settle: auto."
    ]


def _slowest_decay(evidence: Evidence) -> float:
    """Return the time of the slowest linear mode that decays at all the pilots' states, or zero if none is known.

    Both groups of pilots keep the start of a mode that is far slower than their windows, so they can't show it.
    """
    survey = evidence.survey
    if survey is None or len(survey.equations.coordinates) < 2:
        return 0.0
    rates = survey.linear_modes().slow_rates
    decays = np.sort(-rates.real, axis=1)
    is_steady = decays.min(axis=0, initial=math.inf) > _NEUTRAL_SHARE * np.abs(rates).max(initial=0)
    return 1 / float(np.median(decays[:, is_steady][:, 0])) if len(rates) and is_steady.any() else 0.0


def _with_doubled_last_mark(marks: np.ndarray) -> np.ndarray:
    return np.append(marks, 2 * marks[-1])


def _marks(run: Run, transient: float) -> np.ndarray:
    """Return the steps at which pilots are read. They double from half the transient, up to `max_time` at most."""
    most_steps = most_pilot_steps(run)
    first = BLOCK * math.ceil(max(min(transient / run.step, most_steps), 1) / 2 / BLOCK)
    doublings = math.floor(math.log2(max(min((run.problem.max_time or 0) / run.step, most_steps) / first, 2)))
    return np.asarray(first * 2 ** np.arange(doublings + 1))


def _agreement_at_final_size(worker: Worker, run: Run, marks: np.ndarray, is_shaken: bool) -> tuple[Run, _Comparison]:
    """Return the run with the quantity's typical size in its report, and the first agreement of the two groups.

    The size decides which differences are negligible. A distant start inflates it, so it is measured again where the
    groups agree. If it has fallen, they must agree more closely.
    """
    groups: Iterator[tuple[np.ndarray, np.ndarray]] = _groups(worker, run, marks)
    size = None if voltage_scales(run).has_branches else typical_size(worker, run, int(marks[0]))
    while True:
        sized = replace(run, report=replace(run.report, typical_size=size))
        groups, compared = tee(groups)
        last = _first_agreement(_comparisons(sized, marks, compared), is_shaken)
        if not is_shaken or not size or last.window == marks[0] * run.step:
            return sized, last
        earlier, size = size, typical_size(worker, run, round(last.window / run.step))
        if size > earlier / 2:
            return sized, last


def _first_agreement(comparisons: Iterable[_Comparison], is_shaken: bool) -> _Comparison:
    """Return the first comparison in which the groups agree, or else the last one.

    Shaken pilots that once differed clearly may seem to agree by chance, so they have to agree in the next window too.
    """
    has_differed, unconfirmed = False, None
    for comparison in comparisons:
        agrees = comparison.z_score < _AGREEMENT
        if agrees and (unconfirmed or not (is_shaken and has_differed)):
            return unconfirmed or comparison
        has_differed |= comparison.z_score > _DISAGREEMENT
        unconfirmed = comparison if agrees else None
    return comparison


def _comparisons(run: Run, marks: np.ndarray, groups: Iterable[tuple[np.ndarray, np.ndarray]]) -> Iterator[_Comparison]:
    """Yield the comparison of the two groups between each mark and the next."""
    winding = voltage_scales(run).winding
    negligible = negligible_voltage(run) if run.report.typical_size else 0.0
    for window, (one, other) in zip(marks * run.step, groups, strict=False):
        excess = abs(other.mean() - one.mean()) - winding / window - negligible
        error = math.sqrt((one.var() + other.var()) / PILOTS)
        z_score = 0.0 if excess <= 0 else excess / error if error else math.inf
        yield _Comparison(window, (float(one.mean()), float(other.mean())), z_score)


def _other_wells(evidence: Evidence, run: Run, marks: np.ndarray) -> tuple[float, list[str]]:
    """Compare pilots that begin in other wells with those from the start.

    Return the window by which those from the wells that hold much weight agree, and a warning if any never do.
    """
    if (survey := evidence.survey) is None:
        return 0.0, []
    potential = MeanPotential(survey)
    weighty = weighty_wells(potential)
    wells = [well.position for well in weighty] + isolated_wells(potential, survey.is_static)
    sites, worker, window = max(run.equations.sites, 1), evidence.worker, 0.0
    for number, own in enumerate(tee(pilot_averages(worker, run, marks), len(wells))):
        position, start = wells[number], np.array(pilot_program(run).start)
        start[: len(position) * sites] = np.repeat(position, sites)
        groups = zip(own, pilot_averages(worker, run, marks, start=start), strict=False)
        with suppress(NumericalFailure):  # the step doesn't suit that well, or the average is undefined there
            last = _first_agreement(_comparisons(run, marks, groups), is_shaken=True)
            if last.z_score >= _AGREEMENT:
                return 0.0, [_depends_on_start(run, last, f"began in the well at {_place_of(run, position)}")]
            window = max(window, last.window if number < len(weighty) else 0.0)
    for well in weighty:  # a step that throws the pilots out of a well makes them agree too
        if (longest := _longest_step_in(well, survey.equations, survey.start)) < run.step:
            return 0.0, [
                f"the average may be wrong, because the step is too long for a narrow well at "
                f"{_place_of(run, well.position)}, which is deep enough to hold the system. Give step: "
                f"{run.shown_time(longest / 10, 1)}."
            ]
    return window, []


def _longest_step_in(well: WeightyWell, equations: Equations, state: dict[str, float]) -> float:
    """Return the step in which thermal motion covers the well's width."""
    steps = [math.inf]
    for axis, width in enumerate(well.widths):
        if (bath := effective_bath(equations, axis, state)).temperature > 0:
            by_diffusion = bath.damping * width**2 / bath.temperature
            steps.append(max(by_diffusion, bath.inertia * width / math.sqrt(bath.temperature)))
    return min(steps)


def _place_of(run: Run, well: np.ndarray) -> str:
    """Return the positions of the few coordinates that lie farthest from their start."""
    distances = np.abs(well - run.equations.start)
    moved = int(np.count_nonzero(distances > _LEAST_NAMED_DISTANCE * distances.max()))
    farthest = np.argsort(-distances, kind="stable")[: min(moved, _MOST_NAMED_COORDINATES)]
    # A position is known to about a hundredth of its distance from the start.
    digits = {axis: 1 - math.floor(math.log10(distances[axis])) for axis in sorted(farthest)}
    named = [f"{run.equations.names[axis]} = {round(well[axis], digits[axis]):.12g}" for axis in digits]
    return ", ".join(named + ["…"] * (moved > len(named)))


def _depends_on_start(run: Run, comparison: _Comparison, origin: str) -> str:
    own, other = map(run.shown_value, comparison.means)
    return (
        f"the average depends on the start: pilots from it give {own}, and those that {origin} give "
        f"{other}. So the result may not be that of the steady state. If the system relaxes slowly, raise settle. If "
        "it has several wells, raise max_time until the barriers are crossed often, or else run from each well."
    )


def _groups(worker: Worker, run: Run, marks: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the averages of the two groups of pilots, between one mark and the next."""
    if systems := voltage_scales(run).on_branch.values():
        runs = [replace(run, problem=replace(run.problem, system=system)) for system in systems]
        yield from zip(*[pilot_averages(worker, one, marks) for one in runs], strict=True)
        return
    if run.equations.is_noisy:
        try:
            yield from zip(
                pilot_averages(worker, run, marks), pilot_averages(worker, run, marks, is_shaken=True), strict=True
            )
            return
        except NumericalFailure:  # the step suits only the run's own noise
            pass
    yield from pairwise(
        pilot_averages(worker, run, _with_doubled_last_mark(marks))
    )  # each window must agree with the next


CONDITION = Condition("burn-in", lambda request: request.observes(TimeAverage), _check, section="settle")
