"""The escape and switching studies: distributions against theory, and their moments along a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.survival import EmpiricalCdf
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import DISTRIBUTION_VIEWS
from jjtool.figures import cdf
from jjtool.figures.axes import SweepAxis, add_lab_axis, value_name
from jjtool.figures.density import draw_densities
from jjtool.figures.maps import Map
from jjtool.figures.moments import draw_moments
from jjtool.figures.style import DASHES, colours, literal, new_figure
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.studies.comparison import NAMES, Prediction, predict, threshold_note
from jjtool.studies.study import Analysis, Context, Drawing, Experiment, Study
from jjtool.support import units
from jjtool.support.wording import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jjtool.measurements.measurement import Measurement

#: At most this many runs' distributions are drawn.
_MAX_CURVES = 12
#: With more curves than this, their confidence bands are left out.
_MAX_BANDS = 8
#: The caption describes at most this many data files.
_MAX_FILES_IN_CAPTION = 8
#: The time axis is logarithmic if the runs' medians differ by more than this factor.
_LOG_AXIS_RATIO = 8
#: A run's CDF is compared with theory at no more than this many of its samples.
_MAX_COMPARED_SAMPLES = 20_000

#: For each theory, its prediction for each run, or None where it has none.
Predictions = dict[str, list[Prediction | None]]


@dataclass(frozen=True)
class DistributionAnalysis(Analysis):
    """The predictions of the theories in `compare`."""

    predictions: Predictions


def analyse(context: Context) -> DistributionAnalysis:
    """Compare each run's distribution with each theory."""
    results = context.results
    # After a stop there is no time to solve the Kramers equation.
    finished = all(result.samples.complete for result in results)
    theories = [name for name in context.plan.settings.compare if finished or name != "fokker_planck"]
    predictions = {name: [predict(name, result.run, context.console) for result in results] for name in theories}
    summary = {"compare": _comparisons(results, predictions)} if theories else {}
    is_cold = any("quantum crossover" in warning for result in results for warning in result.run.report.warnings)
    lines = (
        ["compare: [crossover] draws the result with tunnelling."] if is_cold and "crossover" not in theories else []
    )
    return DistributionAnalysis(predictions, summary=summary, lines=lines)


def _comparisons(results: Sequence[Statistics], predictions: Predictions) -> list[dict[str, Any]]:
    """Return, for each run and theory, the theory's moments and how far its CDF lies from the run's."""
    entries = []
    for number, result in enumerate(results):
        curve = cdf.sample_curve("", result.samples, None)
        events = np.unique(result.samples.oriented_value[~result.samples.censored][:_MAX_COMPARED_SAMPLES])
        x = np.concatenate([events, np.nextafter(events, -np.inf)])  # the gap is largest on one side of a jump
        for name, found in predictions.items():
            if (prediction := found[number]) and curve.band:
                mean, std, skewness = prediction.moments
                entry = {"run": number, "theory": name, "mean": mean, "std": std, "skewness": skewness}
                if len(x):
                    gap = np.abs(curve.cdf(x) - prediction.cdf(x))
                    entry |= {"largest_cdf_gap": gap.max(), "within_band": (gap <= curve.band(x)).all()}
                entries.append(entry)
    return entries


def draw(experiment: Experiment, analysis: DistributionAnalysis) -> Drawing:
    """Draw the distributions, with their moments if a key is swept. Two swept keys give a map of the mean instead."""
    results, predictions = experiment.results, analysis.predictions
    runs = [result.run for result in results]
    sweep, plane = SweepAxis.of(runs), Map.of(runs)
    figure = new_figure(9.2, 5) if sweep else new_figure()
    moments = {name: np.array([p.moments if p else [np.nan] * 3 for p in found]) for name, found in predictions.items()}
    notes = [_error_note("density" in experiment.plan.settings.show, swept=sweep is not None)]
    if plane:
        grid = figure.add_gridspec(1, 2, width_ratios=(1.25, 1))
        _draw_map(figure.add_subplot(grid[0]), plane, results)
        draw_moments(figure, grid[1], plane.across, results, moments, most=2)
        notes = ["Bars are one standard error."]
        if predictions:
            notes.append(f"Black lines: {listed(map(NAMES.get, predictions), 'and')}.")
    elif sweep:
        grid = figure.add_gridspec(1, 2, width_ratios=(1.5, 1))
        _draw_distributions(figure.add_subplot(grid[0]), experiment, predictions, swept=True)
        draw_moments(figure, grid[1], sweep, results, moments)
    else:
        _draw_distributions(figure.add_subplot(), experiment, predictions, swept=False)

    if predictions:
        notes.append(threshold_note(runs))
    if len(runs) > _MAX_CURVES and not plane:
        notes.append(f"The left panel shows {_MAX_CURVES} of the {len(runs)} runs.")
    notes += [f"Read {measurement.describe()}." for measurement in experiment.measurements[:_MAX_FILES_IN_CAPTION]]
    return Drawing(figure, notes)


def _error_note(density: bool, swept: bool) -> str:
    """Return the caption's sentence on what the bands and the error bars mean."""
    if density:
        return "Bands are one standard error" + (", as are bars." if swept else ".")
    return "Bands hold the whole curve with 95% confidence" + ("; bars are one standard error." if swept else ".")


def _draw_map(axes: Axes, plane: Map, results: Sequence[Statistics]) -> None:
    runs, means = [result.run for result in results], np.array([result.moments.mean for result in results])
    name = f"mean {value_name(runs[0])}"
    if runs[0].lab:  # each run has its own scale
        means *= [run.lab.size(run.problem.measures) if run.lab else np.nan for run in runs]
        unit, symbol = units.display_unit(np.median(np.abs(np.nan_to_num(means))), runs[0].problem.measures)
        means, name = means / unit, f"mean {'current' if runs[0].ramp else 'escape time'} ({symbol})"
    plane.draw(axes, means, name)


def _simulated_curves(results: Sequence[Statistics]) -> list[cdf.Curve]:
    curves = [
        cdf.sample_curve(literal(result.run.label, 40) or "simulation", result.samples, colour)
        for result, colour in zip(results, colours(len(results)), strict=True)
    ]
    return curves if len(curves) <= _MAX_BANDS else [replace(curve, band=None) for curve in curves]


def _theory_curves(predictions: Predictions, runs: Sequence[Run]) -> list[cdf.Curve]:
    """Return a curve for each distinct prediction. Only the first of each theory has a label."""
    curves = []
    for dashes, (name, found) in zip(DASHES, predictions.items(), strict=False):
        distinct = {p.moments: (p, run.problem.sign) for p, run in zip(found, runs, strict=True) if p}
        style = {"color": "0.1", "ls": dashes}
        curves += [
            cdf.Curve("" if i else NAMES[name], p.cdf, style=style, sign=sign)
            for i, (p, sign) in enumerate(distinct.values())
        ]
    return curves


def _measured_curve(measurement: Measurement, run: Run) -> tuple[cdf.Curve, np.ndarray]:
    """Return the empirical CDF of measured currents, and the currents as signed biases of this run."""
    currents, censored = measurement.sweeps()
    sizes, sign = currents / run.lab.critical_current if run.lab else currents, run.problem.sign
    empirical, label = EmpiricalCdf(sizes, censored), literal(f"data: {measurement.name}", 40)
    return cdf.Curve(label, empirical, empirical.band, {"color": "0.45"}, sign=sign, count=len(sizes)), sign * sizes


def _draw_distributions(axes: Axes, experiment: Experiment, predictions: Predictions, swept: bool) -> None:
    shown = np.unique(np.linspace(0, len(experiment.results) - 1, _MAX_CURVES).round().astype(int))
    results = [experiment.results[i] for i in shown]
    runs, escape = [result.run for result in results], results[0].run.ramp is None
    simulated = _simulated_curves(results)
    theory = _theory_curves({name: [found[i] for i in shown] for name, found in predictions.items()}, runs)
    values = [result.samples.value[~result.samples.censored] for result in results]
    measured = []
    for measurement in experiment.measurements:
        curve, biases = _measured_curve(measurement, runs[0])
        measured.append(curve)
        values.append(biases)

    medians = [np.median(v[:10_000]) for v in values if len(v)]
    logarithmic = bool(escape and medians and max(medians) > _LOG_AXIS_RATIO * min(medians))
    x = cdf.span(values if medians else [result.samples.value for result in results], logarithmic, escape)
    if logarithmic:
        axes.set_xscale("log")
    density = "density" in experiment.plan.settings.show
    if density:
        draw_densities(axes, x, simulated + measured + theory, logarithmic)
    else:
        cdf.draw_cdfs(axes, x, simulated + measured + theory, short_bands=swept)
    axes.set_xlabel(value_name(runs[0]))
    add_lab_axis(axes, runs, x[len(x) // 2])

    # The inset needs one reference that all runs share: the first theory, or else the first run.
    same_physics = (
        len({(str(run.problem.system), run.bias, run.ramp, run.problem.protocol.falling) for run in runs}) == 1
    )
    curves = theory + simulated + measured
    if swept:  # the curves fill the panel, so the legend goes below it
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=3, fontsize=7.5, columnspacing=1)
    elif same_physics and len(curves) > 1 and not (logarithmic or density or runs[0].problem.protocol.falling):
        _draw_insets(axes, x, curves, escape)
    else:
        axes.legend(loc="lower right" if escape and not (logarithmic or density) else "best")


def _draw_insets(axes: Axes, x: np.ndarray, curves: list[cdf.Curve], escape: bool) -> None:
    """Draw each curve's difference from the first in an inset, and place the legend beside it.

    Where a run of few realizations would set the scale, a second inset shows the others without it.
    """
    reference, *others = curves
    widths = [float(curve.band(x).max()) if curve.band else 0.0 for curve in others]
    fine = [curve for curve, width in zip(others, widths, strict=True) if width < max(widths) / 5]
    if escape:
        insets, corner, anchor = [((0.56, 0.1, 0.41, 0.42), others)], "lower right", (1.0, 0.55)
    elif any(curve.band for curve in fine):
        insets = [((0.11, 0.72, 0.36, 0.25), others), ((0.11, 0.41, 0.36, 0.25), fine)]
        corner, anchor = "upper left", (0.01, 0.355)
    else:
        insets, corner, anchor = [((0.11, 0.55, 0.36, 0.41), others)], "upper left", (0.01, 0.48)
    for box, shown in insets:
        cdf.draw_differences(axes, box, x, reference, shown, reference.label[:18].rstrip("\\"))
    place: dict[str, Any] = {"loc": corner, "bbox_to_anchor": anchor}
    axes.legend(**place)


ESCAPE = Study(Needs(rates=True, views=DISTRIBUTION_VIEWS), analyse, draw)
SWITCHING = Study(Needs(ramp="required", rates=True, data=True, views=DISTRIBUTION_VIEWS), analyse, draw)
