"""What every system offers. A system is the part of an experiment file that holds the physics."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from jjtool.systems.closed_forms import ClosedForms
from jjtool.systems.description import Description
from jjtool.systems.equations import Equations
from jjtool.systems.signals.signal import Signal

if TYPE_CHECKING:
    from jjtool.systems.problem import Problem


class Identity(NamedTuple):
    """The JSON that seeds a system's random streams and names its stored work.

    It must stay as it was released, so a new key enters only where it is used.
    """

    physics: dict[str, Any]
    threshold: Any
    progress: str | None = None


class System(Protocol):
    @property
    def signals(self) -> tuple[Signal, ...]:
        """The signals that add to the bias."""

    def equations(self, bias: float, ramped: bool) -> Equations:
        """Return the equations at a fixed bias, or for a ramp that starts at this bias."""

    def description(self, bias: float, ramped: bool) -> Description:
        """Return the labels for summaries and figures."""

    def closed_forms(self, problem: "Problem") -> ClosedForms:
        """Return what is known without simulating. A plain `ClosedForms()` knows nothing, and is always right."""

    def mirrored(self) -> "System":
        """Return the system that behaves under a rising bias as this one does under a falling bias."""

    def without_jumps(self) -> "System":
        """Return the system without its shot noises and Lévy noises."""

    def identity(self) -> Identity:
        """Return everything that tells this system from any other."""
