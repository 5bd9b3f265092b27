"""The same problem in other tools. Each is a function steps(problem, count, seed) that gives the first passages."""

import math
from typing import NamedTuple

from jjtool.runs.run import Run


class Problem(NamedTuple):
    simpson: bool  # or else BAOAB
    h: float
    kick: float  # V0 h
    decay: float  # of the velocity in a step
    sigma: float  # of its noise
    gamma: float
    ramp_step: float
    start: float
    threshold: float

    @classmethod
    def of(cls, run: Run) -> "Problem":
        junction, h, start = run.problem.closed_forms.washboard, run.step, math.asin(run.bias)
        assert junction is not None
        decay = math.exp(-junction.beta * h)
        sigma = math.sqrt(junction.theta * (1 - decay**2))
        threshold = math.pi - start * (run.description.threshold == "barrier")
        return cls(
            run.discretisation.scheme == "simpson",
            h,
            junction.V0 * h,
            decay,
            sigma,
            run.bias,
            (run.ramp or 0) * h,
            start,
            threshold,
        )
