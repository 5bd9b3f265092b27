"""A user's own model."""

from dataclasses import dataclass, replace
from typing import Any

from jjtool.expressions.parser import Condition
from jjtool.expressions.tree import Node, call, substituted, written
from jjtool.systems.equations import Bath, Coordinate, Equations
from jjtool.systems.knowledge import Knowledge
from jjtool.systems.signals.signal import Signal, with_signals
from jjtool.systems.system import Identity


@dataclass(frozen=True)
class Model:
    coordinates: tuple[str, ...]
    forces: tuple[Node, ...]
    parameters: dict[str, float]
    start: tuple[float, ...]
    beta: float
    theta: float
    inertia: bool
    conditions: tuple[Condition, ...] = ()
    progress: Node | None = None
    signals: tuple[Signal, ...] = ()

    def mirrored(self) -> "Model":
        def flipped(node: Node) -> Node:
            return substituted(node, {"gamma": call("negate", "gamma")})

        return replace(
            self,
            forces=tuple(map(flipped, self.forces)),
            conditions=tuple(replace(one, margin=flipped(one.margin)) for one in self.conditions),
            progress=self.progress and flipped(self.progress),
            signals=tuple(signal.mirrored() for signal in self.signals),
        )

    def equations(self, bias: float, ramped: bool) -> Equations:
        bath = Bath(self.beta, self.theta, self.inertia)
        parts = zip(self.coordinates, self.forces, self.start, strict=True)
        equations = Equations(
            coordinates=tuple(Coordinate(name, force, start, bath) for name, force, start in parts),
            margins=tuple(condition.margin for condition in self.conditions),
            parameters=self.parameters,
            progress=self.progress,
        )
        return with_signals(equations, self.signals)

    def knowledge(self, bias: float, ramped: bool) -> Knowledge:
        texts = tuple(condition.text for condition in self.conditions)
        return Knowledge(
            {"model": self.parameters} | self._parts(), " or ".join(texts), self.coordinates[0], inequalities=texts
        )

    def _parts(self) -> dict[str, Any]:
        return {"signal": [signal.plain() for signal in self.signals]} if self.signals else {}

    def identity(self) -> Identity:
        physics = {
            "forces": [[x, written(f)] for x, f in zip(self.coordinates, self.forces, strict=True)],
            "parameters": self.parameters,
            "start": self.start,
            "beta": self.beta,
            "theta": self.theta,
            "inertia": self.inertia,
        }
        margins = [written(condition.margin) for condition in self.conditions]
        return Identity(physics | self._parts(), margins, None if self.progress is None else written(self.progress))
