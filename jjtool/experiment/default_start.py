"""Warning of a probability that depends on the default start, which is colder than a junction in a laboratory."""

from collections.abc import Sequence

from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageProbability
from jjtool.systems.warm_up import advice_to_wait, starts_too_cold, time_to_forget_the_start


def cold_start_warnings(runs: Sequence[RunRequest]) -> list[str]:
    """Return a warning if a junction has no time to warm up. The runs are those whose file has not chosen a start."""
    for run in runs:
        if reports_a_probability(run) and starts_too_cold(run.problem):
            cure = f"Either {advice_to_wait(run.problem)}, or use method: direct with start: thermal."
            return [cold_start_message(run, cure)]
    return []


def reports_a_probability(run: RunRequest) -> bool:
    """Return whether the run gives a probability, other than a dark count's, which the detection study judges."""
    return run.observes(PassageProbability) and not run.problem.background


def cold_start_message(run: RunRequest, cure: str) -> str:
    time = run.shown_time(time_to_forget_the_start(run.problem.closed_forms.well_relaxation_time() or 0.0), 2)
    return (
        f"the junction starts at rest, and takes about {time if run.lab else f'{time} time units'} to warm up. The "
        f"probability may therefore differ from that of a junction that is warm from the beginning. {cure} If you mean "
        "a cold start, give start: rest."
    )
