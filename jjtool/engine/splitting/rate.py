"""The rate at one bias: a pilot, then independent estimates until their mean is good enough."""

import math
from dataclasses import dataclass

import numpy as np

from jjtool.engine.scripted import Script
from jjtool.engine.splitting.forward_flux import MAX_SEGMENT_RELAXATIONS, counting_window
from jjtool.engine.splitting.pilot import PILOT_SEGMENTS, SHORT_RUN_RELAXATIONS, PilotResult, pilot_job, short_run_job
from jjtool.engine.splitting.trees import SEGMENTS_PER_ROOT, estimates_job, roots_for
from jjtool.engine.work import Part, Request
from jjtool.errors import JJToolError
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run
from jjtool.storage.identity import stream_key
from jjtool.systems.probing import guess_relaxation_time
from jjtool.systems.problem import PassageProbability

_MAX_SEGMENTS = 32768  # a level, in one estimate
#: The fewest estimates, enough to know their own spread to a twentieth, and the fewest legs in each.
_FEWEST = 200, 96
#: The same in release 0.1.0. Its stored answers are found again only by asking for as many.
_FEWEST_THEN = 40, 512
#: Where a readout or a shunt is slower than the well, legs are long, and there are fewer.
_FEWEST_SLOW, _SLOW_PILOT_SEGMENTS, _ROUGH_PILOT_SEGMENTS = (64, 32), 2048, 512
_MAX_ESCAPED_ROOTS = 0.25  # of the roots
_MIN_EFFECTIVE_ESTIMATES = 10  # estimates
_MAX_EFFORT = 200  # times the first guess


@dataclass(frozen=True)
class RatePoint:
    bias: float
    rate: float
    stderr: float
    levels: int
    estimates: int


def relaxation_time(run: Run) -> float:
    """Return the relaxation time that splitting allows the well: the measured one, or else a guess."""
    return run.discretisation.corrections.relaxation_time or guess_relaxation_time(run.problem)


def _whole_blocks(steps: float) -> int:
    return BLOCK * max(1, math.ceil(steps / BLOCK))


class FixedBiasSplitting:
    """A run held at one bias; or one that ends at `max_time`, whose rate is then its mean over that time."""

    def __init__(self, run: Run, bias: float) -> None:
        self.run, self.bias, has_horizon = run, bias, run.observes(PassageProbability)
        self.name = "within" if has_horizon else repr(bias)  # of its jobs and streams
        held = run if has_horizon else run.held_at(bias)
        self.program: Program = program_for(held)
        relaxation = min(relaxation_time(held), held.problem.end_time)
        self.relaxation = _whole_blocks(relaxation / run.step)  # in steps
        well_alone = held.problem.closed_forms.well_relaxation_time() or relaxation
        self.well_relaxation = _whole_blocks(min(well_alone, relaxation) / run.step)
        self.is_slow = self.relaxation > 2 * self.well_relaxation and not self.program.timing
        if has_horizon:  # no leg outlasts the horizon, so none is given up
            self.relaxation = max(self.relaxation, math.ceil((run.step_limit or 0) / MAX_SEGMENT_RELAXATIONS))
        self.pilot_segments = _SLOW_PILOT_SEGMENTS if self.is_slow else PILOT_SEGMENTS

    @property
    def shown_bias(self) -> str:
        return f"{self.run.problem.sign * self.bias:.4g}"

    def _arguments(self, name: str) -> tuple[object, ...]:
        return self.program, stream_key(self.run, f"{self.name} {name}"), self.relaxation

    def pilot(self, rough: bool = False) -> Script[PilotResult]:
        name, segments = ("rough pilot", _ROUGH_PILOT_SEGMENTS) if rough else ("pilot", self.pilot_segments)
        (answer,) = yield [
            Request(pilot_job, (*self._arguments(name), self.well_relaxation, segments), f"{self.name} {name}")
        ]
        return PilotResult.unpacked(answer)

    def short_run(self) -> Script[tuple[float, float]]:
        """The share that escapes without any splitting, and within what time."""
        (answer,) = yield [Request(short_run_job, self._arguments("short run"), f"{self.name} short run")]
        return float(answer[1]), SHORT_RUN_RELAXATIONS * self.relaxation * self.run.step

    def _corrected_for_depletion(self, flux: float, error: float) -> tuple[float, float]:
        """Under a drive a root that escapes is gone, so the flux is the rate times the share that is left."""
        begin, end = (steps * self.run.step for steps in counting_window(self.program, self.relaxation))
        if flux * (begin + end) / 2 > _MAX_ESCAPED_ROOTS:
            raise JJToolError(
                f"splitting can't go on at γ = {self.shown_bias}: escapes come within a few periods or "
                "relaxation times. Use method: direct."
            )
        rate = flux
        for _ in range(30):
            rate = flux * math.exp(rate * begin) * rate * (end - begin) / -math.expm1(-rate * (end - begin))
        return rate, error * rate / flux / (1 - rate * (begin + end) / 2)

    def rate(self, target: float) -> Script[RatePoint]:
        pilot = yield from self.pilot()
        if not pilot.rate:
            return RatePoint(self.bias, 0.0, 0.0, 0, 0)
        level_table, effort = pilot.level_table, pilot.variance / target**2
        fewest, min_segments = _FEWEST_SLOW if self.is_slow else _FEWEST if level_table.has_fluxes else _FEWEST_THEN
        segments = int(np.clip(effort / fewest, min_segments, _MAX_SEGMENTS))
        first_guess = wanted = max(fewest, round(effort / segments))
        slowness = self.relaxation / self.well_relaxation
        if self.program.timing:  # only some moments may count, so roots get as many steps as legs do
            slowness = (
                max(counting_window(self.program, self.relaxation)[1] * self.pilot_segments / pilot.steps, 1)
                / SEGMENTS_PER_ROOT
            )
        roots = roots_for(segments, slowness)
        arguments, steps = (
            (*self._arguments("trees"), level_table, segments, roots),
            pilot.steps * segments / self.pilot_segments,
        )
        rates: list[float] = []
        while len(rates) < wanted:
            numbers = range(len(rates), wanted)
            answers = yield [
                Request(estimates_job, arguments, f"{self.name} {i}", Part(i, roots, steps)) for i in numbers
            ]
            rates += [per_step / self.run.step for _, per_step in answers]
            mean, stderr = float(np.mean(rates)), float(np.std(rates, ddof=1) / math.sqrt(len(rates)))
            shortfall = (stderr / mean / target) ** 2 if mean else math.inf
            # More estimates are added while a few outliers dominate the variance. Release 0.1.0 stored none for that.
            if mean and level_table.has_fluxes:
                squares = (np.array(rates) / mean - 1) ** 2
                shortfall = max(shortfall, _MIN_EFFECTIVE_ESTIMATES * float(np.sum(squares**2) / squares.sum() ** 2))
            if shortfall > 1:
                if len(rates) >= _MAX_EFFORT * first_guess:
                    raise JJToolError(
                        f"splitting doesn't converge at γ = {self.shown_bias}. Give a model a better "
                        "progress expression, raise target_error, or use method: direct."
                    )
                wanted = math.ceil(len(rates) * min(1.15 * shortfall, 8))
        if self.program.timing and self.program.timing.period:
            mean, stderr = self._corrected_for_depletion(mean, stderr)
        return RatePoint(self.bias, mean, stderr, len(level_table.levels), len(rates))
