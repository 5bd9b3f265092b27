"""The figure of a fit: histogram, CDF, residuals and Fulton–Dunkleberger rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.survival import EmpiricalCdf
from jjtool.figures.iv_sweeps import draw_sample_sweeps
from jjtool.figures.page import is_stacked, new_figure
from jjtool.figures.style import colours, ink, is_narrow, literal, thin
from jjtool.fitting.diagnostics import crossover_temperature
from jjtool.fitting.estimation import Fit
from jjtool.fitting.setup import PARAMETER_KINDS, Setup
from jjtool.fitting.switching_law import SwitchingLaw
from jjtool.measurements.measurement import Measurement
from jjtool.support import units
from jjtool.theory import rates_from_switching

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A histogram has at most this many bins, and an S-curve twice as many points.
_MAX_BINS = 50
#: The half width of a 95% band, in percent per standard deviation.
_Z95_PERCENT = 196


def fit_figure(fit: Fit) -> Figure:
    """Return the figure. Further panels show raw I–V sweeps, and Ic or the temperature if each file has its own."""
    series = [name for name in ("temperature", "critical_current") if (name, 1) in fit.parameters]
    sweeps = [sweep for law in fit.laws for sweep in law.measurement.sample_sweeps]
    figure = new_figure(8.6 + 3.4 * (bool(series) + bool(sweeps)), 6, 3 + len(series) + 2 * bool(sweeps))
    ramped = not all(law.measurement.pulse for law in fit.laws)
    layout: Any = [["histogram" if ramped else "rates", "cdf", *series[:1]], ["rates", "residuals", *series[-1:]]]
    if sweeps:
        layout = [[*row, panel] for row, panel in zip(layout, ("sweeps", "jumps"), strict=True)]
    if is_stacked(figure):
        layout = [[panel] for panel in dict.fromkeys(panel for column in zip(*layout, strict=True) for panel in column)]
    panels = figure.subplot_mosaic(layout)
    unit, symbol = units.display_unit(fit.setups[0].critical_current, units.CURRENT)
    for law, setup, colour in zip(fit.laws, fit.setups, colours(len(fit.laws)), strict=True):
        if law.measurement.pulse:
            _draw_s_curve(panels, law, setup, unit, colour)
        else:
            _draw_histogram_and_rates(panels["histogram"], panels["rates"], law, setup, unit, colour)
            _draw_cumulative(panels["cdf"], panels["residuals"], law, setup, unit, colour)
    names = {
        "histogram": "events in a bin",
        "cdf": "cumulative probability" if ramped else "switching probability",
        "rates": "escape rate (1/s)",
        "residuals": "data minus fit (%)",
    }
    xlabel = f"{'switching current' if ramped else 'amplitude'} ({symbol})"
    for key in names.keys() & panels.keys():
        panels[key].set(xlabel=xlabel, ylabel=names[key], xlim=panels["cdf"].get_xlim())
        panels[key].locator_params(axis="x", nbins=3 if is_narrow() else 6)
    panels["rates"].set_yscale("log")
    panels["residuals"].axhline(0, color=ink(), lw=thin(0.45))
    panels["cdf"].plot([], [], color=ink(), lw=thin(), label="fit")
    panels["cdf"].legend(loc="upper left")
    for name in series:
        _draw_series(panels[name], fit, name)
    if sweeps:
        draw_sample_sweeps(panels["sweeps"], panels["jumps"], sweeps, unit, symbol)
    return figure


def _bin_edges(data: Measurement) -> np.ndarray:
    """Return bin edges by Rice's rule for single events, and otherwise at multiples of the data's own spacing."""
    low, high = data.current[0] - data.spacing / 2, data.current[-1] + data.spacing / 2
    if data.kind == "events":
        return np.linspace(low, high, int(np.clip(2 * data.events ** (1 / 3), 6, _MAX_BINS)) + 1)
    width = data.spacing * np.ceil((high - low) / data.spacing / _MAX_BINS)
    return np.arange(low, high + 0.999 * width, width)


def _draw_histogram_and_rates(
    histogram: Axes, rates: Axes, law: SwitchingLaw, setup: Setup, unit: float, colour: Any
) -> None:
    """Draw the histogram and the escape rates derived from it, each with the fit. `unit` is the x axis's, in A."""
    data = law.measurement
    edges = _bin_edges(data)
    total, speed = data.events + data.unswitched, law.speed(setup.critical_current)
    histogram.stairs(
        np.histogram(data.current, edges, weights=data.count)[0], edges / unit, fill=True, color=colour, alpha=0.45
    )
    expected = -total * np.diff(np.exp(-law.hazard(setup, np.minimum(edges, data.stop))))
    histogram.plot((edges[1:] + edges[:-1]) / 2 / unit, expected, ".-", color=ink(), lw=thin(), ms=2)

    ends, counts = (
        np.append(data.current, data.stop if data.stop < edges[-1] - data.spacing / 2 else 2 * edges[-1]),
        np.append(data.count, data.unswitched),
    )
    censored = np.arange(len(ends)) == len(data.current)
    found = rates_from_switching(ends, speed, edges, counts=counts, censored=censored, binned=data.kind != "events")
    seen = (found.events > 0) & np.isfinite(found.rate)
    bars = np.array([found.rate - found.low, found.high - found.rate])[:, seen]
    rates.errorbar(found.bias[seen] / unit, found.rate[seen], bars, fmt="o", ms=3, lw=thin(), color=colour)
    fine = np.linspace(edges[0], edges[-1], 200)
    if setup.readout_noise:  # draw the apparent rate of noisy readings
        rates.plot(fine / unit, np.gradient(law.hazard(setup, fine), fine) * speed, color=ink(), lw=thin())
    else:
        rates.plot(fine / unit, law.rate(setup, fine), color=ink(), lw=thin())


def _label(law: SwitchingLaw, setup: Setup) -> str:
    data = law.measurement
    label = data.name if data.bath is None else f"bath {units.shown(data.bath, units.TEMPERATURE)}"
    return literal(label, 30) + (", positive" if data.sign > 0 else ", negative") * bool(setup.offset)


def _draw_s_curve(panels: dict[Any, Axes], law: SwitchingLaw, setup: Setup, unit: float, colour: Any) -> None:
    """Draw an S-curve, its residuals, and its escape rates with 68% Clopper–Pearson limits."""
    from scipy.special import betaincinv

    data = law.measurement
    starts = np.arange(0, len(data.current), len(data.current) // (2 * _MAX_BINS) + 1)
    count, trials = np.add.reduceat(data.count, starts), np.add.reduceat(data.trials, starts)
    x, expected = (
        np.add.reduceat(values * data.trials, starts) / trials
        for values in (data.current, -np.expm1(-law.hazard(setup, data.current)))
    )
    fraction, fine = count / trials, np.linspace(data.current[0], data.current[-1], 200)
    style: dict[str, Any] = {"fmt": "o", "ms": 3, "lw": 0.8, "color": colour}
    panels["cdf"].errorbar(x / unit, fraction, label=_label(law, setup), **style)
    panels["cdf"].plot(fine / unit, -np.expm1(-law.hazard(setup, fine)), color=ink(), lw=thin())
    panels["residuals"].errorbar(x / unit, 100 * (fraction - expected), **style)
    half = _Z95_PERCENT * np.sqrt(expected * (1 - expected) / trials)
    panels["residuals"].fill_between(x / unit, -half, half, color=colour, alpha=0.15, lw=0)
    seen = (count > 0) & (count < trials)
    k, n = count[seen], trials[seen]
    fractions = np.array([betaincinv(k, n - k + 1, 0.1587), k / n, betaincinv(k + 1, n - k, 0.8413)])
    low, rate, high = -np.log1p(-fractions) / data.pulse
    panels["rates"].errorbar(x[seen] / unit, rate, [rate - low, high - rate], **style)
    panels["rates"].plot(x[seen] / unit, law.rate(setup, x[seen]), color=ink(), lw=thin())


def _draw_cumulative(
    cumulative: Axes, residuals: Axes, law: SwitchingLaw, setup: Setup, unit: float, colour: Any
) -> None:
    """Draw the empirical and the fitted CDF, and their difference."""
    data = law.measurement
    edges = _bin_edges(data)
    x = edges if data.kind == "histogram" else np.linspace(edges[0], edges[-1], 1000)
    x = x[x <= data.stop]
    # The small shift includes a level that is at x but for rounding, as SwitchingLaw.hazard does.
    empirical = EmpiricalCdf(*data.sweeps())(x + 1e-3 * data.spacing)
    model = -np.expm1(-law.hazard(setup, x))
    cumulative.plot(x / unit, empirical, color=colour, lw=thin(1.5), label=_label(law, setup))
    cumulative.plot(x / unit, model, color=ink(), lw=thin())
    residuals.plot(x / unit, 100 * (empirical - model), color=colour, lw=thin())
    half = _Z95_PERCENT * np.sqrt(model * (1 - model) / (data.events + data.unswitched))
    residuals.fill_between(x / unit, -half, half, color=colour, alpha=0.15, lw=0)


def _draw_series(axes: Axes, fit: Fit, name: str) -> None:
    """Draw each file's value of the parameter `name` against its bath temperature, or else against its number."""
    baths = {law.file: law.measurement.bath for law in fit.laws}
    found, known = np.array([fit.interval(name, file) for file in baths], float), all(baths.values())
    unit, symbol = units.display_unit(float(found[:, 0].max()), PARAMETER_KINDS[name])
    kelvins, degree = (unit, symbol) if name == "temperature" else (1.0, "K")
    x = np.array(list(baths.values()), float) / kelvins if known else np.arange(1, len(baths) + 1)
    bars = np.abs(found[:, 1:] - found[:, :1]).T / unit
    bars[0] = np.where(np.isnan(bars[0]), found[:, 0] / unit, bars[0])
    axes.errorbar(
        x, found[:, 0] / unit, np.nan_to_num(bars), fmt="o", color=colours(1)[0], label="fit, with 95% limits"
    )
    if name == "temperature":
        if known:
            axes.plot([0, 1.05 * x.max()], [0, 1.05 * x.max()], "--", color=ink(), lw=thin(), label="equal to the bath")
        crossover = crossover_temperature(fit.laws[0], fit.setups[0])
        axes.axhline(crossover / unit, color="0.5", ls=":", label="quantum crossover")
        axes.legend(loc="upper left")
    ylabel = "escape temperature" if name == "temperature" else "critical current"
    axes.set(xlabel=f"bath temperature ({degree})" if known else "file", ylabel=f"{ylabel} ({symbol})")
