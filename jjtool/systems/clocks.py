"""Trees in `t` that a kernel works out from its integer step count, so that they stay exact however long it runs."""

from dataclasses import dataclass

from jjtool.expressions.calculus import plus, times
from jjtool.expressions.parser import formula
from jjtool.expressions.tree import Node, call

#: Names the step in a tree. Only a kernel knows it; anywhere else it is next to nothing.
STEP, NO_STEP = "the step", 1e-100


@dataclass(frozen=True)
class Timer:
    """The time since `origin`; if that comes back `every` so often, since the nearest one."""

    origin: float
    every: float | None = None

    @property
    def tree(self) -> Node:
        since = call("-", "t", self.origin)
        return since if self.every is None else self.wrapped(since)

    def wrapped(self, since: Node) -> Node:
        assert self.every is not None
        return formula("since - every*floor(since/every + 0.5)", since=since, every=self.every)


@dataclass(frozen=True)
class Carrier:
    omega: float
    phase: float | str  # a name, if each realization draws its own

    @property
    def tree(self) -> Node:
        return call("sin", plus(times(self.omega, "t"), self.phase))


Clock = Timer | Carrier
