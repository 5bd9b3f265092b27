"""Warning of a probability that depends on the default start, which is colder than a junction in a laboratory."""

from collections.abc import Sequence

from jjtool.results.statistics import Statistics
from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageProbability
from jjtool.systems.warm_up import NOTICEABLE_SHARE, advice_to_wait, time_to_forget_the_start

_START_CURES = "in a direct run give start: thermal. If you mean a cold start, give start: rest."


def cold_start_warnings(runs: Sequence[RunRequest]) -> list[str]:
    """Return a warning if a junction has no time to warm up. The runs are those whose file has not chosen a start."""
    for run in runs:
        if _is_too_cold(run):
            return [f"{_cause(run)} Either {advice_to_wait(run.problem)}, or {_START_CURES}"]
    return []


def cold_start_warnings_from_results(results: Sequence[Statistics]) -> list[str]:
    """Return a warning if those runs' results show that a junction, though warm in the end, also switches earlier."""
    if cold_start_warnings([result.run for result in results]):  # the user has been warned already
        return []
    for result in results:
        if result.samples.complete and _is_too_cold(result.run, result):
            cure = f"It also switches within that time, so {_START_CURES}"
            return [result.run.labelled(f"{_cause(result.run)} {cure}")]
    return []


def _is_too_cold(run: RunRequest, result: Statistics | None = None) -> bool:
    problem = run.problem
    if problem.background or not problem.observes(PassageProbability):
        return False
    # With the upper limit, a loss that is small beside the error bar draws no warning.
    probability = result.probability.high if result else None
    return problem.closed_forms.share_lost_to_a_cold_start(probability) > NOTICEABLE_SHARE


def _cause(run: RunRequest) -> str:
    time = run.shown_time(time_to_forget_the_start(run.problem.closed_forms.well_relaxation_time() or 0.0), 2)
    return (
        f"the junction starts at rest, and takes about {time if run.lab else f'{time} time units'} to warm up. The "
        "probability may therefore differ from that of a junction that is warm from the beginning."
    )
