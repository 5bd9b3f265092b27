"""Splitting measures the energy from the start, which must therefore lie at the bottom of the well.

From a higher start, the energy would rise towards the bottom too, and the levels would lead away from the threshold.
So it is then measured from the bottom instead.
"""

import math

import numpy as np

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_splitting, passed
from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageProbability
from jjtool.systems.start_energy import MAX_THERMAL_ENERGY

#: The bottom is part of the run's name, so its distance from the start is rounded to so many digits.
_DIGITS = 5


def _applies(request: RunRequest) -> bool:
    """Rates along a ramp start at the bottom anyway, and under a drive the noise-free trajectory is the reference."""
    keeps_its_start = request.ramp is None or request.observes(PassageProbability)
    return is_splitting(request) and keeps_its_start and not request.problem.equations.uses("t")


def _check(evidence: Evidence) -> Finding:
    run, equations = evidence.run, evidence.run.equations
    may_use_energy = run.bath.inertia or len(equations.coordinates) > 1
    if evidence.survey is None or equations.sites or not may_use_energy:
        return PASSED
    bottom, energy, *_ = evidence.start_energy
    if not energy > MAX_THERMAL_ENERGY:
        return PASSED
    decimals = _DIGITS - math.ceil(math.log10(np.abs(bottom - equations.start).max()))
    rounded = tuple(round(position, decimals) + 0.0 for position in bottom.tolist())
    return passed(run=run.with_corrections(well_bottom=rounded))


CONDITION = Condition("bottom of the well", _applies, _check)
