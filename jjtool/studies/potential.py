"""The washboard potential, with the start and the threshold (the paper's Fig. 1)."""

import math
from collections.abc import Sequence

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.figures.style import colours, literal, new_figure
from jjtool.runs.run import Run
from jjtool.studies.study import Context, Report, Study
from jjtool.theory import barrier, frequency, potential


def report(context: Context) -> Report:
    runs = context.plan.runs
    figure = new_figure(6.4, 4.2)
    axes = figure.add_subplot()
    for number, (run, colour) in enumerate(zip(runs, colours(len(runs)), strict=True)):
        phase = run.direction * np.linspace(-2.2, 3.6 * math.pi, 800)
        start, top = math.asin(run.bias), run.direction * (math.pi - math.asin(run.tilt))
        threshold = run.direction * (math.pi if run.known.level is None else run.known.level)
        at_start, at_top, at_threshold, later, latest = potential(
            np.array([start, top, threshold, top + run.direction * 1.2, top + run.direction * 7.5]),
            run.bias,
            run.washboard.V0,
        )
        axes.plot(
            phase,
            potential(phase, run.bias, run.washboard.V0),
            color=colour,
            label=literal(run.label) or f"γ = {run.bias:.3g}",
        )
        axes.plot(start, at_start, "o", color=colour, ms=9, mec="k", label=None if number else "start, φ = arcsin γ")
        axes.plot(threshold, at_threshold, "kX", ms=7, label=None if number else "threshold φ*")
        axes.axvline(threshold, color="0.6", lw=0.6, ls=":")
        if len(runs) == 1:
            lift = 0.7 * run.washboard.V0
            axes.plot([start, top], [at_top, at_top], color="0.5", lw=0.6, ls="--")
            axes.annotate(
                "", (start, at_start), (start, at_top), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 5}
            )
            axes.text(min(start, top), at_top + lift / 8, f"ΔU = {at_top - at_start:.3g}", ha="left")
            arrow = {"arrowstyle": "->", "color": "#D55E00", "lw": 1.5}
            axes.annotate(
                "",
                (top + run.direction * 7.5, latest + lift),
                (top + run.direction * 1.2, later + lift),
                arrowprops=arrow,
            )
            axes.text(top + run.direction * 4.6, (later + latest) / 2 + 1.3 * lift, "running state", color="#D55E00")
    axes.set(xlabel="phase φ (rad)", ylabel="potential U (units of $E_C$)")
    axes.legend(loc="upper right")
    wells = [
        {
            "label": run.label,
            "barrier": barrier(run.bias, run.washboard.V0),
            "frequency": frequency(run.bias, run.washboard.V0),
        }
        for run in runs
    ]
    return Report(figure, {"wells": wells}, ["U = −V0 (cos φ + γφ), from the formula; nothing is simulated."])


def _check_runs(runs: Sequence[Run]) -> None:
    if any(run.known.washboard is None for run in runs):
        raise SettingError(
            "study", "study: potential draws the plain junction's washboard; give one with nothing added."
        )


POTENTIAL = Study(Needs(runs="drawn", most_runs=6, check_runs=_check_runs), report)
