"""The Arrhenius study: ln <τ> against 1/D, and the barrier that its slope implies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.lines import Line, fit_line
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.figures.axes import axis_for
from jjtool.figures.moments import draw_curves, label_curves
from jjtool.figures.style import DASHES, MARKERS, colours, literal, new_figure
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run, RunRequest
from jjtool.studies.comparison import NAMES, predict, threshold_note
from jjtool.studies.study import Analysis, Context, Drawing, Experiment, Study
from jjtool.support.wording import with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The keys that set the temperature. Runs that differ only in these lie on one line.
_TEMPERATURES = [f"{section}.{key}" for section in ("junction", "model") for key in ("theta", "D", "temperature")]
#: The fitted laws. Kramers' is the one for weak damping.
_FORMULAS = {"arrhenius": "exp(ΔU/θ)", "kramers": "θ exp(ΔU/θ)"}
#: The legend gives the slopes of at most this many series.
_MAX_SERIES_IN_LEGEND = 4


@dataclass(frozen=True)
class Series:
    """The runs that differ only in temperature, and the straight lines fitted to them."""

    label: str
    first_run: Run
    beta: float  # NaN unless all runs share it
    barrier: float  # NaN unless a closed form gives it
    points: list[Statistics]  # the runs that have a mean, from hot to cold
    fits: dict[str, Line]  # by the law's key in _FORMULAS
    theories: dict[str, tuple[np.ndarray, np.ndarray]]  # 1/D and ln <τ>, for each theory in `compare`


@dataclass(frozen=True)
class ArrheniusAnalysis(Analysis):
    """The fits of each series."""

    series: list[Series]


def analyse(context: Context) -> ArrheniusAnalysis:
    """Group the runs into series, and fit both laws to each."""
    groups: dict[str, list[Statistics]] = {}
    for result in context.results:
        groups.setdefault(result.run.label_without(*_TEMPERATURES), []).append(result)
    if all(len(group) == 1 for group in groups.values()):  # each series of the file is one temperature
        groups = {"": context.results}

    series = [_fit_series(context, label, group) for label, group in groups.items()]
    entries = [{"label": one.label} | _entries(one) for one in series]
    lines = [
        f"{one.label or 'fit'}: slope {one.fits['arrhenius'].slope:.4g} (Arrhenius), "
        f"{one.fits['kramers'].slope:.4g} (Kramers)"
        for one in series
    ]
    return ArrheniusAnalysis(series, summary=_entries(series[0]) | {"series": entries}, lines=lines)


def _fit_series(context: Context, label: str, group: Sequence[Statistics]) -> Series:
    first_run = group[0].run
    group = sorted(group, key=lambda result: -result.run.bath.temperature)
    betas = {result.run.bath.damping for result in group}
    beta = betas.pop() if len(betas) == 1 else math.nan
    barrier = group[0].run.problem.closed_forms.barrier_energy() or math.nan

    points = [result for result in group if math.isfinite(result.moments.mean)]
    x, y, error = _coordinates(points)
    fits = {law: fit_line(x, y - _log_prefactor(law, points), error) for law in _FORMULAS}
    theories = {}
    for name in context.plan.settings.compare:
        predictions = [predict(name, result.run, context.console) for result in group]
        theories[name] = _inverse_noise(group), np.log([one.moments[0] if one else np.nan for one in predictions])
    return Series(label, first_run, beta, barrier, points, fits, theories)


def _inverse_noise(group: Sequence[Statistics]) -> np.ndarray:
    return np.array([1 / (result.run.bath.damping * result.run.bath.temperature) for result in group])


def _coordinates(points: Sequence[Statistics]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return 1/D, ln <τ> and the standard error of ln <τ>."""
    errors = np.array([result.moments.stderr / result.moments.mean for result in points])
    return _inverse_noise(points), np.log([result.moments.mean for result in points]), errors


def _log_prefactor(law: str, points: Sequence[Statistics]) -> np.ndarray | float:
    return np.log([result.run.bath.temperature for result in points]) if law == "kramers" else 0.0


def _entries(series: Series) -> dict[str, Any]:
    """Return the numbers of a series in the summary."""
    entries = {"slope_theory": series.beta * series.barrier, "barrier": series.barrier}
    for law, line in series.fits.items():
        entries |= {
            f"slope_{law}": line.slope,
            f"slope_{law}_stderr": line.slope_stderr,
            f"quasipotential_{law}": line.slope / series.beta,
            f"quasipotential_{law}_stderr": line.slope_stderr / series.beta,
        }
    return entries


def draw(experiment: Experiment, analysis: ArrheniusAnalysis) -> Drawing:
    """Draw the Arrhenius plot and, if a second key is swept, the fitted barrier against that key."""
    series = analysis.series
    sweep = axis_for([one.first_run for one in series], *_TEMPERATURES)
    if sweep.key and len(series) > 2:
        figure = new_figure(9.8, 4.8)
        left, right = figure.subplots(1, 2, width_ratios=[1.5, 1])
        _draw_arrhenius_plot(left, series)
        heights = np.array([one.fits["arrhenius"].slope / one.beta for one in series])
        errors = np.array([one.fits["arrhenius"].slope_stderr / one.beta for one in series])
        draw_curves(right, sweep, heights, errors, [])
        label_curves(right, sweep)
        right.set_ylabel("quasipotential ΔU, from τ ∝ exp(ΔU/θ)")
    else:
        figure = new_figure(6.8, 4.8)
        _draw_arrhenius_plot(figure.add_subplot(), series)

    notes = ["Bars are one standard error; the fits are unweighted. ΔU = slope/β is the quasipotential."]
    if experiment.plan.settings.compare:
        notes.append(threshold_note([result.run for result in experiment.results]))
    return Drawing(figure, notes)


def _draw_arrhenius_plot(axes: Axes, series: Sequence[Series]) -> None:
    for number, (one, colour) in enumerate(zip(series, colours(len(series)), strict=True)):
        _draw_fits(axes, one, colour, MARKERS[number % len(MARKERS)], len(series) <= _MAX_SERIES_IN_LEGEND)
        for dashes, (name, curve) in zip(DASHES[2:] + DASHES[:2], one.theories.items(), strict=False):
            axes.plot(*curve, color="0.2", ls=dashes, lw=0.8, label=None if number else NAMES[name])
    in_legend = series[:_MAX_SERIES_IN_LEGEND]
    barriers = {one.beta * one.barrier: one.barrier for one in in_legend if math.isfinite(one.beta * one.barrier)}
    for slope, height in barriers.items():
        axes.plot([], [], " ", label=f"known barrier: slope {slope:.5g}, ΔU = {height:.3g}")
    axes.set(xlabel="inverse noise intensity 1/D = 1/βθ", ylabel="ln ⟨τ⟩  (τ in normalized time)")
    axes.set_ylim(top=axes.get_ylim()[1] + 0.07 * len(in_legend) * np.ptp(axes.get_ylim()))  # room for the legend
    axes.legend(loc="upper left", fontsize=7.5)


def _draw_fits(axes: Axes, series: Series, colour: Any, marker: str, in_legend: bool) -> None:
    x, y, error = _coordinates(series.points)
    axes.errorbar(x, y, error, ls="none", label=literal(series.label, 50) or "simulation", color=colour, marker=marker)
    for (law, line), dashes in zip(series.fits.items(), (":", "--"), strict=True):
        slope = with_error(line.slope, line.slope_stderr)
        text = f"τ ∝ {_FORMULAS[law]}: slope {slope}, ΔU = {line.slope / series.beta:.3g}"
        fitted = line.slope * x + line.intercept + _log_prefactor(law, series.points)
        axes.plot(x, fitted, color=colour, ls=dashes, lw=1, label=text if in_legend else None)


def _check_runs(runs: Sequence[RunRequest]) -> None:
    noises = {run.bath.damping * run.bath.temperature for run in runs}
    if 0 in noises or len(noises) < 2:
        problem = "an Arrhenius study needs two or more temperatures above zero; sweep junction.theta or junction.D."
        raise SettingError("sweep", problem)


ARRHENIUS = Study(Needs(rates=True, check_runs=_check_runs), analyse, draw)
