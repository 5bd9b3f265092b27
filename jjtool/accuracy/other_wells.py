"""Whether a time average depends on wells that pilots from the start never reach."""

import math
from contextlib import suppress
from itertools import tee

import numpy as np

from jjtool.accuracy.agreement import AGREEMENT, comparisons, depends_on_start, first_agreement, lasting_agreement
from jjtool.accuracy.average_pilots import pilot_averages
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.pilots import pilot_program
from jjtool.accuracy.survey.isolated_wells import isolated_wells
from jjtool.accuracy.survey.mean_potential import MeanPotential
from jjtool.accuracy.survey.narrow_wells import PopulatedWell, populated_wells
from jjtool.errors import NumericalFailure
from jjtool.runs.run import Run
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.equations import Equations
from jjtool.systems.force_probe import Probe

#: A warning describes a well by at most so many coordinates.
_MOST_NAMED_COORDINATES = 3
#: It leaves out those that lie under this share as far from their start as the farthest one.
_LEAST_NAMED_DISTANCE = 1e-4
#: The step that a warning advises takes so many steps to cover a well's width, so that control runs pass too.
_STEPS_PER_WIDTH = 10


def compare_other_wells(evidence: Evidence, run: Run, marks: np.ndarray) -> tuple[float, list[str]]:
    """Compare pilots that begin in other wells with those from the start.

    Return the time that pilots from wells of significant Boltzmann weight need to agree, and any warnings.
    """
    if (survey := evidence.survey) is None:
        return 0.0, []
    potential = MeanPotential(survey)
    found = populated_wells(potential, run.report.typical_size or math.inf)
    populated = [well for well in found if not _is_unstable_focus(run, well.position)]
    wells = [well.position for well in populated] + isolated_wells(potential, survey.is_static)
    sites, worker, window = max(run.equations.sites, 1), evidence.worker, 0.0
    for number, own in enumerate(tee(pilot_averages(worker, run, marks), len(wells))):
        position, start = wells[number], np.array(pilot_program(run).start)
        start[: len(position) * sites] = np.repeat(position, sites)
        groups = zip(own, pilot_averages(worker, run, marks, start=start), strict=False)
        with suppress(NumericalFailure):  # the step doesn't suit that well, or the average is undefined there
            is_populated = number < len(populated)
            windows = comparisons(run, marks, groups, allows_a_slip=not is_populated)
            last = lasting_agreement(windows) if is_populated else first_agreement(windows, is_shaken=True)
            if last.z_score >= AGREEMENT:
                return window, [depends_on_start(run, last, f"began in the well at {_place_of(run, position)}")]
            window = max(window, last.window if is_populated else 0.0)
    for well in populated:  # a step that throws the pilots out of a well makes them agree too
        if (longest := _longest_step_in(well, survey.equations, survey.start)) < run.step:
            return window, [
                f"the average may be wrong, because the step is too long for a narrow well at "
                f"{_place_of(run, well.position)}, which is deep enough to hold the system. Give step: "
                f"{run.shown_time(longest / _STEPS_PER_WIDTH, 1)}."
            ]
    return window, []


def _is_unstable_focus(run: Run, position: np.ndarray) -> bool:
    """Return whether trajectories spiral away from this point. A descent takes it for a well, as in Lorenz's model."""
    rates = np.linalg.eigvals(-Probe(run.equations).stiffness(position, run.problem.tilt))
    return bool(np.any((rates.real > 0) & (np.abs(rates.imag) > rates.real)))


def _longest_step_in(well: PopulatedWell, equations: Equations, state: dict[str, float]) -> float:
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
