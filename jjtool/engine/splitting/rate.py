"""The rate at one bias: a pilot, then independent estimates until their mean is precise enough."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjtool.engine.averaged_estimates import averaged_estimates
from jjtool.engine.scripted import Script
from jjtool.engine.splitting.forward_flux import MAX_SEGMENT_RELAXATIONS, counting_window
from jjtool.engine.splitting.pilot import PILOT_SEGMENTS, SHORT_RUN_RELAXATIONS, PilotResult, pilot_job, short_run_job
from jjtool.engine.splitting.trees import SEGMENTS_PER_ROOT, EstimateSeries, estimates_job, roots_for
from jjtool.engine.work import Part, Request
from jjtool.errors import NumericalFailure
from jjtool.kernels.program import Program, program_for
from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run
from jjtool.storage.identity import stream_key
from jjtool.systems.probing import guess_relaxation_time
from jjtool.systems.problem import PassageProbability


class _Minimum(NamedTuple):
    """The least work that is spent on a rate."""

    estimates: int
    segments: int  # at each level, in each estimate


#: So many estimates give their own standard deviation to 5%.
_MINIMUM = _Minimum(estimates=200, segments=96)
#: The minimum of release 0.1.0. Its stored answers are found again only by asking for as many.
_MINIMUM_OF_0_1_0 = _Minimum(estimates=40, segments=512)
#: Where a readout or a shunt is slower than the well, segments are long, so fewer are run.
_MINIMUM_IF_SLOW = _Minimum(estimates=64, segments=32)
#: The most segments at each level in one estimate.
_MAX_SEGMENTS = 32768
#: A pilot's segments at each level, where a readout or a shunt is slower than the well.
_SLOW_PILOT_SEGMENTS = 2048
#: The same for a pilot that only searches for the biases at which a ramp switches.
_ROUGH_PILOT_SEGMENTS = 512
#: Under a drive, the largest share of the roots that may have escaped by the middle of the counting window.
_MAX_ESCAPED_ROOTS = 0.25


@dataclass(frozen=True)
class RatePoint:
    """The rate at one bias, and the numbers of levels and estimates behind it. The fields are keys of the summary."""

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
    """The scripts that find a run's rate at one bias. If the run has a horizon, the rate is the mean up to that."""

    def __init__(self, run: Run, bias: float) -> None:
        self.run, self.bias, has_horizon = run, bias, run.observes(PassageProbability)
        self.name = "within" if has_horizon else repr(bias)  # checkpoints know its jobs and streams by this
        held = run if has_horizon else run.held_at(bias)
        self.program: Program = program_for(held)
        relaxation = min(relaxation_time(held), held.problem.end_time)
        self.relaxation = _whole_blocks(relaxation / run.step)  # in steps
        well_alone = held.problem.closed_forms.well_relaxation_time() or relaxation
        self.well_relaxation = _whole_blocks(min(well_alone, relaxation) / run.step)
        self.is_slow = self.relaxation > 2 * self.well_relaxation and not self.program.timing
        if has_horizon:  # no segment outlasts the horizon, so none is given up as caught
            self.relaxation = max(self.relaxation, math.ceil((run.step_limit or 0) / MAX_SEGMENT_RELAXATIONS))
        self.pilot_segments = _SLOW_PILOT_SEGMENTS if self.is_slow else PILOT_SEGMENTS

    def _arguments(self, name: str) -> tuple[Program, tuple[int, int], int]:
        """Return the arguments that all jobs begin with, for the random stream of this name."""
        return self.program, stream_key(self.run, f"{self.name} {name}"), self.relaxation

    def pilot(self, rough: bool = False) -> Script[PilotResult]:
        """Run the pilot, or a smaller one if `rough`, and return its result."""
        name, segments = ("rough pilot", _ROUGH_PILOT_SEGMENTS) if rough else ("pilot", self.pilot_segments)
        (answer,) = yield [
            Request(pilot_job, (*self._arguments(name), self.well_relaxation, segments), f"{self.name} {name}")
        ]
        return PilotResult.unpacked(answer)

    def short_run(self) -> Script[tuple[float, float]]:
        """Return the share of trajectories that escape in a short run without splitting, and that run's duration."""
        (answer,) = yield [Request(short_run_job, self._arguments("short run"), f"{self.name} short run")]
        return float(answer[1]), SHORT_RUN_RELAXATIONS * self.relaxation * self.run.step

    def _corrected_for_depletion(self, flux: float, error: float) -> tuple[float, float]:
        """Return the rate and its error, given the flux of the roots and its error.

        Under a drive a root that escapes doesn't restart, so the flux is the rate times the mean share of roots that
        are left. That equation is solved by fixed-point iteration.
        """
        begin, end = (steps * self.run.step for steps in counting_window(self.program, self.relaxation))
        if flux * (begin + end) / 2 > _MAX_ESCAPED_ROOTS:
            raise NumericalFailure(
                f"splitting can't go on at {self.run.shown_bias(self.bias)}: escapes come within a few periods or "
                "relaxation times. Use method: direct."
            )
        rate = flux
        for _ in range(30):
            rate = flux * math.exp(rate * begin) * rate * (end - begin) / -math.expm1(-rate * (end - begin))
        return rate, error * rate / flux / (1 - rate * (begin + end) / 2)

    def rate(self, target: float) -> Script[RatePoint]:
        """Return the rate, with a relative standard error of at most `target`."""
        pilot = yield from self.pilot()
        if not pilot.rate:
            return RatePoint(self.bias, 0.0, 0.0, 0, 0)
        level_table = pilot.level_table
        predicted, segments, roots = self._budget(pilot, target)
        series = EstimateSeries(*self._arguments("trees"), level_table, segments, roots)
        steps = pilot.steps * segments / self.pilot_segments
        mean, stderr, count = yield from averaged_estimates(
            lambda number: Request(estimates_job, series, f"{self.name} {number}", Part(number, roots, steps)),
            predicted,
            target,
            failure=self._failure_to_converge(),
            unit=self.run.step,
            test_outliers=level_table.has_fluxes,  # release 0.1.0 stored no estimates for that test
        )
        if self.program.timing and self.program.timing.period:
            mean, stderr = self._corrected_for_depletion(mean, stderr)
        return RatePoint(self.bias, mean, stderr, len(level_table.levels), count)

    def _failure_to_converge(self) -> str:
        run = self.run
        place = f" at {run.shown_bias(self.bias)}" if run.equations.uses("gamma") else ""
        is_drawn = run.observes(PassageProbability) and bool(run.equations.drawn_by_user)
        hint = " The escapes may come from rare draws of a start or a parameter, which it doesn't seek out." * is_drawn
        return (
            f"splitting doesn't converge{place}.{hint} Give a model a better progress expression, raise target_error, "
            "or use method: direct."
        )

    def _budget(self, pilot: PilotResult, target: float) -> tuple[int, int, int]:
        """Return the number of estimates that should meet the target, and each one's segments per level and roots."""
        minimum = _MINIMUM if pilot.level_table.has_fluxes else _MINIMUM_OF_0_1_0
        if self.is_slow:
            minimum = _MINIMUM_IF_SLOW
        total_segments = pilot.variance / target**2
        segments = int(np.clip(total_segments / minimum.estimates, minimum.segments, _MAX_SEGMENTS))
        slowness = self.relaxation / self.well_relaxation
        if self.program.timing:  # only some moments may lead to escape, so roots get as many steps as segments do
            _, root_steps = counting_window(self.program, self.relaxation)
            slowness = max(root_steps * self.pilot_segments / pilot.steps, 1) / SEGMENTS_PER_ROOT
        return max(minimum.estimates, round(total_segments / segments)), segments, roots_for(segments, slowness)
