"""A time average must begin after the system has forgotten its start.

Two groups of pilots begin in different states, and run until their averages agree. For a junction, the groups
begin on the two branches of its I–V curve. For any other system, one group begins at its start, and the other is first
shaken by stronger noise. Further groups begin in wells that the shaking would miss, because they are narrow or lie
behind high barriers.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, tee

import numpy as np

from jjtool.accuracy.agreement import AGREEMENT, Comparison, comparisons, depends_on_start, first_agreement
from jjtool.accuracy.average_pilots import most_pilot_steps, pilot_averages, typical_size
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, warned
from jjtool.accuracy.other_wells import compare_other_wells
from jjtool.accuracy.tolerances import BURN_IN_RELAXATIONS
from jjtool.backends.protocol import Worker
from jjtool.errors import NumericalFailure
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import voltage_scales
from jjtool.runs.run import Run
from jjtool.systems.problem import TimeAverage

#: With so few pilots, the groups seem to agree while a quarter of their gap remains. So the burn-in is this many
#: times longer.
_MARGIN = 4
#: A burn-in of so many steps comes from a slope that is nearly zero by accident, and would take too long.
_ENDLESS_STEPS = 1e9
#: A given burn-in is accepted if the rest of the transient covers less than this share of the averaging window.
_HARMLESS_TRANSIENT = 0.02


def _check(evidence: Evidence) -> Finding:
    run, worker, scales = evidence.run, evidence.worker, voltage_scales(evidence.run)
    messages: list[str] = []
    settling = BURN_IN_RELAXATIONS * scales.transient
    if run.problem.has_open_burn_in and not scales.has_branches and settling > _ENDLESS_STEPS * run.step:
        settling = most_pilot_steps(run) * run.step
        messages.append(
            "the force is so flat at the start that it tells no relaxation time, and the automatic burn-in may be too "
            "short. Give settle, or another start."
        )
    needed = max([scales.onset + settling, *scales.drive_times])
    marks = _marks(run, needed)
    is_shaken = scales.is_noisy and not scales.has_branches
    compared_marks = _with_doubled_last_mark(marks) if is_shaken else marks
    sized, last = _agreement_at_final_size(worker, run, compared_marks, is_shaken)
    branches = None
    if last.z_score < AGREEMENT:
        window, of_wells = compare_other_wells(evidence, sized, compared_marks) if is_shaken else (0.0, [])
        messages += of_wells
        if (window := max(window, last.window)) > marks[0] * run.step:
            needed = max(needed, 2 * window * _MARGIN)  # a window begins after as long as it lasts
            messages += _short_burn_in_warnings(run, window)
    elif scales.has_branches:  # the junction is hysteretic
        branches = dict(zip(scales.on_branch, last.means, strict=True))
    else:  # the pilots never agreed, so their whole duration becomes the burn-in
        needed = max(needed, marks[-1] * run.step)
        if scales.is_noisy:
            messages.append(depends_on_start(run, last, "had more time or stronger noise"))
    if run.problem.has_open_burn_in:
        run = with_automatic_burn_in(run, needed)
    report = {"branch_voltages": branches, "typical_size": sized.report.typical_size}
    return warned(*messages, run=run, figures={"auto": float(needed)}, report=report)


def with_automatic_burn_in(run: Run, needed: float) -> Run:
    """Return the run with about this burn-in. Only its part after the drives' onset is rounded, to two digits."""
    onset = voltage_scales(run).onset
    return run.with_corrections(burn_in=onset + float(f"{needed - onset:.2g}"))


def _short_burn_in_warnings(run: Run, forgetting_time: float) -> list[str]:
    """Warn if the file's own burn-in ends long before the pilots have forgotten their start."""
    transient = forgetting_time - run.burn_in
    if run.problem.has_open_burn_in or transient < _HARMLESS_TRANSIENT * run.problem.longest_time:
        return []
    return [
        f"the average may depend on the start, because pilots take about {run.shown_time(forgetting_time, 2)} to "
        "forget it, and settle is shorter. Raise settle, or give settle: auto."
    ]


def _with_doubled_last_mark(marks: np.ndarray) -> np.ndarray:
    return np.append(marks, 2 * marks[-1])


def _marks(run: Run, transient: float) -> np.ndarray:
    """Return the steps at which pilots are read. They double from half the transient, up to `max_time` at most."""
    most_steps = most_pilot_steps(run)
    first = BLOCK * math.ceil(max(min(transient / run.step, most_steps), 1) / 2 / BLOCK)
    doublings = math.floor(math.log2(max(min((run.problem.max_time or 0) / run.step, most_steps) / first, 2)))
    return np.asarray(first * 2 ** np.arange(doublings + 1))


def _agreement_at_final_size(worker: Worker, run: Run, marks: np.ndarray, is_shaken: bool) -> tuple[Run, Comparison]:
    """Return the run with the quantity's typical size in its report, and the first agreement of the two groups.

    The size decides which differences are negligible. A distant start inflates it, so it is measured again where the
    groups agree. If it has fallen, they must agree more closely.
    """
    groups: Iterator[tuple[np.ndarray, np.ndarray]] = _groups(worker, run, marks)
    size = None if voltage_scales(run).has_branches else typical_size(worker, run, int(marks[0]))
    while True:
        sized = replace(run, report=replace(run.report, typical_size=size))
        groups, compared = tee(groups)
        last = first_agreement(comparisons(sized, marks, compared), is_shaken)
        if not is_shaken or not size or last.window == marks[0] * run.step:
            return sized, last
        earlier, size = size, typical_size(worker, run, round(last.window / run.step))
        if size > earlier / 2:
            return sized, last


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
