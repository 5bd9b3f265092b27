"""Warning of a probability that depends on the default start, which is colder than a junction in a laboratory."""

from collections.abc import Sequence

from jjtool.experiment.schema import Settings
from jjtool.runs.run import RunRequest
from jjtool.systems.problem import PassageProbability
from jjtool.systems.warm_up import advice_to_wait, starts_too_cold, time_to_forget_the_start


def is_meant_to_be_warm(settings: Settings) -> bool:
    """Return whether the user presumably wants a junction as it is in a laboratory, and has chosen no other start."""
    return "start" not in settings.model_fields_set or settings.start == "thermal"


def cold_start_warnings(runs: Sequence[RunRequest]) -> list[str]:
    """Return a warning if a junction has no time to warm up. The runs are those that are meant to be warm."""
    for run in runs:
        if reports_a_probability(run) and starts_too_cold(run.problem):
            return [cold_start_message(run, advice_to_wait(run.problem))]
    return []


def reports_a_probability(run: RunRequest) -> bool:
    """Return whether the run gives a probability, other than a dark count's, which the detection study judges."""
    return run.observes(PassageProbability) and not run.problem.background


def cold_start_message(run: RunRequest, advice: str) -> str:
    """Return the warning, given the advice on how to leave the junction time to warm up."""
    forms = run.problem.closed_forms
    time = run.shown_time(time_to_forget_the_start(forms.well_relaxation_time() or forms.relaxation_time() or 0.0), 2)
    time = time if run.lab else f"{time} time units"
    cause = f"the junction starts at rest, and takes about {time} to warm up"
    cure = f"Either {advice}, or use method: direct with start: thermal"
    if forms.has_other_effective_temperature():
        cause = (
            "the junction doesn't start at the temperature that its added noise or shunt gives it, and takes about "
            f"{time} to reach that"
        )
        cure = f"To cure that, {advice}"
    return (
        f"{cause}. The result may therefore differ from that of a junction in its steady state. {cure}. If you mean a "
        "cold start, give start: rest."
    )
