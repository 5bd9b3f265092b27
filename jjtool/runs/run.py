"""A run: a problem, the way in which it is sampled, and the discretisation that the accuracy checks chose for it.

An experiment file gives `RunRequest`s. The accuracy checks turn each into a `Run`, which alone can be integrated.
"""

import math
import re
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from jjtool.runs.discretisation import Discretisation, RequestedNumerics
from jjtool.runs.report import CheckReport
from jjtool.support import units
from jjtool.support.wording import printable
from jjtool.systems.description import Description
from jjtool.systems.equations import Bath, Equations
from jjtool.systems.lab_units import LabUnits
from jjtool.systems.problem import Observable, Problem, TimeAverage
from jjtool.systems.slips import with_error_threshold
from jjtool.systems.time_integral import Expression, with_time_integral

#: No method that samples is asked for a smaller relative error, and a solution in time works towards this one at least.
LEAST_SAMPLED_ERROR = 1e-3
_LONG_DECIMAL = re.compile(r"[0-9]+\.[0-9]{8,}(e[-+]?[0-9]+)?")


@dataclass(frozen=True)
class Sampling:
    """How the realizations are drawn, and how they are laid out on the hardware."""

    method: str = "direct"
    realizations: int = 1000
    target_error: float = 0.015  # the relative standard error at which splitting stops
    seed: int = 0
    scheduler: str = "queue"
    threads_per_block: int | None = None
    #: The execution time is the result, so `threads_per_block` also limits the lanes that are at work.
    timed: bool = False
    formula: str = ""  # the name of the rate formula, for method: formula
    #: The study can also take its result from splitting or from the Fokker–Planck equation.
    allows_rate_methods: bool = False
    #: The file says method: auto. Until the checks have chosen, `method` is "direct" and `reason` is empty.
    is_automatic: bool = False
    reason: str = ""  # why auto chose this method


@dataclass(frozen=True)
class Recording:
    """The quantities to record along each trajectory, and the time between their samples. None stands for auto."""

    quantities: tuple[Expression, ...]
    every: float | None = None
    has_spectra: bool = False  # they will be computed from the traces


@dataclass(frozen=True)
class RunRequest:
    problem: Problem
    sampling: Sampling = field(default_factory=Sampling)
    numerics: RequestedNumerics = field(default_factory=RequestedNumerics)
    series: str = ""
    swept: dict[str, Any] = field(default_factory=dict)  # the text of each swept key's value
    recording: Recording | None = None

    @property
    def label(self) -> str:
        return self.label_without()

    def label_without(self, *keys: str) -> str:
        swept = [f"{short_key(key)} = {short_value(value)}" for key, value in self.swept.items() if key not in keys]
        return ", ".join([self.series] * bool(self.series) + swept)

    def labelled(self, message: str) -> str:
        return f"{printable(self.label)}: {message}" if self.label else message

    def shown_time(self, time: float, digits: int = 6) -> str:
        """Return a normalized time for a message: in lab units if there are any, in a form that a file accepts."""
        return units.shown(time * self.lab.time, units.TIME, min(digits, 3)) if self.lab else f"{time:.{digits}g}"

    def shown_value(self, value: float) -> str:
        """Return a normalized result for a message, in lab units if there are any."""
        kind = self.problem.measures
        return units.shown(value * self.lab.size(kind), kind) if self.lab else f"{value:.4g}"

    def shown_bias(self, gamma: float) -> str:
        """Return a bias of the problem for a message, with the sign that it has in the file."""
        gamma *= self.problem.sign
        return units.shown(gamma * self.lab.critical_current, units.CURRENT) if self.lab else f"γ = {gamma:.4g}"

    def discretised(self, discretisation: Discretisation, report: CheckReport | None = None) -> "Run":
        """Return the run that answers this request with these numerics."""
        parts = {part.name: getattr(self, part.name) for part in fields(RunRequest)}
        return Run(**parts, discretisation=discretisation, report=report or CheckReport())

    # The rest are shorthands for the parts that most code reads.

    def observes(self, kind: type[Observable]) -> bool:
        return self.problem.observes(kind)

    @property
    def method(self) -> str:
        return self.sampling.method

    @property
    def is_integrated(self) -> bool:
        """Whether the method integrates trajectories with a kernel, as opposed to solving for a rate."""
        return self.method in ("direct", "splitting")

    @property
    def is_solved_in_time(self) -> bool:
        """Whether the method follows the density of an overdamped system in time, and so assumes no steady rate."""
        return self.method == "fokker_planck" and not self.bath.inertia

    @property
    def bias(self) -> float:
        return self.problem.bias

    @property
    def ramp(self) -> float | None:
        return self.problem.ramp

    @property
    def description(self) -> Description:
        return self.problem.description

    @property
    def lab(self) -> LabUnits | None:
        return self.problem.description.lab

    @property
    def bath(self) -> Bath:
        return self.problem.equations.bath


@dataclass(frozen=True, kw_only=True)
class Run(RunRequest):
    discretisation: Discretisation
    report: CheckReport = field(default_factory=CheckReport, compare=False)

    @cached_property
    def equations(self) -> Equations:
        """The equations that the kernel integrates: those of the problem, with the corrections applied."""
        equations = self.discretisation.corrections.applied_to(self.problem.equations)
        if equations.slipping:
            last_step = ((self.step_limit or 0) - 0.5) * self.step
            return with_error_threshold(equations, self.discretisation.corrections.reference_phases, last_step)
        if not equations.margins:  # a kernel needs a threshold, so it gets one that is never met
            equations = replace(equations, margins=(-1.0,))
        return with_time_integral(equations, self.problem.average.tree) if self.problem.average else equations

    @property
    def step(self) -> float:
        return self.discretisation.step

    @property
    def step_limit(self) -> int | None:
        """The number of steps after which a realization is censored, if it ever is."""
        return steps_within(self.problem.end_time, self.step)

    @property
    def burn_in(self) -> float:
        """The time that passes before a time average begins."""
        observable = self.problem.observable
        given = observable.burn_in if isinstance(observable, TimeAverage) else None
        return self.discretisation.corrections.burn_in or given or 0.0

    def value_at(self, steps: Any) -> Any:
        """Return the escape time, or the bias of a ramp, after so many steps."""
        if self.ramp is None:
            return steps * self.step
        return self.problem.sign * (self.bias + steps * (self.ramp * self.step))

    def with_sampling(self, **changes: Any) -> "Run":
        return replace(self, sampling=replace(self.sampling, **changes))

    def with_discretisation(self, **changes: Any) -> "Run":
        return replace(self, discretisation=replace(self.discretisation, **changes))

    def with_corrections(self, **changes: Any) -> "Run":
        return self.with_discretisation(corrections=replace(self.discretisation.corrections, **changes))

    def held_at(self, bias: float) -> "Run":
        """Return the run of escape at one fixed bias, with the same numerics."""
        return replace(self, problem=self.problem.held_at(bias, self.discretisation.corrections.follows_well))


def steps_within(time: float, step: float) -> int | None:
    """Return the number of whole steps in a time, or None if the time is infinite."""
    steps = time / step
    return max(1, math.floor(steps * (1 + 1e-13))) if math.isfinite(steps) else None


def short_value(text: str) -> str:
    """Return a swept value for a label, with its long decimals rounded."""
    return _LONG_DECIMAL.sub(lambda number: f"{float(number[0]):.5g}", text)


def short_key(key: str) -> str:
    """Return the last part of a dotted key for a label, with as much more as tells it from other keys."""
    parts = key.split(".")
    if parts[0] in ("signal", "noise") and any(part.isdecimal() for part in parts[1:]):
        return " ".join(parts)
    return " ".join(parts[-2:]) if parts[0] == "readout" or parts[-2:-1] == ["shunt"] else parts[-1]
