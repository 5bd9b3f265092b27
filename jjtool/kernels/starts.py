"""The state in which a realization begins. What it draws depends only on its run's key and its index."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jjtool.expressions.tree import evaluate
from jjtool.systems.clocks import STEP
from jjtool.systems.equations import Equations

_WORDS = 4  # that Philox gives for each count


@dataclass(frozen=True)
class Starts:
    equations: Equations
    gamma: float
    step: float
    owed: float  # a stored velocity lags behind by this much of the force

    def typical(self) -> list[float]:
        return [float(value) for value in self._state({})]

    def drawn(self, key: tuple[int, int], first: int, count: int) -> np.ndarray:
        """A row for each realization."""
        laws = self.equations.drawn
        counts = -(-len(laws) // _WORDS)
        generator = np.random.Philox(key=np.array(key, np.uint64), counter=first * counts)
        shares = ((generator.random_raw((count, _WORDS * counts)) >> np.uint64(12)) + 0.5) * 2.0**-52
        values = {name: law.quantile(column) for (name, law), column in zip(laws.items(), shares.T, strict=False)}
        return np.column_stack([np.broadcast_to(part, count) for part in self._state(values)])

    def _state(self, drawn: dict[str, np.ndarray]) -> list[Any]:
        equations = self.equations
        values: dict[str, Any] = dict.fromkeys(equations.extras, 0.0) | equations.initial
        values |= equations.at_start(self.gamma) | {c.velocity: c.speed for c in equations.coordinates} | drawn
        values[STEP] = self.step
        if not equations.balanced:
            values |= {
                c.velocity: values[c.velocity] - self.owed * evaluate(c.force, values) for c in equations.coordinates
            }
        return [values[name] for name in equations.state]
