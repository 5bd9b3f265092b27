"""All that is known of where a run goes, and from it the bias of any step and the largest step that will do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from jjtool.accuracy.survey import rounding, thresholds
from jjtool.accuracy.survey import walls as fences
from jjtool.accuracy.survey.lines import Line
from jjtool.accuracy.survey.places import Places
from jjtool.accuracy.survey.poles import Pole, fences_at, poles_on
from jjtool.accuracy.survey.pulses import Moments
from jjtool.accuracy.survey.trial_steps import clock_bias, is_climbable, mobility, step_bias, thermal_step
from jjtool.expressions.tree import names
from jjtool.kernels.program import beyond_float
from jjtool.numerics.assumptions import TOLERATED
from jjtool.numerics.stepping import LEVEL_LEAP, STEPS_TO_ESCAPE, two_digits
from jjtool.runs.corrections import Amendments, Fence
from jjtool.runs.run import Run
from jjtool.systems.equations import Equations
from jjtool.systems.probing import Probe

_BUDGET = 0.004  # for each of three parts of the bias: the forces, the clock, and pulses
AUTO_BIAS = 3 * _BUDGET
_RAREST = 1e15
_FINEST = 1e-12  # of the time to cross a line: no run could take so many steps
_THRESHOLD_HALVINGS = 6


@dataclass
class Survey:
    run: Run  # with no amendments
    duration: float  # of a realization
    on_lines: list[Places] = field(default_factory=list)
    visited: Places | None = None
    moments: list[Moments] = field(default_factory=list)
    fenced: bool = True  # whether a fence may stand in for a wall or a pole

    def __post_init__(self) -> None:
        equations = self.run.equations
        self.is_steady = not self.run.ramp and not equations.uses("t")
        self.frequency = max(Probe(equations).frequencies, default=0.0)
        found = [thresholds.as_levels(equations, number, self.run.tilt) for number in range(len(equations.margins))]
        self.levels = [levels for levels in found if levels]
        self._poles: dict[int, list[Pole]] = {}  # of each line, by its number
        self._known_fences: dict[tuple[float, float, int], tuple[Fence, ...]] = {}
        self._known_biases: dict[tuple[object, ...], float] = {}

    @property
    def is_static(self) -> bool:
        """Whether it has one coordinate, whose force never changes."""
        return len(self.run.equations.coordinates) == 1 and self.is_steady

    @property
    def places(self) -> list[Places]:
        return self.on_lines + ([self.visited] if self.visited else [])

    @property
    def lines(self) -> list[Line]:
        return [places.line for places in self.on_lines if places.line]

    @property
    def barrier(self) -> float:
        return min([line.weights.barrier for line in self.lines if line.weights.time < math.inf], default=0.0)

    def bias(self, step: float) -> float:
        forces = max([self._force_bias(places, step) for places in self.places], default=0.0)
        return forces + self._clock_bias(step) + self._pulse_bias(step)

    def largest_step(self) -> float | None:
        """None if no step resolves the forces."""
        run = self.run
        step: float | None = self.duration / STEPS_TO_ESCAPE
        if run.method == "splitting" and run.bath.inertia:
            step = min(self.duration / STEPS_TO_ESCAPE, LEVEL_LEAP / run.bath.damping / max(self.barrier, 1))
        floor = _FINEST * min([self.duration, *map(self._crossing_time, self.on_lines)])
        parts: list[Callable[[float], float]] = [self._clock_bias, self._pulse_bias]
        parts += [partial(self._force_bias, places) for places in self.places]
        while step:
            before = step
            for bias in parts:
                step = step and _largest(bias, step, floor)
            if step:
                halved = (two_digits(step / 2**halvings) for halvings in range(_THRESHOLD_HALVINGS + 1))
                step = next((shorter for shorter in halved if not self.misjudged(shorter)), two_digits(step))
            # A shorter step is not always a better one: it may lose a fence, or land on a jump.
            if not step or self.bias(step) <= AUTO_BIAS or step == before:
                break
        return step

    def settled(self, step: float) -> Run:
        """The run at this step, with the amendments and the precision that it then needs."""
        run = replace(self.run, amendments=self._amendments(step)).with_step(step)
        if run.precision == "float" and (beyond_float(run) or self.rounding(run) > rounding.TOLERATED):
            return replace(run, precision="double")
        return run

    def rounding(self, run: Run) -> float:
        equations, step = run.equations, run.step
        # Behind a barrier that is never climbed, a line may run on to numbers that no trajectory has.
        places = [part for part in self.places if is_climbable(part, self.duration / step)]
        bias = max([rounding.rounding_bias(equations, step, part, run.precision) for part in places], default=0.0)
        if run.precision == "float":
            bias += max([rounding.margin_bias(equations, part) for part in places], default=0.0)
            probe = Probe(equations)
            if any("t" in names(node) for node in probe.forces + probe.margins):  # drives keep their phase exactly
                for moments in self.moments:
                    blur = 4 * rounding.EPSILON["float"] * moments.times
                    bias += moments.bias(np.maximum(blur, step)) - moments.bias(step)
        return bias

    def misjudged(self, step: float, tolerated: float = _BUDGET) -> list[int]:
        """The thresholds whose test errs, even as amended."""
        equations = self._amendments(step).applied(self.run.equations)
        return [i for i in range(len(equations.margins)) if self._threshold_bias(equations, i, step) > tolerated]

    def _threshold_bias(self, equations: Equations, number: int, step: float) -> float:
        if thresholds.is_linear(equations.margins[number], equations.names):
            return 0.0
        found = []
        for part in self.on_lines:
            if line := part.line:
                steps = self._rarity * min(line.weights.time, self.duration) / step
                found.append(thresholds.threshold_bias(equations, number, line, step, self._stride(part, step), steps))
        # A line that only grazes a curved threshold overstates its curvature, so the typical line counts.
        return 1.0 if 1.0 in found else float(np.median([bias for bias in found if bias] or 0))

    def _amendments(self, step: float) -> Amendments:
        levels = tuple(
            one for one in self.levels if self._threshold_bias(self.run.equations, one.margin, step) > _BUDGET
        )
        close = len(self.run.equations.margins) > 1 and any(
            part.line and thresholds.are_close(part.line, self._stride(part, step)) for part in self.on_lines
        )
        return Amendments(levels, self._fences(step), close)

    def _stride(self, places: Places, step: float) -> float:
        """A long step."""
        equations = self.run.equations
        if equations.bath.inertia:
            return 4 * step * places.speed
        pushes = np.nan_to_num(np.abs(places.push(places.forces(equations))))
        return 4 * thermal_step(equations, step) + mobility(equations, step) * float(pushes @ places.occupation)

    def _fences(self, step: float) -> tuple[Fence, ...]:
        if not self.fenced:
            return ()
        key = step, self.duration, len(self.on_lines)  # lines are only ever added
        if key not in self._known_fences:
            self._known_fences[key] = self._found_fences(step)
        return self._known_fences[key]

    def _found_fences(self, step: float) -> tuple[Fence, ...]:
        equations = self.run.equations
        for number, line in enumerate(self.lines):
            if number not in self._poles:
                self._poles[number] = list(poles_on(line, equations))
        found = fences_at([pole for poles in self._poles.values() for pole in poles], equations, step)
        if self.is_static and len(self.on_lines) == 1 and not found:
            walls = fences.at_walls(equations, self.lines[0], step, self.duration)
            if walls:  # but a step that copes with a wall, or that fails for other reasons, is left as it is
                plain, fenced = (self._fenced_bias(some, self.on_lines[0], step) for some in ((), walls))
                return () if plain <= max(TOLERATED, 3 * fenced) else walls
        return found

    def _force_bias(self, places: Places, step: float) -> float:
        key = self._fences(step), places, step, self.duration
        if key not in self._known_biases:
            self._known_biases[key] = self._fenced_bias(*key[:3])
        return self._known_biases[key]

    def _fenced_bias(self, found: tuple[Fence, ...], places: Places, step: float) -> float:
        equations = Amendments(fences=found).applied(self.run.equations)
        bias = step_bias(equations, self.run.integrator, step, places, self.duration, self._rarity)
        return bias + sum(fences.fence_bias(fence, equations, places, step) for fence in found)

    @property
    def _rarity(self) -> float:
        """How many realizations it may take to see one that matters."""
        return _RAREST if self.run.within and self.run.method == "splitting" else 1.0

    def _clock_bias(self, step: float) -> float:
        return clock_bias(self.run.equations, self.run.integrator, step, self.duration, self.frequency)

    def _pulse_bias(self, step: float) -> float:
        return max([moments.bias(step) for moments in self.moments], default=0.0)

    def _crossing_time(self, places: Places) -> float:
        assert places.line is not None
        bath, length = self.run.bath, float(np.ptp(places.line.edges))
        diffusing = bath.damping * length**2 / bath.temperature if bath.temperature else math.inf
        return diffusing + (length / places.speed if bath.inertia and places.speed else 0)


def _largest(bias: Callable[[float], float], step: float, floor: float) -> float | None:
    """The largest step up to this one, to within a tenth, whose bias is within the budget."""
    too_long = step
    while not (found := bias(step)) <= _BUDGET:
        too_long, step = step, step * min(max(math.sqrt(_BUDGET / found) if found > 0 else 0, 1e-3), 0.5)
        if step < floor:
            return None
    while too_long > 1.1 * step:
        middle = math.sqrt(too_long) * math.sqrt(step)
        step, too_long = (middle, too_long) if bias(middle) <= _BUDGET else (step, middle)
    return step
