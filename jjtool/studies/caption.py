"""The part of a figure's caption that says how its runs were computed."""

from collections.abc import Collection, Sequence
from typing import Any

from jjtool.kernels.program import scheme_of
from jjtool.results.statistics import Statistics
from jjtool.results.summary import ADIABATIC
from jjtool.runs.run import Run
from jjtool.systems.problem import PassageProbability, TimeAverage

#: With more series than this, the caption describes the runs by method and names no series.
_MAX_SERIES = 5
#: The caption names at most this many kinds of hardware.
_MAX_MACHINES = 4
#: The caption's text for each value of RateEstimate.found_by that is not splitting proper.
_ESTIMATOR_NOTES = {"counting": ", counted where common", "rate": ", from the rate where max_time is long"}


def _range_text(values: Collection[float], digits: str) -> str:
    low, high = min(values), max(values)
    return f"{low:{digits}}" + ("" if low == high else f" to {high:{digits}}")


def _stopping_rule(runs: Sequence[Run]) -> str:
    """Return the runs' thresholds or, for time averages, their burn-in and averaging times."""
    if runs[0].observes(TimeAverage):
        burn_in, window = [run.burn_in for run in runs], [run.problem.max_time or 0.0 for run in runs]
        return f"settled for {_range_text(burn_in, '.3g')} and averaged over {_range_text(window, '.3g')} units of time"
    thresholds = [run.description.threshold for run in runs]
    texts = [
        f"{run.problem.sign * one:g}" if isinstance(one, float) else one
        for run, one in zip(runs, thresholds, strict=True)
    ]
    return f"threshold {'/'.join(dict.fromkeys(texts))[:50]}"


def _sample_size(group: Sequence[Statistics]) -> str:
    """Return the number of realizations and their origin, or the target error of a probability from splitting."""
    first = group[0].run
    is_probability = first.observes(PassageProbability)
    if is_probability and first.method == "splitting":
        used = {result.samples.estimate.found_by for result in group if result.samples.estimate}
        notes = [note for estimator, note in _ESTIMATOR_NOTES.items() if estimator in used]
        return f"to {first.sampling.target_error:.1%}" + "".join(notes)
    text = f"N_r = {_range_text([result.run.sampling.realizations for result in group], 'd')}"
    if first.method != "direct":
        text += " drawn from the rate" if first.ramp is None else f" drawn from the rates ({ADIABATIC})"
    censored = sum(int(result.samples.censored.sum()) for result in group)
    if censored and not is_probability:
        text += f", {censored} censored"
    return text


def _method_text(group: Sequence[Statistics]) -> str:
    """Return the method, numerics, sample size and assumptions of runs that share a method."""
    runs = [result.run for result in group]
    parts = [runs[0].method]
    if runs[0].is_integrated:
        numerics = [(scheme_of(run).name, run.discretisation.precision, run.discretisation.rng) for run in runs]
        parts += ["/".join(dict.fromkeys(names)) for names in zip(*numerics, strict=True)]
        parts += [f"h = {_range_text([run.step for run in runs], '.4g')}", _stopping_rule(runs)]
    parts.append(_sample_size(group))
    assumed = dict.fromkeys(result.assumed_distribution for result in group)
    parts += [f"the mean assumes {distribution}" for distribution in assumed if distribution]
    if any(result.contradicts_exponential_law for result in group):
        parts.append("no mean where censored times aren't exponential")
    return ", ".join(parts)


def caption(results: Sequence[Statistics], machines: list[dict[str, Any]]) -> list[str]:
    """Return the caption's lines: the method of each series, the first warning, and the hardware."""
    if not results:
        return []
    groups: dict[tuple[str, str], list[Statistics]] = {}
    names_series = len({result.run.series for result in results}) <= _MAX_SERIES
    for result in results:
        groups.setdefault((result.run.series if names_series else "", result.run.method), []).append(result)
    lines = []
    for (series, method), group in groups.items():
        prefix = "" if series in ("", method) else f"{series[:40]}: "
        lines.append(f"{prefix}{_method_text(group)}.")
    if not all(result.samples.complete for result in results):
        lines.insert(0, "INCOMPLETE: the run was stopped, and unfinished realizations count as censored.")
    if warned := [result.run.report.warnings[0] for result in results if result.run.report.warnings]:
        lines.append(f"Warning, for {len(warned)} of {len(results)} runs: {warned[0]}")
    hardware = "; ".join(list(dict.fromkeys(machine["hardware"] for machine in machines))[:_MAX_MACHINES])
    return [*lines, f"Computed on {hardware}."]
