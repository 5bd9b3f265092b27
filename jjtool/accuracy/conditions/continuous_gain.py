"""In Stratonovich's sense, a noise's gain must not jump with the variable that the noise moves.

Heun's scheme lets too many trajectories cross such a jump one way, however short the step. Where the gain triples,
that changes a passage time by 3%, and no comparison between steps shows it. A jump by sign() is smoothed instead.
"""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_integrated, warned
from jjtool.systems.rough_gains import can_smooth_jumps, jumps_in_gains


def _check(evidence: Evidence) -> Finding:
    equations = evidence.problem.equations
    if equations.is_ito or not jumps_in_gains(equations) or can_smooth_jumps(equations):
        return PASSED
    return warned(
        "a noise's gain jumps, which biases the result by a few percent at any step in Stratonovich's sense. Write "
        "it with sign() and no root, smooth it with tanh, or set model.calculus: ito if that is meant."
    )


CONDITION = Condition("continuous gain", is_integrated, _check)
