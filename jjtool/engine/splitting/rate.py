"""The rate at one bias: a pilot, then independent estimates until their mean is good enough."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.backends.pool import Job
from jjtool.engine.scripted import Script
from jjtool.engine.splitting.forward_flux import estimate_job
from jjtool.engine.splitting.pilot import Findings, pilot_job
from jjtool.engine.work import Request
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK
from jjtool.numerics.guesses import guesses_for
from jjtool.systems.run import Run

_FEWEST = 40  # estimates: enough to know their own spread to about a tenth
_LEGS = 512, 32768  # a level, in one estimate
_MOST_EFFORT = 200  # times the first guess


@dataclass(frozen=True)
class RatePoint:
    bias: float
    rate: float
    stderr: float
    levels: int
    estimates: int


class AtBias:
    """A run held at one bias."""

    def __init__(self, run: Run, bias: float) -> None:
        self.run, self.bias = run, bias
        self.fixed = run.held_at(bias)
        self.program: Program = program_for(self.fixed)
        relaxation = run.amendments.relaxation or guesses_for(self.fixed).relaxation_time()
        self.relaxation = BLOCK * max(1, math.ceil(relaxation / run.step / BLOCK))

    def _request(self, job: Job, name: str, *more: object) -> Request:
        name = f"{self.bias!r} {name}"
        return Request(job, (self.program, self.run.stream_key(name), self.relaxation, *more), name)

    def pilot(self) -> Script[Findings]:
        (answer,) = yield [self._request(pilot_job, "pilot")]
        return Findings.unpacked(answer)

    def rate(self, target: float) -> Script[RatePoint]:
        pilot = yield from self.pilot()
        ladder, effort = pilot.ladder, pilot.variance / target**2
        legs = int(np.clip(effort / _FEWEST, *_LEGS))
        first_guess = wanted = max(_FEWEST, round(effort / legs))
        rates: list[float] = []
        while len(rates) < wanted:
            answers = yield [self._request(estimate_job, str(i), ladder, legs) for i in range(len(rates), wanted)]
            rates += [per_step / self.run.step for _, per_step in answers]
            mean, stderr = float(np.mean(rates)), float(np.std(rates, ddof=1) / math.sqrt(len(rates)))
            shortfall = (stderr / mean / target) ** 2 if mean else math.inf
            if shortfall > 1:
                if len(rates) >= _MOST_EFFORT * first_guess:
                    raise JJToolError(
                        f"splitting doesn't converge at γ = {self.bias:.4g}. Give a model a better progress "
                        "expression, raise target_error, or use method: direct."
                    )
                wanted = math.ceil(len(rates) * min(1.15 * shortfall, 8))
        return RatePoint(self.bias, mean, stderr, len(ladder.rungs), len(rates))
