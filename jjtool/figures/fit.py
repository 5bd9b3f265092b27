"""The figure of a fit: histogram, CDF, residuals and Fulton–Dunkleberger rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.analysis.survival import EmpiricalCdf
from jjtool.figures.style import colours, literal, new_figure
from jjtool.fitting.diagnostics import crossover_temperature
from jjtool.fitting.estimation import Fit
from jjtool.fitting.likelihood import Law
from jjtool.measurements.measurement import Measurement
from jjtool.support import units
from jjtool.theory import rates_from_switching
from jjtool.theory.lab import Device

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BINS = 50


def fit_figure(fit: Fit) -> Figure:
    several = len(fit.laws) > 1 and any(name == "temperature" for name, _ in fit.parameters)
    figure = new_figure(12 if several else 8.6, 6)
    layout: Any = [["histogram", "cdf", "series"], ["rates", "residuals", "series"]]
    panels = figure.subplot_mosaic([row[: 3 if several else 2] for row in layout])
    unit, symbol = units.display_unit(fit.devices[0].critical_current, units.CURRENT)
    for law, device, colour in zip(fit.laws, fit.devices, colours(len(fit.laws)), strict=True):
        _draw_counts(panels["histogram"], panels["rates"], law, device, unit, colour)
        _draw_cumulative(panels["cdf"], panels["residuals"], law, device, unit, colour)
    names = {
        "histogram": "events in a bin",
        "cdf": "cumulative probability",
        "rates": "escape rate (1/s)",
        "residuals": "data minus fit (%)",
    }
    for key, name in names.items():
        panels[key].set(xlabel=f"switching current ({symbol})", ylabel=name, xlim=panels["cdf"].get_xlim())
        panels[key].locator_params(axis="x", nbins=6)
    panels["rates"].set_yscale("log")
    panels["residuals"].axhline(0, color="k", lw=0.6)
    panels["cdf"].plot([], [], "k", lw=0.8, label="fit")
    panels["cdf"].legend(loc="upper left", fontsize=7)
    if several:
        _draw_temperatures(panels["series"], fit)
    return figure


def _edges(data: Measurement) -> np.ndarray:
    low, high = data.current[0] - data.spacing / 2, data.current[-1] + data.spacing / 2
    if data.kind == "events":
        return np.linspace(low, high, int(np.clip(2 * data.events ** (1 / 3), 6, _MOST_BINS)) + 1)
    width = data.spacing * np.ceil((high - low) / data.spacing / _MOST_BINS)
    return np.arange(low, high + 0.999 * width, width)


def _draw_counts(histogram: Axes, rates: Axes, law: Law, device: Device, unit: float, colour: Any) -> None:
    data = law.measurement
    edges = _edges(data)
    total, speed = data.events + data.unswitched, law.ramp.amperes_per_second(device.critical_current)
    histogram.stairs(
        np.histogram(data.current, edges, weights=data.count)[0], edges / unit, fill=True, color=colour, alpha=0.45
    )
    expected = -total * np.diff(np.exp(-law.hazard(device, np.minimum(edges, data.stop))))
    histogram.plot((edges[1:] + edges[:-1]) / 2 / unit, expected, "k.-", lw=0.8, ms=2)

    ends, counts = (
        np.append(data.current, data.stop if data.stop < edges[-1] - data.spacing / 2 else 2 * edges[-1]),
        np.append(data.count, data.unswitched),
    )
    censored = np.arange(len(ends)) == len(data.current)
    found = rates_from_switching(ends, speed, edges, counts=counts, censored=censored, binned=data.kind != "events")
    seen = (found.events > 0) & np.isfinite(found.rate)
    bars = np.array([found.rate - found.low, found.high - found.rate])[:, seen]
    rates.errorbar(found.bias[seen] / unit, found.rate[seen], bars, fmt="o", ms=3, lw=0.8, color=colour)
    fine = np.linspace(edges[0], edges[-1], 200)
    rates.plot(fine / unit, law.rate(device, fine), "k", lw=0.8)


def _draw_cumulative(cumulative: Axes, residuals: Axes, law: Law, device: Device, unit: float, colour: Any) -> None:
    data = law.measurement
    edges = _edges(data)
    x = edges if data.kind == "histogram" else np.linspace(edges[0], edges[-1], 1000)
    x = x[x <= data.stop]
    empirical = EmpiricalCdf(*data.sweeps())(x + 1e-3 * data.spacing)  # a level counts as Law.hazard counts it
    model = -np.expm1(-law.hazard(device, x))
    label = data.name if data.bath is None else f"bath {units.shown(data.bath, units.TEMPERATURE)}"
    cumulative.plot(x / unit, empirical, color=colour, lw=2, label=literal(label, 30))
    cumulative.plot(x / unit, model, "k", lw=0.8)
    residuals.plot(x / unit, 100 * (empirical - model), color=colour, lw=0.9)
    half = 196 * np.sqrt(model * (1 - model) / (data.events + data.unswitched))
    residuals.fill_between(x / unit, -half, half, color=colour, alpha=0.15, lw=0)


def _draw_temperatures(axes: Axes, fit: Fit) -> None:
    found = np.array(
        [interval for (name, _), interval in zip(fit.parameters, fit.intervals, strict=True) if name == "temperature"],
        float,
    )
    unit, symbol = units.display_unit(float(found[:, 0].max()), units.TEMPERATURE)
    baths = [law.measurement.bath for law in fit.laws]
    x = np.array(baths, float) / unit if all(baths) else np.arange(1, len(baths) + 1)
    bars = np.abs(found[:, 1:] - found[:, :1]).T / unit
    axes.errorbar(x, found[:, 0] / unit, np.nan_to_num(bars), fmt="o", color="#0072B2", label="fit, with 95% limits")
    if all(baths):
        axes.plot([0, 1.05 * x.max()], [0, 1.05 * x.max()], "k--", lw=0.8, label="equal to the bath")
    axes.axhline(
        crossover_temperature(fit.laws[0], fit.devices[0]) / unit, color="0.5", ls=":", label="quantum crossover"
    )
    axes.set(xlabel=f"bath temperature ({symbol})" if all(baths) else "file", ylabel=f"escape temperature ({symbol})")
    axes.legend(loc="upper left")
