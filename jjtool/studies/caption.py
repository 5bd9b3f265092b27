"""The lines under a figure that say what really ran."""

from collections.abc import Iterable, Sequence
from typing import Any

from jjtool.kernels.program import scheme_of
from jjtool.results.statistics import Statistics
from jjtool.results.summary import ADIABATIC
from jjtool.runs.run import Run
from jjtool.systems.problem import PassageProbability, TimeAverage

_MAX_SERIES = 5
_WAYS = {"counting": ", counted where common", "rate": ", from the rate where max_time is long"}


def _ranged(values: Iterable[float], digits: str) -> str:
    low, *_, high = sorted([*values] * 2)
    return f"{low:{digits}}" + ("" if low == high else f" to {high:{digits}}")


def _ending(runs: Sequence[Run]) -> str:
    if runs[0].observes(TimeAverage):
        settle, window = [run.burn_in for run in runs], [run.problem.max_time or 0.0 for run in runs]
        return f"settled for {_ranged(settle, '.3g')} and averaged over {_ranged(window, '.3g')} units of time"
    thresholds = [run.description.threshold for run in runs]
    texts = [
        f"{run.problem.sign * one:g}" if isinstance(one, float) else one
        for run, one in zip(runs, thresholds, strict=True)
    ]
    return f"threshold {'/'.join(dict.fromkeys(texts))[:50]}"


def _method(group: Sequence[Statistics]) -> str:
    runs = [result.run for result in group]
    first, count = runs[0], f"N_r = {_ranged([run.sampling.realizations for run in runs], 'd')}"
    parts = [first.method]
    if first.method != "fokker_planck":
        numerics = [(scheme_of(run).name, run.discretisation.precision, run.discretisation.rng) for run in runs]
        parts += ["/".join(dict.fromkeys(names)) for names in zip(*numerics, strict=True)]
        parts += [f"h = {_ranged([run.step for run in runs], '.4g')}", _ending(runs)]
    if first.observes(PassageProbability) and first.method == "splitting":
        ways = {result.samples.estimate.found_by for result in group if result.samples.estimate}
        count = f"to {first.sampling.target_error:.1%}" + "".join(text for way, text in _WAYS.items() if way in ways)
    elif first.method != "direct":
        count += " drawn from the rate" if first.ramp is None else f" drawn from the rates ({ADIABATIC})"
    if not first.observes(PassageProbability) and (
        censored := sum(int(result.samples.censored.sum()) for result in group)
    ):
        count += f", {censored} censored"
    parts.append(count)
    parts += [
        f"the mean assumes {law}" for law in dict.fromkeys(result.assumed_distribution for result in group) if law
    ]
    if any(result.contradicts_exponential_law for result in group):
        parts.append("no mean where censored times aren't exponential")
    return ", ".join(parts)


def caption(results: Sequence[Statistics], machines: list[dict[str, Any]]) -> list[str]:
    groups: dict[tuple[str, str], list[Statistics]] = {}
    named = len({result.run.series for result in results}) <= _MAX_SERIES
    for result in results:
        groups.setdefault((result.run.series * named, result.run.method), []).append(result)
    lines = [
        f"{series[:40]}: " * (series not in ("", method)) + f"{_method(group)}."
        for (series, method), group in groups.items()
    ]
    if not all(result.samples.complete for result in results):
        lines.insert(0, "INCOMPLETE: the run was stopped, and unfinished realizations count as censored.")
    if warned := [result.run.report.warnings[0] for result in results if result.run.report.warnings]:
        lines.append(f"Warning, for {len(warned)} of {len(results)} runs: {warned[0]}")
    hardware = "; ".join(list(dict.fromkeys(machine["hardware"] for machine in machines))[:4])
    return [*lines, f"Computed on {hardware}."] if results else []
