"""A physical question: a system, the way its bias changes, and the quantity to observe. All numbers are normalized."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from jjtool.support import units
from jjtool.systems.closed_forms import ClosedForms
from jjtool.systems.description import Description
from jjtool.systems.equations import Equations
from jjtool.systems.following import started_in_the_well
from jjtool.systems.system import System
from jjtool.systems.time_integral import Expression


@dataclass(frozen=True)
class BiasProtocol:
    """A fixed bias, or a linear ramp."""

    start: float
    rate: float | None = None  # dγ/dt, which is positive; None for a fixed bias
    #: The file's ramp runs down. The problem is then its mirror image, and only the results are turned back.
    falling: bool = False
    #: A fixed bias was reached by a slow ramp from this one, so the system starts where that has left its well.
    reached_from: float | None = None


@dataclass(frozen=True)
class PassageTime:
    """The time, or the bias, at which a threshold is first met. Realizations are censored at `max_time`."""

    max_time: float | None = None


@dataclass(frozen=True)
class PassageProbability:
    """The probability that a threshold is met within `max_time`."""

    max_time: float


@dataclass(frozen=True)
class TimeAverage:
    """The mean of a quantity over `max_time`, after a burn-in time. The checks estimate a burn-in that is None."""

    max_time: float
    burn_in: float | None = None
    quantity: Expression | None = None  # None for the system's own voltage


Observable = PassageTime | PassageProbability | TimeAverage


@dataclass(frozen=True)
class Problem:
    system: System
    protocol: BiasProtocol
    observable: Observable = field(default_factory=PassageTime)
    background: bool = False  # it is a detector's case with the signal taken away

    def observes(self, kind: type[Observable]) -> bool:
        return isinstance(self.observable, kind)

    @property
    def bias(self) -> float:
        """The fixed bias, or the one at which the ramp starts."""
        return self.protocol.start

    @property
    def ramp(self) -> float | None:
        return self.protocol.rate

    @property
    def max_time(self) -> float | None:
        return self.observable.max_time

    @property
    def average(self) -> Expression | None:
        """The expression whose time average is observed, if the user gave one."""
        return self.observable.quantity if isinstance(self.observable, TimeAverage) else None

    @property
    def awaits_a_passage(self) -> bool:
        """Whether the time of a passage is observed. Trajectories that are only recorded may have no threshold."""
        return self.observes(PassageTime) and bool(self.equations.margins) and self.description.threshold != "none"

    @property
    def has_open_burn_in(self) -> bool:
        """Whether this is a time average whose burn-in the checks have to estimate."""
        return isinstance(self.observable, TimeAverage) and self.observable.burn_in is None

    @property
    def shortest_burn_in(self) -> float:
        """The given burn-in of a time average, or else the time before which an automatic one can't end."""
        given = self.observable.burn_in if isinstance(self.observable, TimeAverage) else 0.0
        return self.equations.last_change if given is None else given

    @cached_property
    def equations(self) -> Equations:
        equations, first = self.system.equations(self.bias, self.ramp is not None), self.protocol.reached_from
        return equations if first is None else started_in_the_well(equations, first, self.bias)

    @cached_property
    def description(self) -> Description:
        return self.system.description(self.bias, self.ramp is not None)

    @cached_property
    def closed_forms(self) -> ClosedForms:
        return self.system.closed_forms(self)

    @property
    def tilt(self) -> float:
        """The bias as the equations see it. They may describe the system's mirror image."""
        return self.bias * self.equations.direction

    @property
    def sign(self) -> int:
        """The factor that turns a bias of this problem into a bias of its file."""
        return -1 if self.protocol.falling else 1

    @property
    def measures(self) -> str:
        """The kind of quantity that a sample is, in a lab."""
        if self.observes(TimeAverage):
            return (self.average.kind if self.average else None) or units.VOLTAGE
        return units.TIME if self.ramp is None else units.CURRENT

    @property
    def end_time(self) -> float:
        """The time at which a realization is censored: `max_time`, or when a ramp reaches the highest bias."""
        if self.observes(TimeAverage):
            return math.inf
        ramp_end = (self.equations.highest_bias - self.bias) / self.ramp if self.ramp else math.inf
        return min(self.max_time or math.inf, ramp_end)

    @property
    def longest_time(self) -> float:
        """The longest time for which a realization is observed, which for a time average is its window."""
        return min(self.end_time, self.max_time or math.inf)

    def held_at(self, bias: float, follows_well: bool = False) -> "Problem":
        """Return the problem of escape at one fixed bias, with no limit on the time.

        With `follows_well`, it starts where the ramp has taken the well by then.
        """
        first = self.bias if follows_well and self.ramp is not None else self.protocol.reached_from
        protocol = replace(self.protocol, start=bias, rate=None, reached_from=first)
        held = replace(self, protocol=protocol, observable=PassageTime())
        return self if held == self else held
