"""What a run needs of the system that an experiment file describes."""

from typing import Any, NamedTuple, Protocol

from jjtool.systems.description import Knowledge
from jjtool.systems.equations import Equations


class Identity(NamedTuple):
    """JSON that seeds the streams and names stored work. It must stay as released: new keys enter only when used."""

    physics: dict[str, Any]
    threshold: Any
    progress: str | None = None


class System(Protocol):
    def equations(self, bias: float, ramped: bool) -> Equations:
        """For a fixed bias, or a ramp that starts there."""

    def knowledge(self, bias: float, ramped: bool) -> Knowledge: ...

    def mirrored(self) -> "System":
        """One that a rising bias takes the way that a falling one takes this."""

    def identity(self) -> Identity: ...
