"""Functions of `t` that a kernel computes from its integer step count, so that they stay exact in any length of run."""

from dataclasses import dataclass

from jjtool.expressions.calculus import plus, times
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, call

#: The name of the time step in expression trees.
STEP = "the step"
#: The value of STEP outside a kernel, where the step is not known and counts as negligible.
NO_STEP = 1e-100


@dataclass(frozen=True)
class Timer:
    """The time since `origin`. If the origin recurs with the period `every`, it is the time since the nearest one."""

    origin: float
    every: float | None = None

    @property
    def tree(self) -> Node:
        since = call("-", "t", self.origin)
        return since if self.every is None else self.wrapped(since)

    def wrapped(self, since: Node) -> Node:
        """Return the tree that reduces a time to within half a period of zero."""
        assert self.every is not None
        return formula("since - every*floor(since/every + 0.5)", since=since, every=self.every)


@dataclass(frozen=True)
class Carrier:
    """The oscillation sin(omega t + phase)."""

    omega: float
    phase: float | str  # the name of a parameter, if each realization draws its own

    @property
    def tree(self) -> Node:
        return call("sin", plus(times(self.omega, "t"), self.phase))


Clock = Timer | Carrier
