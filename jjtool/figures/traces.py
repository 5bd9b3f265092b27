"""Recorded trajectories, as time series, phase portraits and spectra."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jjtool.analysis.spectrum import Spectrum
from jjtool.figures.chain_profile import Profile, draw_profile
from jjtool.figures.page import new_figure
from jjtool.figures.style import colours, ink, is_narrow, literal, thin
from jjtool.recording.interval_means import records_interval_means
from jjtool.recording.quantities import kind_of
from jjtool.recording.recorder import Record
from jjtool.results.samples import Samples
from jjtool.support import units
from jjtool.theory.lab import HBAR, PAIR_CHARGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Time series and spectra are drawn for at most so many quantities of a run.
_MAX_QUANTITIES = 4
#: A panel draws at most about so many points.
_MAX_POINTS = 300_000
#: A portrait folds a phase that covers more than so many periods.
_MAX_UNFOLDED_PERIODS = 4
#: Realizations take turns among so many colours.
_SHADES = 6


class Traced(NamedTuple):
    """All that was recorded of one run."""

    samples: Samples
    record: Record
    spectra: dict[int, Spectrum]  # by the number of the quantity
    profile: Profile | None


_KINDS = {"V": units.VOLTAGE, "A": units.CURRENT}


class _Quantity(NamedTuple):
    """A recorded quantity as it is drawn. A junction's phase velocity is drawn as its voltage."""

    name: str
    unit: str  # the symbol of the SI unit without a prefix; empty if it has none
    factor: float  # from the recorded values to that unit
    values: np.ndarray  # in that unit; for a chain, the mean over the sites

    def on_an_axis(self) -> tuple[np.ndarray, str]:
        """Return the values in a unit with a fitting prefix, and the label of their axis."""
        if not self.unit:
            return self.values, self.name
        size, symbol = units.display_unit(float(np.nanmax(np.abs(self.values))) / 2, _KINDS[self.unit])
        return self.values / size, f"{self.name} ({symbol})"


def _quantity(traced: Traced, number: int) -> _Quantity:
    run, values = traced.samples.run, traced.record.quantities[number]
    assert run.recording is not None
    text, tree, own_kind, *_ = run.recording.quantities[number]
    if own_kind:
        return _Quantity(literal(text, 30), units.SYMBOLS[own_kind], 1.0, values)
    if kind := kind_of(run, tree):
        factor = HBAR / PAIR_CHARGE if kind == units.ANGULAR else 1.0
        return _Quantity("voltage", "V", factor, factor * values)
    if values.ndim == 3:
        return _Quantity(literal(f"mean({text})", 30), "", 1.0, values.mean(axis=2))
    names = {run.equations.names[0]: run.description.coordinate_label}
    if run.description.phase_period:
        names[run.equations.coordinates[0].velocity] = "voltage dφ/dt"
    return _Quantity(literal(names.get(text, text), 30), "", 1.0, values)


def draw_traces(runs: Sequence[Traced], views: Sequence[str], is_default: bool) -> tuple[Figure, list[str]]:
    """Return the figure, with a column of panels for each run or each view, and the caption's notes.

    `is_default` says that the user named no quantities.
    """
    groups = [_panels(traced, view, is_default) for traced in runs for view in views]
    columns = 1 if is_narrow() else len(views) if len(views) > 1 else 1 + (len(runs) > 2)
    rows = [groups[first : first + columns] for first in range(0, len(groups), columns)]
    heights = [max(1.0 + 1.7 * max(map(len, row)), 3.2) for row in rows] or [3.2]
    figure = new_figure(4 + 2.7 * columns, 1 + sum(heights))
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for number, group in enumerate(groups):
        cells = grid[number].subgridspec(max(len(group), 1), 1)
        stack = [figure.add_subplot(cells[row]) for row in range(len(group))]
        for axes, draw in zip(stack, group, strict=True):
            draw(axes)
        for axes, below in pairwise(stack):
            if axes.get_xlabel() == below.get_xlabel() and not below.get_title():
                axes.sharex(below)
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
        if stack and (label := runs[number // len(views)].samples.run.label):
            stack[0].set_title(literal(label))
    return figure, _notes(runs, views)


def _panels(traced: Traced, view: str, is_default: bool) -> list[Callable[[Axes], None]]:
    """Return a function that draws each panel of one view."""
    count = len(traced.record.quantities)
    if view == "phase_portrait":  # by default, of the first coordinate and its velocity
        coordinates = traced.samples.run.equations.coordinates
        has_velocity = is_default and (coordinates[0].bath.inertia or len(coordinates) == 1)
        return [partial(_draw_portrait, traced, len(coordinates) if has_velocity else 1)]  # velocities follow positions
    if view == "spectrum":
        numbers = (
            [1] if is_default and traced.samples.run.description.phase_period else range(min(count, _MAX_QUANTITIES))
        )
        return [partial(_draw_spectrum, traced, number) for number in numbers if number in traced.spectra]
    series: list[Callable[[Axes], None]] = [
        partial(_draw_series, traced, n) for n in range(min(count, _MAX_QUANTITIES))
    ]
    return series + ([partial(draw_profile, run=traced.samples.run, profile=traced.profile)] if traced.profile else [])


def _draw_series(traced: Traced, number: int, axes: Axes) -> None:
    samples, run = traced.samples, traced.samples.run
    (values, label), palette = _quantity(traced, number).on_an_axis(), colours(_SHADES)
    unit, symbol = units.display_unit(traced.record.time.max() / 2, units.TIME) if run.lab else (1.0, "normalized")
    ends = samples.steps * run.step * (run.lab.time if run.lab else 1) / unit
    group = math.ceil(2 * np.isfinite(values).sum() / _MAX_POINTS)
    for index in np.argsort(-samples.steps):  # the longest first, so that it doesn't hide the others
        colour, known = palette[index % _SHADES], np.isfinite(values[index])
        axes.plot(
            *_envelope(traced.record.time[index, known] / unit, values[index, known], group),
            color=colour,
            lw=thin(0.45),
        )
        if not samples.censored[index] and not number:
            axes.plot(ends[index], 0.96, "v", color=colour, mec=ink(), mew=0.4, transform=axes.get_xaxis_transform())
    axes.set(xlabel=f"time ({symbol})", ylabel=label)
    axes.set_xlim(left=traced.record.time.min() / unit)
    if not number and not samples.censored.all():
        _mark_threshold(axes, traced)


def _envelope(time: np.ndarray, values: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest of each group of so many samples. Taking every nth sample would alias."""
    if group <= 2:
        return time, values
    starts = np.arange(0, len(values), group)
    extremes = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
    return np.repeat(time[starts], 2), extremes.ravel()


def _mark_threshold(axes: Axes, traced: Traced) -> None:
    run = traced.samples.run
    assert run.recording is not None
    if (level := run.description.level) is not None and run.recording.quantities[0].tree == run.equations.names[0]:
        axes.axhline(
            run.equations.direction * run.problem.sign * level, color=ink(), lw=thin(), ls="--", label="threshold"
        )
    axes.plot([], [], "v", color=ink(), label="first passage")
    axes.margins(y=0.2)
    axes.legend(loc="lower right", ncols=2, borderaxespad=0.1)


def _draw_portrait(traced: Traced, second: int, axes: Axes) -> None:
    (x, xlabel), (y, ylabel) = (_quantity(traced, number).on_an_axis() for number in (0, second))
    palette, most = colours(_SHADES), _portrait_points(traced)
    run = traced.samples.run
    assert run.recording is not None
    period = run.description.phase_period if run.recording.quantities[0].tree == run.equations.names[0] else None
    turns = np.zeros(x.shape)
    if period and np.nanmax(x) - np.nanmin(x) > _MAX_UNFOLDED_PERIODS * period:
        turns = np.round(x / period)
        x, xlabel = x - turns * period, f"phase φ modulo {period / math.pi:.0f}π (rad)"
    for index in np.argsort(-traced.samples.steps):
        last = np.flatnonzero(np.isfinite(x[index]))[-most:]
        breaks = np.flatnonzero(np.diff(turns[index, last])) + 1
        axes.plot(
            *[np.insert(values[index, last], breaks, np.nan) for values in (x, y)],
            color=palette[index % _SHADES],
            lw=thin(0.3),
            alpha=0.8,
        )
    axes.set(xlabel=xlabel, ylabel=ylabel)


def _portrait_points(traced: Traced) -> int:
    return _MAX_POINTS // 10 // len(traced.samples.steps)


def _draw_spectrum(traced: Traced, number: int, axes: Axes) -> None:
    spectrum, quantity, in_lab = traced.spectra[number], _quantity(traced, number), bool(traced.samples.run.lab)
    typical = float(spectrum.frequency[len(spectrum.frequency) // 8])
    unit, symbol = units.display_unit(typical, units.FREQUENCY) if in_lab else (1.0, "periods per unit of time")
    axes.loglog(spectrum.frequency / unit, spectrum.density * quantity.factor**2, color=colours(1)[0], lw=thin())
    shade: dict[str, Any] = {"color": "0.5", "alpha": 0.15, "lw": 0, "transform": axes.get_xaxis_transform()}
    near_line = spectrum.may_have_leaked | spectrum.may_be_shifted
    is_shaded = spectrum.may_be_aliased | near_line | np.roll(near_line, 1)  # one frequency alone would shade no area
    axes.fill_between(spectrum.frequency / unit, 0, 1, where=is_shaded.tolist(), **shade)
    per = f" ({quantity.unit}²/Hz)" if quantity.unit else " (per Hz)" if in_lab else ""
    is_per_site = traced.record.quantities[number].ndim == 3
    name = f"one site's {quantity.name[5:-1]}" if is_per_site else quantity.name.removesuffix(" (rad)")
    axes.set(xlabel=f"frequency ({symbol})", ylabel=f"spectral density\nof {name}{per}")


def _notes(runs: Sequence[Traced], views: Sequence[str]) -> list[str]:
    """Return what the caption says about the sampling, and about whatever is not drawn."""
    notes = []
    intervals = [
        units.shown(float(np.diff(one.record.time[0, :2])[0]), units.TIME if one.samples.run.lab else units.NUMBER, 3)
        for one in runs
        if one.record.time.shape[1] > 1
    ]
    if intervals:
        notes.append(f"The traces are sampled every {' or '.join(dict.fromkeys(intervals))}.")
    if any(records_interval_means(one.samples.run) for one in runs):
        notes.append("A velocity without inertia, or a voltage without capacitance, is a mean over that interval.")
    if any(len(one.record.quantities) > _MAX_QUANTITIES for one in runs) and set(views) != {"phase_portrait"}:
        notes.append(f"The first {_MAX_QUANTITIES} quantities are drawn.")
    if "phase_portrait" in views and (cut := [one for one in runs if one.record.time.shape[1] > _portrait_points(one)]):
        notes.append(f"A portrait shows the last {_portrait_points(cut[0])} samples of each trajectory.")
    if "spectrum" in views and any(one.spectra for one in runs):
        notes.append("Spectra are one-sided, by Welch's method with Hann's window, and averaged over the realizations.")
        notes.append("Where they are shaded, aliasing, leakage or the step may change them by over 5%.")
    warnings = [f"Warning: {text}" for one in runs for text in one.record.warnings]
    return [*warnings[:1], " ".join(notes)]
