"""A user's own model."""

from dataclasses import dataclass

from jjtool.expressions.parser import Condition
from jjtool.expressions.tree import Node, written
from jjtool.systems.equations import Bath, Coordinate, Equations
from jjtool.systems.knowledge import Knowledge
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

    def equations(self, bias: float, ramped: bool) -> Equations:
        bath = Bath(self.beta, self.theta, self.inertia)
        parts = zip(self.coordinates, self.forces, self.start, strict=True)
        return Equations(
            coordinates=tuple(Coordinate(name, force, start, bath) for name, force, start in parts),
            margins=tuple(condition.margin for condition in self.conditions),
            parameters=self.parameters,
            progress=self.progress,
        )

    def knowledge(self, bias: float, ramped: bool) -> Knowledge:
        texts = tuple(condition.text for condition in self.conditions)
        return Knowledge({"model": self.parameters}, " or ".join(texts), self.coordinates[0], inequalities=texts)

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
        return Identity(physics, margins, None if self.progress is None else written(self.progress))
