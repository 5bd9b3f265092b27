"""The predicted switching distribution of one measurement.

Under a ramp it is Fulton and Dunkleberger's adiabatic law. For pulses, the escape rate is constant during each pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from jjtool.fitting.setup import Setup
from jjtool.measurements.measurement import Measurement
from jjtool.theory.formulas import RATES
from jjtool.theory.lab import time_unit, to_normalized
from jjtool.theory.switching import integrated_rate

#: A floor for rates and probabilities, which keeps their logarithms finite.
TINY = 1e-300
#: The number of grid points between the ramp's start and the lowest event.
APPROACH_POINTS = 120
#: The grid for readout noise extends this many widths of the distribution below and above its median.
_WIDTHS_BELOW = 24
_WIDTHS_ABOVE = 12
#: That grid has this many cells in each width.
_CELLS_PER_WIDTH = 25
#: The levels of a staircase are summed one by one up to this many.
MAX_LEVELS = 30_000


class SwitchingLaw(NamedTuple):
    """The escape rate and cumulative hazard of a measurement, as functions of the parameters in a `Setup`.

    All currents are magnitudes of readings in amperes, before the offset is added.
    """

    formula: str  # a key of theory.formulas.RATES
    measurement: Measurement
    file: int = 0  # the index of the measurement's file, whose two polarities may have a law each

    @property
    def start(self) -> float:
        return self.measurement.ramp.start if self.measurement.ramp else 0.0

    def speed(self, critical_current: float) -> float:
        """Return the ramp's rate in A/s."""
        assert self.measurement.ramp is not None
        return self.measurement.ramp.amperes_per_second(critical_current)

    def gamma(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """Return the bias I/Ic at these readings."""
        return np.clip((current + self.measurement.sign * setup.offset) / setup.critical_current, 0, 1 - 1e-9)

    def rate(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """Return the escape rate in 1/s at sorted currents.

        The formulas fall again as the barrier vanishes, which is unphysical, so the rate is made non-decreasing.
        """
        rate = RATES[self.formula](self.gamma(setup, current), *to_normalized(*setup.device))
        return np.maximum.accumulate(np.maximum(np.nan_to_num(rate / time_unit(setup.capacitance)), TINY))

    def grid(self, low: float, high: float, points: int) -> np.ndarray:
        """Return currents from the ramp's start to `high`, of which the last `points` are evenly spaced from `low`."""
        low = max(low, self.start)
        approach = low - (low - self.start) * np.linspace(1, 0, APPROACH_POINTS, endpoint=False) ** 3
        return np.concatenate([approach, np.linspace(low, high, points)])

    def hazard_on_grid(self, setup: Setup, grid: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the cumulative hazard on a grid that begins at the ramp's start, from the rates on it."""
        return integrated_rate(grid, rate) / self.speed(setup.critical_current)

    def hazard(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """Return the cumulative hazard at each current: −ln of the probability of not having switched."""
        data = self.measurement
        if data.pulse:
            order = np.argsort(current)
            return np.asarray(self.rate(setup, current[order])[np.argsort(order)] * data.pulse)
        if data.kind == "staircase":
            return self._staircase_hazard(setup, current)
        if setup.readout_noise is None:
            grid, hazard = self._noiseless_hazard(setup, float(current.min()), float(current.max()), 600)
        else:
            grid, hazard = self._noisy_hazard(setup)
        return np.asarray(np.exp(np.interp(current, grid, np.log(hazard))))

    def level_range(self, current: np.ndarray) -> tuple[int, int]:
        """Return the first and last level of a staircase that count towards these currents, from the lowest event's."""
        data = self.measurement
        lowest = max(math.ceil((self.start - data.current[0]) / data.spacing - 1e-6), -20_000)
        return lowest, max(math.ceil((current.max() - data.current[0]) / data.spacing), lowest)

    def _staircase_hazard(self, setup: Setup, current: np.ndarray) -> np.ndarray:
        """Return the cumulative hazard of a ramp that rests on each level in turn, for the time spacing / rate."""
        data = self.measurement
        lowest, highest = self.level_range(current)
        if highest - lowest > MAX_LEVELS:  # so many levels are summed as an integral, up to the middle of the last gap
            ends = data.current[0] + data.spacing * (np.ceil((current - data.current[0]) / data.spacing + 1e-3) - 0.5)
            grid, hazard = self._noiseless_hazard(setup, float(ends.min()), float(ends.max()), MAX_LEVELS)
            return np.asarray(np.exp(np.interp(ends, grid, np.log(hazard))))
        levels = data.current[0] + data.spacing * np.arange(lowest, highest + 1)
        dwell = data.spacing / self.speed(setup.critical_current)
        passed = np.searchsorted(levels, current + 1e-3 * data.spacing)
        return np.asarray(np.concatenate([[0], np.cumsum(self.rate(setup, levels))])[passed] * dwell)

    def _noisy_hazard(self, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid, and the cumulative hazard of noisy readings on it."""
        edges, probabilities, unswitched = self.noisy_distribution(setup)
        # Each tail is summed from its own end, so that it keeps its relative precision.
        below = np.cumsum(probabilities)[:-1]
        above = np.maximum((np.cumsum(probabilities[::-1])[::-1] + unswitched)[1:], TINY)
        hazard = np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above))
        return edges[1:-1], np.maximum(hazard, TINY)

    def _noiseless_hazard(self, setup: Setup, low: float, high: float, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid, and the cumulative hazard of exact readings on it."""
        grid = self.grid(low, max(high, low, self.start), points)
        return grid, np.maximum(self.hazard_on_grid(setup, grid, self.rate(setup, grid)), TINY)

    def noisy_distribution(self, setup: Setup) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the switching distribution convolved with the readout noise.

        The result is the edges of equal cells, the probability of a reading in each cell, and the probability that a
        sweep never switches.
        """
        from scipy.special import ive

        data, noise = self.measurement, setup.readout_noise or 0.0
        cell = data.width / _CELLS_PER_WIDTH
        edges = data.quantile([0.5])[0] + cell * np.arange(
            -_WIDTHS_BELOW * _CELLS_PER_WIDTH, _WIDTHS_ABOVE * _CELLS_PER_WIDTH + 1
        )
        grid, hazard = self._noiseless_hazard(setup, edges[0], edges[-1], len(edges))
        hazard = np.interp(np.minimum(edges, data.stop), grid, hazard)
        hazard[0] = 0  # the first cell includes all lower currents
        probabilities = np.exp(-hazard[:-1]) * -np.expm1(-np.diff(hazard))
        # The discrete Gaussian kernel exp(-t) I_n(t) has exactly the variance t, however small that is.
        # So the likelihood stays smooth down to zero noise.
        reach = min(math.ceil(8 * abs(noise) / cell) + 12, len(probabilities) // 2 - 1)
        kernel = ive(np.abs(np.arange(-reach, reach + 1)), noise * abs(noise) / cell**2)
        return edges, np.maximum(np.convolve(probabilities, kernel / kernel.sum(), "same"), TINY), math.exp(-hazard[-1])
