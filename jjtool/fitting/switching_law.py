"""How a junction switches in one measurement: Fulton and Dunkleberger's adiabatic law, or pulses of one length."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.setup import Setup
from jjtool.measurements.measurement import Measurement
from jjtool.theory.formulas import RATES
from jjtool.theory.lab import time_unit, to_normalized
from jjtool.theory.switching import integrated_rate

TINY = 1e-300
APPROACH_POINTS = 120  # points between the ramp's start and the lowest event
_BELOW, _ABOVE, _CELLS = 24, 12, 25  # for noisy readings: widths either side of the median, and cells in each


class SwitchingLaw(NamedTuple):
    """Its currents are the sizes of readings."""

    formula: str
    measurement: Measurement
    file: int = 0  # a file's two polarities may have a law each

    @property
    def start(self) -> float:
        return self.measurement.ramp.start if self.measurement.ramp else 0.0

    def speed(self, critical_current: float) -> float:
        assert self.measurement.ramp is not None
        return self.measurement.ramp.amperes_per_second(critical_current)

    def gamma(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        return np.clip((current + self.measurement.sign * setup.offset) / setup.critical_current, 0, 1 - 1e-9)

    def rate(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """In 1/s, at rising currents. The formulas fall again as the barrier vanishes; a real rate doesn't."""
        rate = RATES[self.formula](self.gamma(setup, current), *to_normalized(*setup.device))
        return np.maximum.accumulate(np.maximum(np.nan_to_num(rate / time_unit(setup.capacitance)), TINY))

    def grid(self, low: float, high: float, points: int) -> np.ndarray:
        """From the ramp's start to `high`, with its last `points` evenly spaced from `low` on."""
        low = max(low, self.start)
        approach = low - (low - self.start) * np.linspace(1, 0, APPROACH_POINTS, endpoint=False) ** 3
        return np.concatenate([approach, np.linspace(low, high, points)])

    def hazard_on_grid(self, setup: Setup, grid: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return integrated_rate(grid, rate) / self.speed(setup.critical_current)

    def hazard(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """−ln of the share that has not switched. On a staircase the current rests on each level in turn."""
        data = self.measurement
        if data.pulse:
            order = np.argsort(current)
            return np.asarray(self.rate(setup, current[order])[np.argsort(order)] * data.pulse)
        if data.kind == "staircase":
            lowest = max(np.ceil((self.start - data.current[0]) / data.spacing - 1e-6), -20_000)
            highest = max(np.ceil((current.max() - data.current[0]) / data.spacing), lowest)
            levels = data.current[0] + data.spacing * np.arange(lowest, highest + 1)
            dwell = data.spacing / self.speed(setup.critical_current)
            passed = np.searchsorted(levels, current + 1e-3 * data.spacing)
            return np.asarray(np.concatenate([[0], np.cumsum(self.rate(setup, levels))])[passed] * dwell)
        if setup.readout_noise is None:
            grid, hazard = self._smooth(setup, float(current.min()), float(current.max()), 600)
        else:
            grid, shares, never = self.noisy_distribution(setup)
            below, above = np.cumsum(shares), np.cumsum(shares[::-1])[::-1] + never
            grid, below, above = grid[1:-1], below[:-1], np.maximum(above[1:], TINY)
            hazard = np.maximum(np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above)), TINY)
        return np.asarray(np.exp(np.interp(current, grid, np.log(hazard))))

    def _smooth(self, setup: Setup, low: float, high: float, points: int) -> tuple[np.ndarray, np.ndarray]:
        grid = self.grid(low, max(high, low, self.start), points)
        return grid, np.maximum(self.hazard_on_grid(setup, grid, self.rate(setup, grid)), TINY)

    def noisy_distribution(self, setup: Setup) -> tuple[np.ndarray, np.ndarray, float]:
        """Even cells' edges, the share of noisy readings in each, and the share of sweeps that never switch."""
        from scipy.special import ive

        data, noise = self.measurement, setup.readout_noise or 0.0
        cell = data.width / _CELLS
        edges = data.quantile([0.5])[0] + cell * np.arange(-_BELOW * _CELLS, _ABOVE * _CELLS + 1)
        grid, hazard = self._smooth(setup, edges[0], edges[-1], len(edges))
        hazard = np.interp(np.minimum(edges, data.stop), grid, hazard)
        hazard[0] = 0  # the first cell takes all below
        shares = np.exp(-hazard[:-1]) * -np.expm1(-np.diff(hazard))
        # A lattice's Gaussian has just this variance, however small, so the likelihood is smooth down to no noise.
        reach = min(math.ceil(8 * abs(noise) / cell) + 12, len(shares) // 2 - 1)
        kernel = ive(np.abs(np.arange(-reach, reach + 1)), noise * abs(noise) / cell**2)
        return edges, np.maximum(np.convolve(shares, kernel / kernel.sum(), "same"), TINY), math.exp(-hazard[-1])
