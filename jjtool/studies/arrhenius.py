"""The Arrhenius study: ln <τ> against 1/D, and the barrier that its slope implies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.lines import fit_line
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.figures.axes import axis_for
from jjtool.figures.moments import draw_curves, label_curves
from jjtool.figures.style import DASHES, MARKERS, colours, literal, new_figure
from jjtool.results.statistics import Statistics
from jjtool.runs.run import RunRequest
from jjtool.studies.comparison import NAMES, predict, threshold_note
from jjtool.studies.study import Context, Report, Study
from jjtool.support.wording import with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEMPERATURES = [f"{section}.{key}" for section in ("junction", "model") for key in ("theta", "D", "temperature")]


def report(context: Context) -> Report:
    groups: dict[str, list[Statistics]] = {}
    for result in context.results:
        groups.setdefault(result.run.label_without(*_TEMPERATURES), []).append(result)
    if all(len(group) == 1 for group in groups.values()):  # each series is one temperature
        groups = {"": context.results}

    sweep = axis_for([group[0].run for group in groups.values()], *_TEMPERATURES)
    swept = bool(sweep.key) and len(groups) > 2
    figure = new_figure(6.8 + 3 * swept, 4.8)
    axes, *beside = figure.subplots(1, 1 + swept, squeeze=False, width_ratios=[1.5, 1][: 1 + swept])[0]
    fits: list[dict[str, Any]] = []
    for number, ((label, group), colour) in enumerate(zip(groups.items(), colours(len(groups)), strict=True)):
        group = sorted(group, key=lambda result: -result.run.bath.temperature)
        style = {"color": colour, "marker": MARKERS[number % len(MARKERS)]}
        fits.append({"label": label, **_fit_and_draw(axes, label, group, style, len(groups) <= 4)})
        for dashes, name in zip(DASHES[2:] + DASHES[:2], context.plan.settings.compare, strict=False):
            means = [p.moments[0] if (p := predict(name, result.run, context.console)) else np.nan for result in group]
            axes.plot(
                _inverse_noise(group),
                np.log(means),
                color="0.2",
                ls=dashes,
                lw=0.8,
                label=None if number else NAMES[name],
            )
    for slope, height in {
        fit["slope_theory"]: fit["barrier"] for fit in fits[:4] if math.isfinite(fit["slope_theory"])
    }.items():
        axes.plot([], [], " ", label=f"known barrier: slope {slope:.5g}, ΔU = {height:.3g}")
    axes.set(xlabel="inverse noise intensity 1/D = 1/βθ", ylabel="ln ⟨τ⟩  (τ in normalized time)")
    axes.set_ylim(top=axes.get_ylim()[1] + 0.07 * min(len(groups), 4) * np.ptp(axes.get_ylim()))
    axes.legend(loc="upper left", fontsize=7.5)

    for right in beside:
        heights, errors = (np.array([fit[f"quasipotential_arrhenius{end}"] for fit in fits]) for end in ("", "_stderr"))
        draw_curves(right, sweep, heights, errors, [])
        label_curves(right, sweep)
        right.set_ylabel("quasipotential ΔU, from τ ∝ exp(ΔU/θ)")

    notes = ["Bars are one standard error; the fits are unweighted. ΔU = slope/β is the quasipotential."]
    notes += [threshold_note([result.run for result in context.results])] if context.plan.settings.compare else []
    lines = [
        f"{fit['label'] or 'fit'}: slope {fit['slope_arrhenius']:.4g} (Arrhenius), {fit['slope_kramers']:.4g} (Kramers)"
        for fit in fits
    ]
    return Report(
        figure, {key: value for key, value in fits[0].items() if key != "label"} | {"series": fits}, notes, lines=lines
    )


def _inverse_noise(group: Sequence[Statistics]) -> np.ndarray:
    return np.array([1 / (result.run.bath.damping * result.run.bath.temperature) for result in group])


def _fit_and_draw(
    axes: Axes, label: str, group: Sequence[Statistics], style: dict[str, Any], described: bool
) -> dict[str, float]:
    """Both laws: τ ∝ exp(ΔU/θ), and Kramers' for weak damping, τ ∝ θ exp(ΔU/θ)."""
    first = group[0].run
    betas = {result.run.bath.damping for result in group}
    beta = betas.pop() if len(betas) == 1 else math.nan
    height = first.problem.closed_forms.barrier_energy() or math.nan
    entries = {"slope_theory": beta * height, "barrier": height}

    group = [result for result in group if math.isfinite(result.moments.mean)]
    x, theta = _inverse_noise(group), np.array([result.run.bath.temperature for result in group])
    y = np.log([result.moments.mean for result in group])
    error = np.array([result.moments.stderr / result.moments.mean for result in group])
    axes.errorbar(x, y, error, ls="none", label=literal(label, 50) or "simulation", **style)
    for law, formula, prefactor, dashes in (
        ("arrhenius", "exp(ΔU/θ)", 0, ":"),
        ("kramers", "θ exp(ΔU/θ)", np.log(theta), "--"),
    ):
        line = fit_line(x, y - prefactor, error)
        entries |= {
            f"slope_{law}": line.slope,
            f"slope_{law}_stderr": line.slope_stderr,
            f"quasipotential_{law}": line.slope / beta,
            f"quasipotential_{law}_stderr": line.slope_stderr / beta,
        }
        text = f"τ ∝ {formula}: slope {with_error(line.slope, line.slope_stderr)}, ΔU = {line.slope / beta:.3g}"
        axes.plot(
            x,
            line.slope * x + line.intercept + prefactor,
            color=style["color"],
            ls=dashes,
            lw=1,
            label=text if described else None,
        )
    return entries


def _check_runs(runs: Sequence[RunRequest]) -> None:
    noises = {run.bath.damping * run.bath.temperature for run in runs}
    if 0 in noises or len(noises) < 2:
        problem = "an Arrhenius study needs two or more temperatures above zero; sweep junction.theta or junction.D."
        raise SettingError("sweep", problem)


ARRHENIUS = Study(Needs(rates=True, check_runs=_check_runs), report)
