"""The probability study: the chance of passing within `max_time`. A sweep draws the S-curve."""

from collections.abc import Sequence

import numpy as np

from jjtool.analysis.probabilities import Probability, binomial_probability
from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import Settings
from jjtool.figures.axes import axis_for
from jjtool.figures.maps import Map
from jjtool.figures.moments import label_curves
from jjtool.figures.probabilities import LOG_AXIS_BELOW, draw_probabilities
from jjtool.figures.style import new_figure
from jjtool.results.statistics import Statistics
from jjtool.studies.study import Context, Report, Study

_MAX_SHARES = 6


def report(context: Context) -> Report:
    results = context.results
    runs, chances = [result.run for result in results], [result.probability for result in results]
    sweep, plane, texts = axis_for(runs), Map.of(runs), runs[0].description.inequalities
    several = len(texts) > 1 and all(run.description.inequalities == texts for run in runs)
    if several and any(run.method != "direct" for run in runs):
        context.console.warn("splitting gives the chance of any inequality; the share of each needs method: direct.")
    rare = any(0 < chance.value < LOG_AXIS_BELOW for chance in chances)
    count = 1 + bool(plane) + (rare and any(chance.value > 0.1 for chance in chances))
    figure = new_figure(3 + 3.4 * count, 4.4)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    if plane:
        plane.draw(panels.pop(0), np.array([chance.value for chance in chances]), "probability")
    panels[-1].set_yscale("log" if rare else "linear")
    for axes in panels:
        draw_probabilities(axes, sweep, chances, "any" * several)
        for number, text in enumerate(texts[:_MAX_SHARES] * several):
            shares = [_share(result, number) for result in results]
            draw_probabilities(axes, sweep, shares, text, first=(number + 1) * len(sweep.curves))
        axes.set_ylabel("probability within max_time")
    if several:
        panels[0].legend(fontsize=7)
    else:
        label_curves(panels[0], sweep)
    return Report(figure, notes=["Bars are 95% limits; where realizations are counted, they are exact."])


def _share(result: Statistics, number: int) -> Probability:
    met = result.samples.condition
    return (
        Probability()
        if met is None or not result.samples.complete
        else binomial_probability(int(np.sum(met == number)), len(met))
    )


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if settings.max_time is None:
        raise SettingError("max_time", "a probability study needs this key, the time within which to pass; add it.")


PROBABILITY = Study(Needs(ramp="allowed", probabilities=True, check_settings=_check_settings), report)
