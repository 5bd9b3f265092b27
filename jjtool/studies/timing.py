"""Measured execution time against a swept setting, with power-law fits (the paper's Figs. 7 and 8)."""

import numpy as np

from jjtool.analysis.lines import fit_line
from jjtool.experiment.needs import Needs
from jjtool.figures.axes import SweepAxis
from jjtool.figures.style import MARKERS, colours, literal, new_figure
from jjtool.studies.study import Context, Report, Study, hardware


def report(context: Context) -> Report:
    results, on_cpu = context.results, context.pool.backend == "cpu"
    seconds = np.array([result.samples.seconds if result.samples.complete else np.nan for result in results])
    figure = new_figure()
    axes = figure.add_subplot()
    axes.set_ylabel("execution time (s)")
    sweep = SweepAxis.of([result.run for result in results])
    if sweep is None:
        axes.bar(range(len(results)), seconds, color=colours(len(results)))
        axes.set_xticks(range(len(results)), [literal(result.run.label, 25) for result in results])
        return Report(figure)

    sweep.apply(axes)
    positions = sweep.positions
    if sweep.key == "threads_per_block":
        axes.set_xlabel("vector lanes at work, over all threads" if on_cpu else "threads per block $N_{tpb}$")
        positions = np.array([result.samples.lanes for result in results]) if on_cpu else positions
    numeric = not sweep.ticks and np.nanmin(positions) > 0 and bool((seconds > 0).any())
    fits = []
    for number, ((label, members), colour) in enumerate(
        zip(sweep.curves.items(), colours(len(sweep.curves)), strict=True)
    ):
        if on_cpu and "threads_per_block =" in label:
            run = results[members[0]].run
            label = ", ".join(
                filter(
                    None,
                    [run.label_without(sweep.key, "threads_per_block"), f"{results[members[0]].samples.lanes} lanes"],
                )
            )
        x, y = positions[members], seconds[members]
        x, y, text = x[y > 0], y[y > 0], literal(label, 50)
        if numeric:
            line = fit_line(np.log(x), np.log(y))
            axes.plot(x, np.exp(line.intercept) * x**line.slope, "--", color=colour, lw=0.9)
            text = f"{text}{': ' * bool(text)}power {line.slope:.2f} ± {line.slope_stderr:.2f}"
            fits.append({"label": label, "exponent": line.slope, "exponent_stderr": line.slope_stderr})
        axes.plot(x, y, MARKERS[number % len(MARKERS)], color=colour, label=text or None)
    if numeric:
        axes.set(xscale="log", yscale="log")
        axes.margins(y=0.12)
    axes.legend()
    notes = ["Each point is one measurement of wall time, without compiling; dashed lines are power laws."]
    if on_cpu:
        notes.append("On a CPU, threads_per_block sets the lanes at work, up to all that the threads have.")
    return Report(figure, {"power_laws": fits}, notes)


TIMING = Study(Needs(ramp="allowed", timed=True), report, hardware)
