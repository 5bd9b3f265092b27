"""The log-likelihood of one measurement."""

import functools

import numpy as np

from jjtool.fitting.evaluation_budget import EvaluationBudget
from jjtool.fitting.setup import Setup
from jjtool.fitting.switching_law import APPROACH_POINTS, MAX_LEVELS, TINY, SwitchingLaw


class Likelihood:
    """The log-likelihood as a weighted sum, ln L = weights · terms(setup).

    Each term is the log-probability of one outcome, and its weight is how often that was observed. The cost of `terms`
    doesn't grow with the number of events.
    """

    def __init__(self, law: SwitchingLaw, budget: EvaluationBudget | None = None) -> None:
        """Each evaluation is counted in `budget`."""
        self.law, self.budget, data = law, budget, law.measurement
        lowest, highest = law.level_range(data.current) if data.kind == "staircase" else (0, 0)
        self.levels = min(highest - lowest, MAX_LEVELS)
        self.terms = functools.lru_cache(maxsize=16)(self._terms)
        self.stop = np.array([data.stop] if data.unswitched else [])  # the current at which sweeps are censored
        if data.kind == "events":
            # An event's log-density is interpolated linearly on a fine grid, which splits
            # the event's weight between its two neighbouring grid points.
            points = 300 if data.events < 20_000 else 1500
            self.grid = law.grid(data.current[0], data.current[-1], points)
            position = (data.current - data.current[0]) / (data.current[-1] - data.current[0]) * (points - 1)
            left = np.minimum(position.astype(int), points - 2)
            weights = np.bincount(left, data.count * (left + 1 - position), points)
            weights += np.bincount(left + 1, data.count * (position - left), points)
        else:
            weights = np.append(data.count, data.trials - data.count) if data.pulse else data.count
        self.weights = np.append(weights, [data.unswitched] * len(self.stop))

    def _terms(self, setup: Setup) -> np.ndarray:
        law, data = self.law, self.law.measurement
        if self.budget:
            self.budget.spend(self.levels)
        if data.pulse:
            hazard = law.hazard(setup, data.current)
            return np.append(np.log(np.maximum(-np.expm1(-hazard), TINY)), -hazard)
        if data.kind != "events":
            edges = np.concatenate([data.current - data.spacing / 2, data.current + data.spacing / 2])
            before, after = np.split(law.hazard(setup, edges), 2)
            terms = np.log(np.maximum(-np.expm1(before - after), TINY)) - before
        elif setup.readout_noise is None:
            rate = law.rate(setup, self.grid)
            log_rate_per_ampere = np.log(rate / law.speed(setup.critical_current))
            terms = (log_rate_per_ampere - law.hazard_on_grid(setup, self.grid, rate))[APPROACH_POINTS:]
        else:
            edges, probabilities, _ = law.noisy_distribution(setup)
            terms = np.interp(
                self.grid[APPROACH_POINTS:], (edges[1:] + edges[:-1]) / 2, np.log(probabilities / np.diff(edges))
            )
        return np.append(terms, -law.hazard(setup, self.stop)) if len(self.stop) else terms
