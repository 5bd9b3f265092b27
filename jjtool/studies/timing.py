"""Measured execution time against a swept setting, with power-law fits (the paper's Figs. 7 and 8)."""

from dataclasses import dataclass

import numpy as np

from jjtool.analysis.lines import Line, fit_line
from jjtool.experiment.needs import Needs
from jjtool.figures.axes import SweepAxis
from jjtool.figures.page import new_figure
from jjtool.figures.style import MARKERS, colours, literal, thin
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study, hardware


@dataclass(frozen=True)
class TimingCurve:
    """The times of the runs that differ only in the swept key."""

    label: str
    positions: np.ndarray
    seconds: np.ndarray
    power_law: Line | None  # fitted to the logarithms; None unless the swept values are positive numbers


@dataclass(frozen=True)
class TimingAnalysis(Analysis):
    """The measured times, and their curves if a key is swept."""

    seconds: np.ndarray  # of each run; NaN if it was stopped
    sweep: SweepAxis | None
    curves: list[TimingCurve]
    on_cpu: bool


def analyse(context: Context) -> TimingAnalysis:
    """Fit a power law to the execution times along the swept key."""
    results, on_cpu = context.results, context.backend == "cpu"
    seconds = np.array([result.samples.seconds if result.samples.complete else np.nan for result in results])
    sweep = SweepAxis.of([result.run for result in results])
    if sweep is None:
        return TimingAnalysis(seconds, None, [], on_cpu)

    positions = sweep.positions
    if on_cpu and sweep.key == "threads_per_block":
        positions = np.array([result.samples.lanes for result in results])
    can_fit = not sweep.ticks and np.nanmin(positions) > 0 and (seconds > 0).any()
    curves = []
    for label, members in sweep.curves.items():
        if on_cpu and "threads_per_block =" in label:
            first = results[members[0]]
            parts = [first.run.label_without(sweep.key, "threads_per_block"), f"{first.samples.lanes} lanes"]
            label = ", ".join(filter(None, parts))
        timed = [member for member in members if seconds[member] > 0]
        x, y = positions[timed], seconds[timed]
        curves.append(TimingCurve(label, x, y, fit_line(np.log(x), np.log(y)) if can_fit else None))
    entries = [
        {"label": curve.label, "exponent": line.slope, "exponent_stderr": line.slope_stderr}
        for curve in curves
        if (line := curve.power_law) is not None
    ]
    return TimingAnalysis(seconds, sweep, curves, on_cpu, summary={"power_laws": entries})


def draw(experiment: ComputedExperiment, analysis: TimingAnalysis) -> Drawing:
    """Draw the times against the swept key, or as bars if nothing is swept."""
    results, on_cpu, curves = experiment.results, analysis.on_cpu, analysis.curves
    figure = new_figure()
    axes = figure.add_subplot()
    axes.set_ylabel("execution time (s)")
    if analysis.sweep is None:
        axes.bar(range(len(results)), analysis.seconds, color=colours(len(results)))
        axes.set_xticks(range(len(results)), [literal(result.run.label, 25) for result in results])
        return Drawing(figure)

    analysis.sweep.apply(axes)
    if analysis.sweep.key == "threads_per_block":
        axes.set_xlabel("vector lanes at work, over all threads" if on_cpu else "threads per block $N_{tpb}$")
    for number, (curve, colour) in enumerate(zip(curves, colours(len(curves)), strict=True)):
        x, text = curve.positions, literal(curve.label, 50)
        if (line := curve.power_law) is not None:
            axes.plot(x, np.exp(line.intercept) * x**line.slope, "--", color=colour, lw=thin())
            power = f"power {line.slope:.2f} ± {line.slope_stderr:.2f}"
            text = f"{text}: {power}" if text else power
        axes.plot(x, curve.seconds, MARKERS[number % len(MARKERS)], color=colour, label=text or None)
    if any(curve.power_law is not None for curve in curves):
        axes.set(xscale="log", yscale="log")
        axes.margins(y=0.12)
    axes.legend()
    notes = ["Each point is one measurement of wall time, without compiling; dashed lines are power laws."]
    if on_cpu:
        notes.append("On a CPU, threads_per_block sets the lanes at work, up to all that the threads have.")
    return Drawing(figure, notes)


TIMING = Study(Needs(ramp="allowed", timed=True), analyse, draw, hardware)
