"""Splitting measures the energy from the start, which must therefore lie at the bottom of the well.

From a higher start, the energy would rise towards the bottom too, and the levels would lead away from the threshold.
So it is then measured from the bottom instead.
"""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_splitting, passed
from jjtool.runs.run import RunRequest
from jjtool.systems.effective_bath import effective_bath
from jjtool.systems.following import follow_well
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import PassageProbability

#: A start counts as the bottom if it lies at most so many kT above it.
_HIGHEST_START = 2.0
#: The work on the way to the bottom is summed over so many points.
_POINTS = 64
#: The bottom is part of the run's name, so its distance from the start is rounded to so many digits.
_DIGITS = 5


def _applies(request: RunRequest) -> bool:
    """Rates along a ramp start at the bottom anyway, and under a drive the noise-free trajectory is the reference."""
    keeps_its_start = request.ramp is None or request.observes(PassageProbability)
    return is_splitting(request) and keeps_its_start and not request.problem.equations.uses("t")


def _check(evidence: Evidence) -> Finding:
    run = evidence.run
    equations, tilt = run.equations, run.problem.tilt
    may_use_energy = run.bath.inertia or len(equations.coordinates) > 1
    if evidence.survey is None or equations.sites or not may_use_energy:
        return PASSED
    probe, start = Probe(equations), np.array(equations.start)
    if not probe.at(probe.forces, start, tilt).any() or not len(bottoms := follow_well(equations, np.full(2, tilt))):
        return PASSED
    way = bottoms[-1] - start
    forces = probe.at(probe.forces, start + way * (np.arange(_POINTS)[:, None] + 0.5) / _POINTS, tilt)
    temperature = max(effective_bath(equations, axis, evidence.survey.start).temperature for axis in range(len(start)))
    if not equations.force_unit * forces.mean(axis=0) @ way > _HIGHEST_START * temperature:
        return PASSED
    decimals = _DIGITS - math.ceil(math.log10(np.abs(way).max()))
    bottom = tuple(round(position, decimals) + 0.0 for position in bottoms[-1].tolist())
    return passed(run=run.with_corrections(well_bottom=bottom))


CONDITION = Condition("bottom of the well", _applies, _check)
