"""The results as the terminal shows them, in lab units where there are any: a line for one run, a table for several."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jjtool.results.statistics import Statistics
from jjtool.results.summary import approximation
from jjtool.runs.run import short_key, short_value
from jjtool.support import units
from jjtool.support.wording import aligned
from jjtool.systems.problem import PassageProbability, PassageTime, TimeAverage

#: The table has at most this many rows.
_MAX_ROWS = 60
#: The numbers in a column share one prefix, unless they are times that differ by more than this factor.
_MAX_SHARED_RATIO = 1e3
#: The kind of the spectral density of each kind of average.
_NOISE_KINDS = {units.VOLTAGE: units.VOLTAGE_NOISE, units.CURRENT: units.NOISE_POWER}


class _Number(NamedTuple):
    """A result with its standard error, in SI units if it has a kind."""

    value: float
    error: float
    kind: str = units.NUMBER


#: What is shown of a run, by the heading of its column.
Cells = dict[str, _Number | str]


def result_lines(results: Sequence[Statistics]) -> list[str]:
    """Return the lines that show these results."""
    if len(results) < 2:
        return [_line(result) for result in results]
    shown = results[:_MAX_ROWS]
    if not any(map(_cells, shown)):
        return [f"{_size(results)}."]
    rows = [_labels(result, results) | _cells(result) for result in shown]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    columns = [[heading, *_texts([row.get(heading, "") for row in rows])] for heading in headings]
    lines = aligned(list(zip(*columns, strict=True)))
    if len(results) > len(shown):
        lines.append(f"These are the first {len(shown)} of {len(results)} runs; runs.csv has all.")
    errors = "± is one standard error" if any("±" in line for line in lines) else ""
    return [*lines, "; ".join(filter(None, [_size(results), errors, *_remarks(results)])) + "."]


def _line(result: Statistics) -> str:
    cells = _cells(result)
    parts = [f"{heading} {_texts([cell])[0]}" for heading, cell in cells.items() if cell]
    findings = [", ".join(parts), _size([result]), *_remarks([result])]
    return f"{result.run.label or result.run.method}: {'; '.join(filter(None, findings))}"


def _labels(result: Statistics, results: Sequence[Statistics]) -> Cells:
    """Return the cells that tell a run from the others."""
    run, cells = result.run, Cells()
    if run.series:
        cells["series"] = run.series
    if run.method != run.series and any(other.run.method != run.method for other in results):
        cells["method"] = run.method
    names = [short_key(key) for key in run.swept]
    return cells | {
        name if names.count(name) == 1 and name not in ("mean", "width") else key: short_value(value)
        for name, (key, value) in zip(names, run.swept.items(), strict=True)
    }


def _cells(result: Statistics) -> Cells:
    run, samples = result.run, result.samples
    if run.observes(PassageTime) and not run.problem.awaits_a_passage:
        return {}
    if run.method != "direct" and not samples.complete:
        return {"mean": "not estimated yet"}
    if run.observes(PassageProbability) and math.isfinite(result.probability.value):
        value, error, low, high = result.probability
        shares = result.summary_entries().get("thresholds", ())
        cells: Cells = {"probability": _Number(value, error), "95% limits": f"{low:.3g} to {high:.3g}"}
        return cells | {f"{one['condition']}:": f"{one['share']:.4g}" for one in shares if len(shares) > 1}
    moments, kind = result.moments, run.problem.measures if run.lab else units.NUMBER
    size = run.lab.size(kind) if run.lab else 1.0
    numbers = {"mean": _Number(moments.mean * size, moments.stderr * size, kind)}
    if run.observes(TimeAverage):
        size = size**2 * (run.lab.time if run.lab else 1.0)
        density, error, *_ = result.noise
        numbers["noise at f = 0"] = _Number(density * size, error * size, _NOISE_KINDS.get(kind, units.NUMBER))
    elif not result.shape_is_assumed:
        numbers["width"] = _Number(moments.std * size, moments.std_stderr * size, kind)
    cells = {heading: number for heading, number in numbers.items() if math.isfinite(number.value)}
    if result.solution and len(texts := run.description.inequalities) > 1:
        cells |= {f"{text}:": f"{result.share_of(i).value:.4g}" for i, text in enumerate(texts)}
    return cells | ({"censored": str(samples.censored.sum())} if samples.censored.any() else {})


def _texts(cells: Sequence[_Number | str]) -> list[str]:
    """Return the text of each cell of a column."""
    numbers = [cell for cell in cells if isinstance(cell, _Number)]
    sizes = [abs(number.value) for number in numbers] or [0.0]
    is_wide = any(number.kind == units.TIME for number in numbers) and max(sizes) > _MAX_SHARED_RATIO * min(sizes)
    shared = None if is_wide else max(sizes)
    return [units.shown_with_error(*cell, shared) if isinstance(cell, _Number) else cell for cell in cells]


def _size(results: Sequence[Statistics]) -> str:
    """Return how many realizations were integrated, and how many steps they took."""
    counts = sorted({len(result.samples.value) for result in results if result.run.method == "direct"})
    parts = []
    if counts:
        is_mixed = any(result.run.method != "direct" for result in results)
        each = " in each direct run" if is_mixed else " each" * (len(results) > 1)
        parts.append(f"{counts[0]}{f' to {counts[-1]}' if len(counts) > 1 else ''} realizations{each}")
    if steps := sum(result.samples.total_steps for result in results):
        seconds = results[0].samples.seconds
        parts.append(f"{steps:.2g} steps" + (f" in {seconds:.3g} s" if len(results) == 1 else " in all"))
    return ", ".join(parts)


def _remarks(results: Sequence[Statistics]) -> list[str]:
    """Return what the results assume."""
    assumed = dict.fromkeys(result.reported_assumption for result in results)
    formulas = dict.fromkeys(approximation(result.run) for result in results if result.run.method == "formula")
    subject = "a probability from a rate" if results[0].run.observes(PassageProbability) else "the mean"
    remarks = [f"{subject} assumes {distribution}" for distribution in assumed if distribution]
    noises = [result.noise for result in results if result.run.observes(TimeAverage)]
    remarks += dict.fromkeys(f"the noise is not given where {one.why_unknown}" for one in noises if one.why_unknown)
    remarks += dict.fromkeys(f"the noise may be too low where {one.why_too_low}" for one in noises if one.why_too_low)
    if any(result.is_limited_by_step for result in results):
        remarks.append(
            "where the step's bias dominates the error, a shorter step lowers it, but more realizations don't"
        )
    return remarks + [f"method: formula gives {label}" for label in formulas]
