"""The comparison of one run between steps: which control it needs next, and what the results so far show."""

import math
from dataclasses import replace

from jjtool.accuracy.refinement.average_errors import Controls, noise_bias, shows_a_bias
from jjtool.accuracy.refinement.extrapolation import Bias, Point, bias_at_order, extrapolated_bias
from jjtool.accuracy.refinement.readings import Reading, reading_of
from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.results.samples import Samples
from jjtool.runs.report import Refinement
from jjtool.runs.run import Run
from jjtool.systems.problem import PassageProbability, PassageTime, TimeAverage
from jjtool.systems.time_integral import is_rough

#: The effort of a control, as a share of the run's realizations, by its step over the run's. The usual two, at four
#: times and twice the step, together cost 60% of the run.
_EFFORT = {16.0: 1.0, 4.0: 1.0, 2.0: 0.7, 0.5: 1.0}
#: A control has at least so many realizations, which take no longer than one because they fill a core's lanes.
_FEWEST_REALIZATIONS = 32
#: A bias is tolerated up to this share of the run's standard error, if that is more than TOLERATED_BIAS.
_SHARE_OF_STDERR = 0.5
#: A bias counts only as far as it exceeds so many of its own standard errors.
_SIGNIFICANCE = 2.0
#: The same for a step that has been too long already, or whose result converges slowly.
_SUSPECT_SIGNIFICANCE = 0.7
#: A control counts as failed if its error is so many times the run's own, and so many times the tolerated bias.
_WILD_SCATTER = 30.0
#: The lowest order of convergence that is expected, and that of a smooth problem.
_LOWEST_ORDER = 0.5
_USUAL_ORDER = 2.0
#: The step is quartered instead of halved if its bias is so many times too large.
_GROSS_EXCESS = 16.0
#: The step is shortened by at most this factor in all.
_MOST_REFINEMENT = 64


class Comparison:
    """The results of one problem at several steps. `run` is the one that is to be reported."""

    def __init__(self, samples: Samples) -> None:
        self.first_step, self.earlier = samples.run.step, samples.run.report.refinement
        #: The reading at each step. It is None for a control that diverged or could not run.
        self.readings: dict[float, Reading | None] = {}
        self.failure = ""  # why the run could not be repeated at a shorter step
        self.adopt(samples)

    def adopt(self, samples: Samples) -> None:
        """Make these the samples that are to be reported."""
        self.run, self.own, self.total_steps = samples.run, reading_of(samples), samples.total_steps
        self.longest_time = float(samples.steps.max()) * self.run.step
        if self.own.held_at is not None:  # the earlier rates were read at another bias
            self.readings = {}
        self.readings[self.run.step] = self.own

    def add_control(self, step: float, reading: Reading | None) -> None:
        """Take in a control's result. One that scatters wildly has become unstable, and would confirm any step."""
        most = _WILD_SCATTER * max(self.own.level_error, TOLERATED_BIAS * self.own.unit)
        is_sound = reading and math.isfinite(reading.level + reading.level_error) and not reading.level_error > most
        self.readings[step] = reading if is_sound else None

    def next_control(self) -> float | None:
        """Return the next control's step as a multiple of the run's, or None if no more are needed."""
        if len(self.readings) == 1 and not self._has(4.0):
            return 4.0
        if self._converges_slowly and max(self.readings) < 15 * self.run.step and not self._has(16.0):
            return 16.0
        if not self._has(2.0):
            return None if self._is_confirmed(self._significance) and not self._bias_widens_an_error else 2.0
        # A given or stored step is to be kept. If only a low order of convergence would fail it, half the step decides.
        is_kept = self.run.numerics.step is not None or self.earlier is not None
        if not is_kept or self._has(0.5) or self._is_confirmed() or not self.run.report.step_passed:
            return None
        is_in_doubt = len(self._points) < 2 or self._excess(bias_at_order(self._points, _USUAL_ORDER)) <= 1
        return 0.5 if is_in_doubt else None

    def step_at(self, factor: float) -> float:
        """Return this multiple of the run's step. A probability needs a whole number of steps up to its end."""
        run = self.run
        if factor > 1 and run.observes(PassageProbability) and run.step_limit:
            return run.step * run.step_limit / math.ceil(run.step_limit / factor)
        return run.step * factor

    def control(self, at_step: Run, factor: float) -> Run:
        """Return the control run, given the run at the control's step."""
        sampling, effort = self.run.sampling, _EFFORT[factor]
        count = max(math.ceil(effort * sampling.realizations), _FEWEST_REALIZATIONS)
        target = sampling.target_error
        if self.own.held_at is not None:
            at_step, target = at_step.held_at(self.own.held_at), self.own.level_error
        elif self.run.method == "direct" and self.run.observes(PassageTime):
            # A long step may lose trajectories for good, so they are censored some time after the run's last passage.
            end = min(2.0 ** math.ceil(math.log2(1.25 * self.longest_time)), self.run.problem.max_time or math.inf)
            at_step = replace(at_step, problem=replace(at_step.problem, observable=PassageTime(end)))
        return at_step.with_sampling(
            realizations=count if self.run.method == "direct" else 1,
            target_error=target / math.sqrt(effort),
            timed=False,
        )

    def shorter_step(self) -> float | None:
        """Return the step at which to repeat the run, or None if it is to be reported as it is."""
        if not self.may_change_step or self._is_confirmed(self._significance):
            return None
        is_gross = len(self._points) > 1 and self._excess(self._bias()) > _GROSS_EXCESS
        return max(self.run.step / (4 if is_gross else 2), self.first_step / _MOST_REFINEMENT)

    def verdict(self) -> Refinement:
        """Return the record of the comparison, once it needs no more runs."""
        steps = sorted(self.readings)
        readings = [self.readings[step] for step in steps]
        record = Refinement(
            "passed",
            quantity=self.own.quantity,
            steps=tuple(steps),
            values=tuple(one and one.value for one in readings),
            stderrs=tuple(one and one.stderr for one in readings),
            realizations=self.run.sampling.realizations,
            noise_bias=self._noise_bias(),
        )
        step = self.run.shown_time(self.run.step)
        if len(self._points) < 2:
            reason = f"step {step} could not be confirmed, as no run at another step gave a result"
            return replace(record, status="skipped", reason=f"{reason}; {self._why_not_shortened()}.")
        bias, error = (part * self.own.unit * self.own.relative for part in self._bias())
        record = replace(record, bias=bias, bias_stderr=abs(error))
        if self._is_confirmed():
            return replace(record, step_error=self._step_error())
        size = f"by up to about {bias:+.1%}" if abs(bias) < 0.3 else "grossly"
        cause = f"runs at other steps show that step {step} biases the {self.own.quantity} {size}"
        return replace(record, status="warned", reason=f"{cause}; {self._why_not_shortened()}.")

    @property
    def may_change_step(self) -> bool:
        return not self._why_not_shortened()

    def _why_not_shortened(self) -> str:
        """Return why the step has to stay, with the cure, or "" if it may be shortened."""
        if self.run.numerics.step is not None:
            return "give a shorter step, or use step: auto"
        if self.earlier is not None and self.earlier.realizations:
            return (
                f"the {self.earlier.realizations} realizations that were stored with this step were too few to show "
                "this bias, and a stored run keeps its step. Start again with --fresh"
                if self.earlier.status == "passed"
                else "the stored realizations keep this step, so give a shorter one"
            )
        if self.run.step <= self.first_step / _MOST_REFINEMENT:
            return (
                f"auto has already made it {_MOST_REFINEMENT} times shorter. Give a shorter step still, or soften "
                "any jump, pole or small target in the model"
            )
        return self.failure

    @property
    def _converges_slowly(self) -> bool:
        """Whether the result is known to converge slowly."""
        corrections, problem = self.run.discretisation.corrections, self.run.problem
        has_rough_average = problem.average is not None and is_rough(problem.equations, problem.average.tree)
        has_clipped_average = problem.observes(TimeAverage) and bool(corrections.clamps)
        return corrections.frozen_gains or bool(corrections.smoothed_jumps) or has_rough_average or has_clipped_average

    @property
    def _significance(self) -> float:
        """The standard errors that are taken off the bias: fewer after a shortening, and for slow convergence."""
        is_suspect = self._converges_slowly or self.run.step < self.first_step
        return _SUSPECT_SIGNIFICANCE if is_suspect and self.may_change_step and not self.earlier else _SIGNIFICANCE

    def _is_confirmed(self, significance: float = _SIGNIFICANCE) -> bool:
        """A control at four times the step suffices alone if even the slowest convergence would leave no bias."""
        if len(points := self._points) < 2:
            return False
        is_alone = not (self._has(2.0) or self._converges_slowly)
        return self._excess(bias_at_order(points, _LOWEST_ORDER) if is_alone else self._bias(), significance) <= 1

    def _bias(self) -> Bias:
        return extrapolated_bias(self._points, self._converges_slowly)

    @property
    def _controls(self) -> Controls:
        return {step / self.run.step: one for step, one in self.readings.items() if one and one is not self.own}

    def _step_error(self) -> float:
        """Return the size of a time average's bias, if the controls clearly show one."""
        is_shown = self.run.observes(TimeAverage) and shows_a_bias(self.own, self._controls)
        return abs(self._bias().value) * self.own.unit if is_shown else 0.0

    def _noise_bias(self) -> float:
        return noise_bias(self.own, self._controls, _LOWEST_ORDER if self._converges_slowly else _USUAL_ORDER)

    @property
    def _bias_widens_an_error(self) -> bool:
        """Whether the bias noticeably widens a time average's errors. The first control often overestimates it."""
        noise = self.own.noise
        tolerated = max(TOLERATED_BIAS * noise.value, _SHARE_OF_STDERR * noise.stderr)
        return abs(self._noise_bias()) * noise.value > tolerated or self._step_error() > self.own.stderr

    def _has(self, factor: float) -> bool:
        return any(math.isclose(step, self.step_at(factor), rel_tol=0.05) for step in self.readings)

    @property
    def _points(self) -> list[Point]:
        """The results, with steps relative to the run's. A very small run takes its variance from a control."""
        readings = {step: one for step, one in self.readings.items() if one}
        unit, own_error, count = self.own.unit, self.own.level_error, self.run.sampling.realizations
        if self.run.method == "direct" and count < _FEWEST_REALIZATIONS and self.own.quantity == "mean":
            others = [one.level_error for one in readings.values() if one is not self.own]
            own_error = max(own_error, min(others, default=0.0) * math.sqrt(_FEWEST_REALIZATIONS / count))
        return [
            Point(step / self.run.step, one.level / unit, (own_error if one is self.own else one.level_error) / unit)
            for step, one in readings.items()
        ]

    def _excess(self, bias: Bias, significance: float = _SIGNIFICANCE) -> float:
        """Return the significant part of a bias, over what is tolerated."""
        tolerated = max(TOLERATED_BIAS, _SHARE_OF_STDERR * self.own.level_error / self.own.unit)
        return (abs(bias.value) - significance * bias.error) / tolerated
