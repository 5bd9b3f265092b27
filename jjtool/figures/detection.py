"""The detection study's figure: the observations with and without the signal, and the ROC curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jjtool.analysis.detection import Estimate, RocCurve
from jjtool.analysis.probabilities import Probability
from jjtool.figures import cdf
from jjtool.figures.axes import ValueAxis, axis_for, legend_labels
from jjtool.figures.distributions import draw_on_value_axis
from jjtool.figures.moments import draw_curves, label_curves
from jjtool.figures.page import is_cramped, new_figure, panels
from jjtool.figures.probabilities import LOG_AXIS_BELOW, draw_probabilities, probability_label
from jjtool.figures.style import colours, ink, thin
from jjtool.results.statistics import Statistics
from jjtool.storage.identity import identity_of
from jjtool.systems.problem import PassageProbability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Distributions and ROC curves are drawn for at most this many cases.
_MAX_CASES = 5


class Case(NamedTuple):
    """One detector's results with and without its signal, and the measures of their separation."""

    signal: Statistics
    dark: Statistics
    auc: Estimate
    kumar_carroll: Estimate
    tests: dict[str, RocCurve]  # by the test's statistic: "mean" or "likelihood_ratio"
    dark_probability: Probability  # within `max_time`
    dark_time: Estimate  # the mean time between dark counts

    @property
    def label(self) -> str:
        return self.signal.run.label_without("signal")


def draw_detection(cases: Sequence[Case], density: bool) -> Figure:
    """Return the figure. `density` draws histograms in place of CDFs."""
    switches = cases[0].signal.run.observes(PassageProbability)
    count = 3 if switches or len(cases) > 2 else 2
    figure = new_figure(1 + 3.6 * count, 4.3, count)
    first, *middle, last = panels(figure, *[1] * (2 if is_cramped(figure) else count))
    picked = np.unique(np.linspace(0, len(cases) - 1, _MAX_CASES).round().astype(int))
    shown = [cases[i] for i in picked]
    if switches:
        _draw_switches(first, cases)
        for axes in middle:
            _draw_efficiency(axes, cases)
    else:
        _draw_distributions(first, shown, density)
        for axes in middle:
            sweep = axis_for([case.signal.run for case in cases], "signal")
            areas, errors = np.array([case.auc for case in cases]).T
            draw_curves(axes, sweep, areas, errors, [])
            axes.set_ylabel("AUC of one observation")
            label_curves(axes, sweep)
    _draw_rocs(last, shown, switches)
    return figure


def _draw_distributions(axes: Axes, cases: Sequence[Case], density: bool) -> None:
    runs = [case.signal.run for case in cases]
    scale = ValueAxis.of(runs, [np.median(case.dark.samples.value) for case in cases])
    (title, labels), curves, darks, values = legend_labels([case.label for case in cases]), [], {}, []
    for case, label, colour, factor in zip(cases, labels, colours(len(cases)), scale.factors, strict=True):
        curves.append(cdf.run_curve(label or "with the signal", case.signal.samples, colour).scaled(factor))
        darks[identity_of(case.dark.run)] = cdf.run_curve("", case.dark.samples, "0.45").scaled(factor)
        values += [one.samples.value * factor for one in (case.signal, case.dark)]
    curves += [replace(curve, label="" if number else "no signal") for number, curve in enumerate(darks.values())]
    logarithmic = runs[0].ramp is None and all((part > 0).all() for part in values)
    x = cdf.span(values, logarithmic, False)
    draw_on_value_axis(axes, x, curves, scale, runs[0], density=density, logarithmic=logarithmic, short_bands=True)
    axes.legend(title=title)


def _draw_switches(axes: Axes, cases: Sequence[Case]) -> None:
    """Draw the switching probabilities, with the signal and without it."""
    runs = [case.signal.run for case in cases]
    sweep = axis_for(runs, "signal")
    axes.set(yscale="log" if any(case.dark_probability.value < LOG_AXIS_BELOW for case in cases) else "linear")
    axes.set_ylabel(probability_label(runs))
    draw_probabilities(axes, sweep, [case.signal.probability for case in cases], "with the signal")
    draw_probabilities(
        axes,
        sweep,
        [case.dark_probability for case in cases],
        "without",
        mfc="none",
        ls="none" if sweep.ticks else ":",
    )
    axes.legend()


def _draw_efficiency(axes: Axes, cases: Sequence[Case]) -> None:
    """Draw the efficiency against the mean time between dark counts."""
    runs = [case.signal.run for case in cases]
    sweep = axis_for(runs, "signal")
    in_lab = all(run.lab for run in runs)
    times = np.array(
        [
            case.dark_time.value * (run.lab.time if run.lab and in_lab else 1)
            for case, run in zip(cases, runs, strict=True)
        ]
    )
    name = f"mean time between dark counts ({'s' if in_lab else 'normalized'})"
    if np.isfinite(times).any():
        draw_probabilities(axes, replace(sweep, positions=times, ticks=[]), [case.signal.probability for case in cases])
    axes.set(xscale="log", xlabel=name, ylabel="efficiency", ylim=(-0.02, 1.02))


def _draw_rocs(axes: Axes, cases: Sequence[Case], switches: bool) -> None:
    """Draw the ROC curves. If the observations are `switches`, both tests coincide, and only one is drawn."""
    lowest = 0.1
    title, labels = legend_labels([case.label for case in cases])
    for case, entry, colour in zip(cases, labels, colours(len(cases)), strict=True):
        for name, test in list(case.tests.items())[switches:]:
            best = name == "likelihood_ratio"
            label = entry if best and switches else None
            # A randomized test interpolates linearly between two points, which is a curve on this logarithmic axis.
            alarms = np.union1d(test.false_alarm, np.geomspace(test.false_alarm.min(initial=1), 1, 200))
            found = np.interp(alarms, np.append(test.false_alarm, 1), np.append(test.detection, 1))
            axes.plot(alarms, found, "-" if best else "--", color=colour, label=label or None)
            if switches:
                axes.plot(test.false_alarm, test.detection, "o", color=colour)
            lowest = min(lowest, test.false_alarm.min(initial=1))
    diagonal = np.geomspace(lowest, 1, 200)
    axes.plot(diagonal, diagonal, ":", color="0.5", lw=thin(), label="guessing")
    for label, dashes in (("likelihood ratio", "-"), ("sample mean", "--")) * (not switches):
        axes.plot([], [], ls=dashes, color=ink(), label=label)
    axes.set(xscale="log", xlabel="probability of a false alarm", ylabel="probability of detection", ylim=(-0.02, 1.02))
    axes.legend(title=title if switches else None)
