"""Warning of a junction that is warm when its pulse comes, but that also switches before it has warmed up.

Only the computed probability tells how large a share those early switches are.
"""

from collections.abc import Sequence

from jjtool.experiment.default_start import cold_start_message, cold_start_warnings, reports_a_probability
from jjtool.results.statistics import Statistics
from jjtool.systems.warm_up import starts_too_cold


def early_switch_warnings(results: Sequence[Statistics]) -> list[str]:
    """Return at most one warning. The results are those of the runs whose file has not chosen a start."""
    if cold_start_warnings([result.run for result in results]):  # the user has been warned already
        return []
    for result in results:
        run = result.run
        # With the probability's upper limit, a loss that is small beside the error bar draws no warning.
        if reports_a_probability(run) and starts_too_cold(run.problem, result.probability.high):
            cure = "Some switches happen before it is warm, so use method: direct with start: thermal."
            return [run.labelled(cold_start_message(run, cure))]
    return []
