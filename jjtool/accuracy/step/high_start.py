"""The limit for a system with inertia that starts with much more than thermal energy.

A step h misjudges an energy E by about a tenth of (ωh)² E. Escapes in the first swings depend on that error relative to
the spread that noise has added to the energy by then, which grows as the root of E.
"""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.step.limit import Rule, any_step, budget_factor
from jjtool.accuracy.tolerances import STEP_BUDGET
from jjtool.kernels.schemes import Scheme
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import PassageProbability
from jjtool.systems.start_energy import HIGH_ENERGY, MAX_THERMAL_ENERGY

#: The relative bias of a probability is this times (ωh)² √(E/kT). It was measured with BAOAB in a quartic double well.
_BIAS_FACTOR = 0.4


def _high_start(evidence: Evidence, scheme: Scheme) -> float:
    problem, equations = evidence.problem, evidence.problem.equations
    if not problem.observes(PassageProbability) or evidence.forms.starts_at_equilibrium():
        return math.inf
    if not equations.bath.inertia or equations.slipping:  # a clocked circuit has settled before its errors happen
        return math.inf
    if equations.sites or equations.linear_part:  # stiff modes would make this limit far too short
        return math.inf
    bottom, _, potential, kinetic = evidence.start_energy
    slopes = [Probe(equations).slopes(point, problem.tilt).max() for point in (equations.start, bottom)]
    stiffness = equations.force_unit * max(slopes)
    if not (potential + kinetic > MAX_THERMAL_ENERGY and stiffness > 0):
        return math.inf
    # A still higher start either surely escapes or surely doesn't, except in a narrow range. The control runs and the
    # limit for grazed thresholds judge that.
    bias_per_squared_step = _BIAS_FACTOR * stiffness * math.sqrt(min(potential + kinetic, HIGH_ENERGY))
    return math.sqrt(STEP_BUDGET * budget_factor(evidence.request) / bias_per_squared_step)


# The early escapes may not matter at all, so only the control runs judge a given step.
HIGH_START = Rule("high start", _high_start, any_step)
