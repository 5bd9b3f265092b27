"""A fit's parameters as one vector, in units of order one."""

import math
from collections.abc import Collection

import numpy as np

from jjtool.fitting.likelihood import Likelihood
from jjtool.fitting.optimizer import Objective
from jjtool.fitting.setup import Setup

_REACH = math.log(1000)  # of the search, either side of the start
_MOST_VARIANCE = 2.25  # of the readout's noise, over the data's
_OFFSET = 10  # widths


class JointLikelihood:
    """The junction's are logarithms. The readout's noise is a variance, which may be zero, and the offset is linear."""

    def __init__(
        self, parts: list[Likelihood], base: list[Setup], free: Collection[str], shared: Collection[str]
    ) -> None:
        """`base` has the start for each part."""
        self.parts, self.base = parts, base
        self.files = [part.law.file for part in parts]
        files = list(dict.fromkeys(self.files))
        if len(files) == 1:
            shared = set(free) - {"temperature"}
        #: A name, and the file that it belongs to if not all.
        self.parameters: list[tuple[str, int | None]] = [(name, None) for name in free if name in shared]
        self.parameters += [(name, file) for name in free if name not in shared for file in files]
        self.owned = [[i for i, file in enumerate(self.files) if owner in (None, file)] for _, owner in self.parameters]
        self.widths = [min(parts[i].law.measurement.width for i in owned) for owned in self.owned]
        self.start = np.array([self._coordinate(index) for index in range(len(self.parameters))])
        noise = np.array([name == "readout_noise" for name, _ in self.parameters])
        low, high = np.where(noise, 0, self.start - _REACH), np.where(noise, _MOST_VARIANCE, self.start + _REACH)
        self.objective = Objective(self._terms, np.concatenate([part.weights for part in parts]), low, high)

    def _coordinate(self, index: int) -> float:
        name, width = self.parameters[index][0], self.widths[index]
        values = [getattr(self.base[i], name) for i in self.owned[index]]
        if name == "readout_noise":
            return float(min(values) / width) ** 2
        return float(values[0] / (_OFFSET * width)) if name == "offset" else math.log(values[0])

    def value(self, index: int, x: float) -> float:
        name, width = self.parameters[index][0], self.widths[index]
        if name == "readout_noise":
            return math.copysign(math.sqrt(abs(x)), x) * width
        return x * _OFFSET * width if name == "offset" else math.exp(x)

    def setups(self, x: np.ndarray) -> list[Setup]:
        changes: list[dict[str, float]] = [{} for _ in self.parts]
        for index, coordinate in enumerate(x.tolist()):
            for i in self.owned[index]:
                changes[i][self.parameters[index][0]] = self.value(index, coordinate)
        return [base._replace(**change) for base, change in zip(self.base, changes, strict=True)]

    def _terms(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([part.terms(setup) for part, setup in zip(self.parts, self.setups(x), strict=True)])
