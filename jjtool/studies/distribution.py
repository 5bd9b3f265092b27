"""The escape and switching studies: distributions against theory, and their moments along a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.survival import EmpiricalCdf, switching_moments
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import DISTRIBUTION_VIEWS
from jjtool.figures import cdf
from jjtool.figures.axes import SweepAxis, ValueAxis, value_names
from jjtool.figures.distributions import draw_distributions
from jjtool.figures.maps import Map
from jjtool.figures.moments import MeasuredMoments, draw_moments
from jjtool.figures.page import new_figure, places
from jjtool.figures.style import DASHES, data_colours, ink, is_narrow
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.studies.comparison import NAMES, Prediction, predict, threshold_note
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study
from jjtool.support import units
from jjtool.support.wording import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: At most this many runs' distributions are drawn.
_MAX_CURVES = 12
#: The caption describes at most this many data files.
_MAX_FILES_IN_CAPTION = 8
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
        samples, curve = result.samples, cdf.run_curve("", result.samples, None)
        events = np.unique(samples.oriented_value[~samples.censored][:_MAX_COMPARED_SAMPLES])
        x = np.concatenate([events, np.nextafter(events, -np.inf)])  # the gap is largest on one side of a jump
        band = EmpiricalCdf(samples.oriented_value, samples.censored).band(x)
        if samples.estimate and curve.band:  # then so many samples of the computed distribution set the resolution
            band = band + curve.band(x)
        for name, found in predictions.items():
            if prediction := found[number]:
                mean, std, skewness = prediction.moments
                entry = {"run": number, "theory": name, "mean": mean, "std": std, "skewness": skewness}
                if len(x):
                    gap = np.abs(curve.cdf(x) - prediction.cdf(x))
                    entry |= {"largest_cdf_gap": gap.max(), "within_band": (gap <= band).all()}
                entries.append(entry)
    return entries


def draw(experiment: ComputedExperiment, analysis: DistributionAnalysis) -> Drawing:
    """Draw the distributions, with their moments if a key is swept. Two swept keys give a map of the mean instead."""
    results, predictions = experiment.results, analysis.predictions
    runs = [result.run for result in results]
    sweep, plane = SweepAxis.of(runs), Map.of(runs)
    predictions = {name: found for name, found in predictions.items() if any(found)}
    figure = new_figure(9.2, 5, panels=2) if sweep else new_figure()
    moments = {name: np.array([p.moments if p else [np.nan] * 3 for p in found]) for name, found in predictions.items()}
    density, notes = "density" in experiment.plan.settings.show, []
    left, *right = places(figure, *((1.25, 1) if plane or is_narrow() else (1.5, 1)) if sweep else (1,))
    if plane:
        _draw_map(figure.add_subplot(left), plane, results)
        notes += [f"Lines without marks: {listed(map(NAMES.get, predictions), 'and')}."] if predictions else []
    else:
        shown = np.unique(np.linspace(0, len(results) - 1, _MAX_CURVES).round().astype(int))
        theories = _theory_curves(
            {name: [found[i] for i in shown] for name, found in predictions.items()}, [runs[i] for i in shown]
        )
        if draw_distributions(
            figure.add_subplot(left),
            [results[i] for i in shown],
            theories,
            experiment.measurements,
            density,
            bool(sweep),
        ):
            notes.append(
                "Bands are one standard error." if density else "Bands hold the whole curve with 95% confidence."
            )
        notes += (
            [f"The distributions are those of {len(shown)} of the {len(runs)} runs."] if len(shown) < len(runs) else []
        )
    if sweep := plane.across if plane else sweep:
        measured = _measured_moments(experiment, sweep)
        if draw_moments(figure, right[0], sweep, results, moments, measured, most=2 if plane or is_narrow() else 3):
            notes.append("Bars are one standard error.")
        notes += _measured_notes(measured)
    notes = [" ".join(notes)] + ([threshold_note(runs)] if predictions else [])
    notes += [f"Read {measurement.describe()}." for measurement in experiment.measurements[:_MAX_FILES_IN_CAPTION]]
    return Drawing(figure, notes)


def _draw_map(axes: Axes, plane: Map, results: Sequence[Statistics]) -> None:
    runs, means = [result.run for result in results], np.array([result.moments.mean for result in results])
    scale = ValueAxis.of(runs, means)
    plane.draw(axes, means * scale.factors, f"mean {scale.label(*value_names(runs[0]))}")


def _theory_curves(predictions: Predictions, runs: Sequence[Run]) -> list[tuple[int, cdf.Curve]]:
    """Return a curve for each distinct prediction, with the number of its run. The first of each theory has a label."""
    curves = []
    for dashes, (name, found) in zip(DASHES, predictions.items(), strict=False):
        distinct = {(one.moments, runs[number].lab): (number, one) for number, one in enumerate(found) if one}
        style = {"color": ink(), "ls": dashes}
        curves += [
            (number, cdf.Curve("" if i else NAMES[name], one.cdf, style=style, sign=runs[number].problem.sign))
            for i, (number, one) in enumerate(distinct.values())
        ]
    return curves


def _measured_moments(experiment: ComputedExperiment, sweep: SweepAxis) -> list[MeasuredMoments]:
    """Return each measurement's moments. It has a place in the sweep if that is over its temperature or its ramp."""
    found, run = [], experiment.results[0].run
    for data, colour in zip(experiment.measurements, data_colours(len(experiment.measurements)), strict=True):
        position = data.bath if sweep.key == "junction.temperature" else None
        if sweep.key == "ramp.rate" and data.ramp and not sweep.ticks:
            is_alike = all(
                units.parse_quantity(text).kind == data.ramp.rate.kind for text in _swept_texts(experiment, sweep)
            )
            position = data.ramp.rate.value if is_alike else None
        moments = switching_moments(*data.sweeps()).signed(run.problem.sign)
        found.append(MeasuredMoments(moments, (position or np.nan) / sweep.unit, colour))
    return found


def _swept_texts(experiment: ComputedExperiment, sweep: SweepAxis) -> list[str]:
    return [result.run.swept[sweep.key] for result in experiment.results if sweep.key in result.run.swept]


def _measured_notes(measured: Sequence[MeasuredMoments]) -> list[str]:
    kinds = {
        "open squares" if np.isfinite(one.position) else "level lines"
        for one in measured
        if np.isfinite(one.moments.mean)
    }
    return [f"The measurements' moments are the {listed(sorted(kinds), 'and')}."] if kinds else []


ESCAPE = Study(Needs(rates=True, views=DISTRIBUTION_VIEWS), analyse, draw)
SWITCHING = Study(Needs(ramp="required", rates=True, data=True, views=DISTRIBUTION_VIEWS), analyse, draw)
