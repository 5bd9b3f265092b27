"""The joint likelihood of several measurements, as a function of one vector of free parameters."""

import math
from collections.abc import Collection

import numpy as np

from jjtool.fitting.likelihood import Likelihood
from jjtool.fitting.optimizer import Objective
from jjtool.fitting.setup import Setup

#: The search extends this far in each coordinate, either side of the start.
_SEARCH_RANGE = math.log(1000)
#: The largest variance of the readout noise, in units of the data's variance.
_MAX_NOISE_VARIANCE = 2.25
#: The unit of the offset's coordinate, in widths of the distribution.
_OFFSET_UNIT = 10


class JointLikelihood:
    """The sum of several log-likelihoods, over coordinates that are scaled to be of order one.

    The junction's parameters enter by their logarithms. The readout noise enters by its variance, which may be zero,
    and the offset linearly.
    """

    def __init__(
        self, parts: list[Likelihood], base: list[Setup], free: Collection[str], shared: Collection[str]
    ) -> None:
        """`base` holds the fixed and starting values for each of the `parts`."""
        self.parts, self.base = parts, base
        self.files = [part.law.file for part in parts]
        files = list(dict.fromkeys(self.files))
        if len(files) == 1:
            shared = set(free) - {"temperature"}
        #: Each coordinate's parameter name, and its file's index, or None if it is shared.
        self.parameters: list[tuple[str, int | None]] = [(name, None) for name in free if name in shared]
        self.parameters += [(name, file) for name in free if name not in shared for file in files]
        self.affected_parts = [
            [i for i, file in enumerate(self.files) if owner in (None, file)] for _, owner in self.parameters
        ]
        self.widths = [min(parts[i].law.measurement.width for i in affected) for affected in self.affected_parts]
        self.start = np.array([self._coordinate(index) for index in range(len(self.parameters))])
        noise = np.array([name == "readout_noise" for name, _ in self.parameters])
        low = np.where(noise, 0, self.start - _SEARCH_RANGE)
        high = np.where(noise, _MAX_NOISE_VARIANCE, self.start + _SEARCH_RANGE)
        self.objective = Objective(self._terms, np.concatenate([part.weights for part in parts]), low, high)

    def _coordinate(self, index: int) -> float:
        """Return the starting value of a coordinate."""
        name, width = self.parameters[index][0], self.widths[index]
        values = [getattr(self.base[i], name) for i in self.affected_parts[index]]
        if name == "readout_noise":
            return float(min(values) / width) ** 2
        return float(values[0] / (_OFFSET_UNIT * width)) if name == "offset" else math.log(values[0])

    def value(self, index: int, x: float) -> float:
        """Return a parameter's value in SI units, given its coordinate `x`."""
        name, width = self.parameters[index][0], self.widths[index]
        if name == "readout_noise":
            return math.copysign(math.sqrt(abs(x)), x) * width
        return x * _OFFSET_UNIT * width if name == "offset" else math.exp(x)

    def setups(self, x: np.ndarray) -> list[Setup]:
        """Return the parameter values of each part at the point `x`."""
        changes: list[dict[str, float]] = [{} for _ in self.parts]
        for index, coordinate in enumerate(x.tolist()):
            for i in self.affected_parts[index]:
                changes[i][self.parameters[index][0]] = self.value(index, coordinate)
        return [base._replace(**change) for base, change in zip(self.base, changes, strict=True)]

    def _terms(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([part.terms(setup) for part, setup in zip(self.parts, self.setups(x), strict=True)])
