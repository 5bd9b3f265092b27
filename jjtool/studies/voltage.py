"""The voltage study: the mean of dφ/dt, or of a model's `average`. A sweep over the bias draws the I–V curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.needs import Needs
from jjtool.experiment.schema import NOISE_VIEW, Settings
from jjtool.figures.axes import SweepAxis
from jjtool.figures.maps import Map
from jjtool.figures.moments import draw_curves, label_curves
from jjtool.figures.page import new_figure, panels
from jjtool.figures.style import colours, ink, literal, thin
from jjtool.results.si_units import value_size
from jjtool.results.statistics import Statistics
from jjtool.results.window import voltage_scales
from jjtool.runs.run import Run, RunRequest
from jjtool.studies.referred_noise import ReferredNoise, referred_noise
from jjtool.studies.study import Analysis, ComputedExperiment, Context, Drawing, Study
from jjtool.support import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The Shapiro steps get guide lines if fewer than this many fit on the axis.
_MAX_SHAPIRO_STEPS = 12
#: If nothing is swept, the batch means of at most this many runs are drawn.
_MAX_BATCH_CURVES = 12
#: A sweep of more runs than this is drawn with small markers.
_SMALL_MARKERS_ABOVE = 40


@dataclass(frozen=True)
class VoltageAnalysis(Analysis):
    """The branches of a hysteretic I–V curve that no run shows."""

    other_branches: dict[int, float]  # by the number of a run: the normalized voltage on its other branch
    referred_noise: ReferredNoise | None  # for `show: noise`


def analyse(context: Context) -> VoltageAnalysis:
    """Warn of branches that no run shows. The mean voltages themselves are in each run's statistics."""
    branches = _other_branches([result.run for result in context.results])
    if branches:
        context.console.warn(
            f"for {len(branches)} of the runs there is a second branch that no run shows, as it needs another start. "
            "Sweep start: [rest, running] for both."
        )
    if NOISE_VIEW not in context.plan.settings.show:
        return VoltageAnalysis(branches, None)
    runs = [result.run for result in context.results]
    if (sweep := _sweep_axis(runs)) is None or sweep.ticks:
        context.console.warn("show: noise has no effect, because it needs a sweep of numbers with one kind of unit.")
        return VoltageAnalysis(branches, None)
    noise = referred_noise(context.results, _in_amperes(sweep, runs))
    for warning in noise.warnings():
        context.console.warn(warning)
    lines = [noise.remark] if noise.remark else []
    return VoltageAnalysis(branches, noise, lines=lines, run_entries=noise.run_entries())


def draw(experiment: ComputedExperiment, analysis: VoltageAnalysis) -> Drawing:
    """Draw the mean voltage along the sweep, or through the averaging window if nothing is swept."""
    results = experiment.results
    runs = [result.run for result in results]
    sizes, name = _scale(results)
    means, errors = (sizes * [getattr(result.moments, key) for result in results] for key in ("mean", "stderr"))
    sweep, plane = _sweep_axis(runs), Map.of(runs)
    figure = new_figure(9.6, 4.6, 2) if plane or analysis.referred_noise else new_figure()
    notes = ["Bars are one standard error."]
    if analysis.referred_noise:
        axes, right = panels(figure, 1, 1)
        notes.append(analysis.referred_noise.draw(right))
    elif plane:
        left, axes = panels(figure, 1, 1)
        Map(*[_in_amperes(axis, runs) for axis in (plane.across, plane.up)]).draw(left, means, name)
    else:
        axes = figure.add_subplot()
    axes.set_ylabel(name)
    if sweep is None:
        _draw_batch_means(axes, results, sizes)
    else:
        sweep = _in_amperes(sweep, runs)
        draw_curves(axes, sweep, means, errors, [])
        if len(runs) > _SMALL_MARKERS_ABOVE:
            for line in axes.lines:
                line.set(markersize=line.get_markersize() / 2)
        label_curves(axes, sweep)
        notes += _draw_guides(axes, sweep, runs, sizes)
        notes += _mark_warnings(axes, sweep, results, sizes, analysis.other_branches)
    return Drawing(figure, [" ".join(notes)])


def _sweep_axis(runs: Sequence[Run]) -> SweepAxis | None:
    """Return the axis of the bias, as for an I–V curve, unless the last swept key has more values."""
    last = SweepAxis.of(runs)
    if last is None or not all("bias" in run.swept for run in runs):
        return last
    return min(SweepAxis.along(runs, "bias"), last, key=lambda axis: len(axis.curves))


def _scale(results: Sequence[Statistics]) -> tuple[np.ndarray, str]:
    """Return the factor that converts each run's voltage to the unit of the axis, and the label of the axis."""
    labs = [result.run.lab for result in results]
    texts = {result.run.problem.average.text if result.run.problem.average else "" for result in results}
    name = "time average" if len(texts) > 1 else f"⟨{literal(text, 40)}⟩" if (text := texts.pop()) else ""
    if not all(labs):
        return np.ones(len(labs)), name or "mean voltage ⟨dφ/dt⟩ (normalized)"
    if name:
        sizes, kinds = np.array([value_size(one.run) for one in results]), {one.run.problem.measures for one in results}
        if len(kinds) > 1 or kinds == {units.NUMBER}:
            return sizes, f"{name} (SI units)"
        largest = np.nanmax(np.abs(sizes * [result.moments.mean for result in results]), initial=0)
        unit, symbol = units.display_unit(float(largest) or 1e-6, kinds.pop())
        return sizes / unit, f"{name} ({symbol})"
    volts = np.array([lab.size(units.VOLTAGE) for lab in labs if lab])
    ohmic = volts * [voltage_scales(result.run).resistance * abs(result.run.bias) for result in results]
    unit, symbol = units.display_unit(float(ohmic.max()) / 5 or 1e-6, units.VOLTAGE)
    return volts / unit, f"mean voltage ({symbol})"


def _in_amperes(axis: SweepAxis, runs: Sequence[Run]) -> SweepAxis:
    """Return a bias axis in units of current if all runs have lab units, however the file gave the bias."""
    if axis.key != "bias" or not all(run.lab for run in runs):
        return replace(axis, name="bias γ") if axis.key == "bias" else axis
    currents = np.array([run.bias * run.lab.critical_current for run in runs if run.lab])
    unit, symbol = units.display_unit(float(np.abs(currents).max()), units.CURRENT)
    positions = np.where(np.isnan(axis.positions), np.nan, currents / unit)
    curves = {label: sorted(members, key=lambda i: positions[i]) for label, members in axis.curves.items()}
    return SweepAxis(axis.key, f"bias current ({symbol})", positions, [], curves, unit)


def _draw_batch_means(axes: Axes, results: Sequence[Statistics], sizes: np.ndarray) -> None:
    """Draw each run's mean voltage in successive parts of its averaging window."""
    for result, size, colour in zip(results[:_MAX_BATCH_CURVES], sizes, colours(len(results)), strict=False):
        assert result.samples.batches is not None
        if len(batches := size * result.samples.batches[~result.samples.censored]):
            times = (np.arange(batches.shape[1]) + 0.5) / batches.shape[1]
            error = batches.std(axis=0) / np.sqrt(max(len(batches) - 1, 1))
            axes.errorbar(times, batches.mean(axis=0), error, fmt="o", color=colour, label=literal(result.run.label))
            axes.axhline(batches.mean(), color=colour, lw=thin())
    axes.set(xlabel="share of the time of averaging", xlim=(0, 1))
    if len(results) > 1:
        axes.legend()


def _draw_guides(axes: Axes, sweep: SweepAxis, runs: Sequence[Run], sizes: np.ndarray) -> list[str]:
    """Draw the ohmic line and the Shapiro steps if all runs share them, and return the caption's notes."""
    notes, limits, scales = [], axes.get_ylim(), [voltage_scales(run) for run in runs]
    slopes = {round(size * one.resistance, 9) for size, one in zip(sizes, scales, strict=True)}
    if sweep.key == "bias" and len(slopes) == 1 and all(slopes):
        ends, slope = [int(pick(sweep.positions)) for pick in (np.argmin, np.argmax)], slopes.pop()
        axes.plot(sweep.positions[ends], [slope * runs[i].bias for i in ends], "--", color="0.5", lw=thin(), zorder=1)
        notes.append("The dashed line is Ohm's law.")
    steps = {size * omega for size, one in zip(sizes, scales, strict=True) for omega in one.frequencies}
    if len(steps) == 1 and np.ptp(limits) < _MAX_SHAPIRO_STEPS * (step := steps.pop()):
        for order in np.arange(np.ceil(limits[0] / step), limits[1] / step):
            axes.axhline(order * step, color="0.7", lw=thin(0.45), ls=":", zorder=0)
        notes.append("Dotted lines are the multiples of hf/2e.")
    axes.set_ylim(limits)
    return notes


def _mark_warnings(
    axes: Axes, sweep: SweepAxis, results: Sequence[Statistics], sizes: np.ndarray, branches: dict[int, float]
) -> list[str]:
    """Mark the averages that have not converged and the branches that no run shows, and return the caption's notes."""
    notes = []
    if unconverged := [i for i, result in enumerate(results) if result.average.warning]:
        means = [sizes[i] * results[i].moments.mean for i in unconverged]
        axes.plot(sweep.positions[unconverged], means, "o", mfc="none", mec=ink(), ms=9, mew=0.6)
        notes.append("Ringed averages have not converged.")
    if branches:
        voltages = [sizes[i] * voltage for i, voltage in branches.items()]
        axes.plot(sweep.positions[list(branches)], voltages, "x", color="0.4")
        notes.append("Crosses are the other branch, from 32 pilots each.")
    return notes


def _other_branches(runs: Sequence[Run]) -> dict[int, float]:
    """Return the voltage on the other branch, for each run that has a second branch which no other run shows."""

    def case(run: Run, branch: str) -> str:
        return str((voltage_scales(run).on_branch[branch], run.bias))

    shown = {case(run, branch) for run in runs if (branch := voltage_scales(run).branch)}
    return {
        number: voltage
        for number, run in enumerate(runs)
        for branch, voltage in (run.report.branch_voltages or {}).items()
        if case(run, branch) not in shown
    }


def _check_settings(settings: Settings, structure: Sequence[str]) -> None:
    if settings.max_time is None:
        raise SettingError("max_time", "a voltage study needs this key, the time of averaging; add it.")
    if unused := sorted(settings.model_fields_set & {"threshold", "readout"}):
        raise SettingError(unused[0], "a voltage study runs until max_time, whatever happens; remove this key.")


def _check_runs(runs: Sequence[RunRequest]) -> None:
    automatic = [run for run in runs if run.problem.has_open_burn_in]
    if any(voltage_scales(run).has_single_pulse for run in automatic):
        raise SettingError("settle", "auto waits for a steady state, and could miss a single pulse; give a time, or 0.")


VOLTAGE = Study(
    Needs(
        averages=True,
        views=(NOISE_VIEW,),
        max_realizations=10**6,
        check_settings=_check_settings,
        check_runs=_check_runs,
    ),
    analyse,
    draw,
)
