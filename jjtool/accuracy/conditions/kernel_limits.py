"""The equations must fit into a kernel."""

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_integrated, splitting_refused
from jjtool.accuracy.numerics import trial_run
from jjtool.kernels.program import program_for

#: Each lane of splitting's kernel keeps a copy of the state for each level, so a state may have only so many numbers.
_LARGEST_SPLIT_STATE = 512


def _check(evidence: Evidence) -> Finding:
    equations = evidence.problem.equations
    if evidence.request.method == "splitting" and len(equations.state) * equations.sites > _LARGEST_SPLIT_STATE:
        example = f"{_LARGEST_SPLIT_STATE // 2} sites with inertia"
        reason = f"a chain's state may have at most {_LARGEST_SPLIT_STATE} numbers, such as {example}"
        return splitting_refused("method", reason)
    program_for(trial_run(evidence.request))  # it raises SettingError for too many constants, or an undefined one
    return PASSED


CONDITION = Condition("kernel limits", is_integrated, _check)
