"""The checks of a step against the traces that it gives. Each asks for a shorter step, and has a warning for it."""

from jjtool.backends.protocol import Worker
from jjtool.recording.step_checks.drift import drifting_trace
from jjtool.recording.step_checks.fault import Recorded, StepFault, Strictness
from jjtool.recording.step_checks.moments import biased_moment
from jjtool.recording.step_checks.running_phase import unresolved_phase


def step_faults(worker: Worker, recorded: Recorded, strictness: Strictness) -> list[StepFault]:
    """Return what each check finds."""
    found = [check(worker, recorded, strictness) for check in (unresolved_phase, biased_moment, drifting_trace)]
    return [fault for fault in found if fault]
