"""The likelihood of one measurement, by Fulton and Dunkleberger's adiabatic law."""

import functools
from typing import NamedTuple

import numpy as np

from jjtool.measurements.measurement import Measurement
from jjtool.measurements.ramp import Ramp
from jjtool.theory.formulas import RATES
from jjtool.theory.lab import Device, time_unit, to_normalized
from jjtool.theory.switching import integrated_rate

_TINY = 1e-300
_APPROACH = 120  # points between the ramp's start and the lowest event


class Law(NamedTuple):
    """How a junction switches under a measurement's ramp."""

    formula: str
    ramp: Ramp
    measurement: Measurement

    def rate(self, device: Device, current: np.ndarray) -> np.ndarray:
        """In 1/s, at rising currents. The formulas fall again as the barrier vanishes; a real rate doesn't."""
        gamma = np.clip(current / device.critical_current, 0, 1 - 1e-9)
        rate = RATES[self.formula](gamma, *to_normalized(*device)) / time_unit(device.capacitance)
        return np.maximum.accumulate(np.maximum(np.nan_to_num(rate), _TINY))

    def grid(self, low: float, high: float, points: int) -> np.ndarray:
        """From the ramp's start to `high`, with its last `points` evenly spaced from `low` on."""
        low = max(low, self.ramp.start)
        approach = low - (low - self.ramp.start) * np.linspace(1, 0, _APPROACH, endpoint=False) ** 3
        return np.concatenate([approach, np.linspace(low, high, points)])

    def hazard_on(self, device: Device, grid: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return integrated_rate(grid, rate) / self.ramp.amperes_per_second(device.critical_current)

    def hazard(self, device: Device, current: np.ndarray) -> np.ndarray:
        """−ln of the share that has not switched. On a staircase the current rests on each level in turn."""
        data = self.measurement
        if data.kind == "staircase":
            lowest = max(np.ceil((self.ramp.start - data.current[0]) / data.spacing - 1e-6), -20_000)
            highest = max(np.ceil((current.max() - data.current[0]) / data.spacing), lowest)
            levels = data.current[0] + data.spacing * np.arange(lowest, highest + 1)
            dwell = data.spacing / self.ramp.amperes_per_second(device.critical_current)
            passed = np.searchsorted(levels, current + 1e-3 * data.spacing)
            return np.asarray(np.concatenate([[0], np.cumsum(self.rate(device, levels))])[passed] * dwell)
        low, high = max(float(current.min()), self.ramp.start), float(current.max())
        grid = self.grid(low, max(high, low), 600)
        hazard = np.maximum(self.hazard_on(device, grid, self.rate(device, grid)), _TINY)
        return np.asarray(np.exp(np.interp(current, grid, np.log(hazard))))


class Likelihood:
    """ln L = weights · terms(device). The cost of `terms` doesn't grow with the number of events."""

    def __init__(self, law: Law) -> None:
        self.law, data = law, law.measurement
        self.terms = functools.lru_cache(maxsize=8)(self._terms)
        self.stop = np.array([data.stop] * bool(data.unswitched))
        if data.kind == "events":
            # Each event's log-density is interpolated between two points of a fine grid, so it
            # hands its weight to those two.
            points = 300 if data.events < 20_000 else 1500
            self.grid = law.grid(data.current[0], data.current[-1], points)
            place = (data.current - data.current[0]) / (data.current[-1] - data.current[0]) * (points - 1)
            left = np.minimum(place.astype(int), points - 2)
            weights = np.bincount(left, data.count * (left + 1 - place), points)
            weights += np.bincount(left + 1, data.count * (place - left), points)
        else:
            weights = data.count
        self.weights = np.append(weights, [data.unswitched] * len(self.stop))

    def _terms(self, device: Device) -> np.ndarray:
        law, data = self.law, self.law.measurement
        if data.kind == "events":
            rate = law.rate(device, self.grid)
            density = np.log(rate / law.ramp.amperes_per_second(device.critical_current))
            seen = (density - law.hazard_on(device, self.grid, rate))[_APPROACH:]
        else:
            edges = np.concatenate([data.current - data.spacing / 2, data.current + data.spacing / 2])
            before, after = np.split(law.hazard(device, edges), 2)
            seen = np.log(np.maximum(-np.expm1(before - after), _TINY)) - before
        return np.append(seen, -law.hazard(device, self.stop)) if len(self.stop) else seen
