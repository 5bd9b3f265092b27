"""The panels of a fit's figure that show raw I–V sweeps, with the jumps that were detected in them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jjtool.figures.style import colours, ink, thin
from jjtool.measurements.measurement import SampleSweep
from jjtool.support import units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most sweeps that are drawn.
_MAX_SWEEPS = 8


def draw_sample_sweeps(whole: Axes, close: Axes, sweeps: list[SampleSweep], unit: float, symbol: str) -> None:
    """Draw the sweeps in `whole`, and the surroundings of their jumps in `close`. `unit` is the x axes', in A."""
    sweeps = sweeps[:: (len(sweeps) - 1) // _MAX_SWEEPS + 1]
    volts, volt_symbol = 1.0, "as in the file"
    if all(sweep.has_unit for sweep in sweeps):
        volts, volt_symbol = units.display_unit(max(np.abs(sweep.voltage).max() for sweep in sweeps), units.VOLTAGE)
    switches = np.abs([sweep.switch[0] for sweep in sweeps])
    margin = max(0.5 * np.ptp(switches), 0.02 * switches.max())
    low, high = switches.min() - margin, switches.max() + margin
    for sweep, colour in zip(sweeps, colours(len(sweeps)), strict=True):
        current, voltage = sweep.switch
        whole.plot(sweep.current / unit, sweep.voltage / volts, color=colour, lw=thin())
        whole.plot(current / unit, voltage / volts, "x", color=ink(), ms=6)
        magnitude = np.abs(sweep.current)
        inside = np.convolve((magnitude >= low) & (magnitude <= high), np.ones(3), "same") > 0
        close.plot(magnitude[inside] / unit, sweep.voltage[inside] / volts, ".-", color=colour, lw=thin(), ms=2)
        close.plot(abs(current) / unit, voltage / volts, "x", color=ink(), ms=6)
    whole.plot([], [], "x", color=ink(), ms=6, label="detected jump")
    whole.legend()
    whole.set(xlabel=f"bias current ({symbol})", ylabel=f"voltage ({volt_symbol})")
    close.set(xlabel=f"magnitude of the bias ({symbol})", ylabel=whole.get_ylabel(), xlim=(low / unit, high / unit))
    close.locator_params(axis="x", nbins=5)
