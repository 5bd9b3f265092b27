"""Warning of a junction that switches before it has warmed up, where only its results can show that."""

from collections.abc import Sequence

from jjtool.experiment.default_start import cold_start_message, cold_start_warnings, reports_a_probability
from jjtool.results.statistics import Statistics
from jjtool.systems.problem import PassageTime
from jjtool.systems.warm_up import NOTICEABLE_SHARE, starts_too_cold


def early_switch_warnings(results: Sequence[Statistics]) -> list[str]:
    """Return at most one warning. The results are those of the runs that are meant to be warm."""
    if cold_start_warnings([result.run for result in results]):  # the user has been warned already
        return []
    for result in results:
        if _switches_while_cold(result):
            run = result.run
            advice = (
                "make the ramp slower" if run.ramp else "let the pulse come so late that the warm-up counts for little"
            )
            return [run.labelled(cold_start_message(run, advice))]
    return []


def _switches_while_cold(result: Statistics) -> bool:
    run, samples = result.run, result.samples
    if reports_a_probability(run):
        # With the probability's upper limit, a loss that is small beside the error bar draws no warning.
        return starts_too_cold(run.problem, result.probability.high)
    if run.ramp is None or run.method != "direct" or not run.observes(PassageTime) or samples.censored.all():
        return False
    times = samples.steps[~samples.censored] * run.step
    return bool(run.problem.closed_forms.rate_deficit(times).mean() > NOTICEABLE_SHARE)
