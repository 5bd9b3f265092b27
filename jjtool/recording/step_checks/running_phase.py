"""Whether the step resolves the oscillation that a running phase or a drive causes.

A transient or a ramp may dominate the moments of a trace, which then don't show that such a ripple is too weak.
"""

import math

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.recording.fastest_motion import forcing_rates
from jjtool.recording.step_checks.fault import Recorded, StepFault, Strictness, step_within_budget

#: The rate is taken at this quantile of the states, so that a rare spike doesn't count.
_QUANTILE = 0.95
#: A lower one serves trajectories that end at a threshold, because their last moments are fast without oscillating.
_QUANTILE_BEFORE_A_PASSAGE = 0.7
#: A force that oscillates at the rate ω gives a velocity whose variance is off by this factor times (ω × step)².
_VARIANCE_ERROR = 1 / 6


def unresolved_phase(worker: Worker, recorded: Recorded, strictness: Strictness) -> StepFault | None:
    """Return a fault if the argument of a sine in a force advances too far in a step."""
    run = recorded.run
    quantile = _QUANTILE_BEFORE_A_PASSAGE if run.problem.awaits_a_passage else _QUANTILE
    advance = run.step * float(np.quantile(forcing_rates(run, recorded.steps, recorded.states), quantile))
    if (error := _VARIANCE_ERROR * advance**2) <= strictness.tolerated:
        return None
    needed = step_within_budget(run, error, order=2)
    return StepFault(
        needed,
        f"a force oscillates with a period of only {2 * math.pi / advance:.2g} steps, so the power of that "
        f"oscillation in the traces may be off by {'over half' if error > 0.5 else f'{error:.0%}'}. Give a step of at "
        f"most {run.shown_time(needed, 2)}.",
    )
