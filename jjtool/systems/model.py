"""A system that the user defines by its forces, in the `model` section of an experiment file."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from jjtool.expressions.parser import Condition
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Node, call, canonical_text, substituted
from jjtool.systems.closed_forms import ClosedForms
from jjtool.systems.description import Description
from jjtool.systems.equations import Coordinate, Equations, Source
from jjtool.systems.laws import Law, Normal, Uniform
from jjtool.systems.problem import Problem
from jjtool.systems.rough_gains import has_rough_gains, with_frozen_gains
from jjtool.systems.signals.signal import Signal, with_signals
from jjtool.systems.state_noise import ito_to_stratonovich, with_renormalisation
from jjtool.systems.system import Identity


@dataclass(frozen=True)
class Model:
    """A user's model. It implements the System protocol of systems/system.py."""

    coordinates: tuple[Coordinate, ...]
    parameters: dict[str, float] = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()  # the thresholds
    progress: Node | None = None  # the user's reaction coordinate for splitting
    signals: tuple[Signal, ...] = ()
    sources: tuple[Source, ...] = ()
    ito: bool = False  # multiplicative noise is meant in Itô's sense
    #: The distributions of the random starts and parameters. `coordinates` and `parameters` hold their means.
    drawn: dict[str, Normal | Uniform] = field(default_factory=dict)
    sites: int = 0

    def mirrored(self) -> "Model":
        """Return the model with the sign of the bias reversed."""

        def flipped(node: Node) -> Node:
            return substituted(node, {"gamma": call("negate", "gamma")})

        return replace(
            self,
            coordinates=tuple(replace(one, force=flipped(one.force)) for one in self.coordinates),
            conditions=tuple(replace(one, margin=flipped(one.margin)) for one in self.conditions),
            progress=self.progress and flipped(self.progress),
            signals=tuple(signal.mirrored() for signal in self.signals),
            sources=tuple(replace(one, gains=tuple(map(flipped, one.gains))) for one in self.sources),
        )

    def without_jumps(self) -> "Model":
        return replace(self, sources=tuple(one for one in self.sources if not one.noise.jump))

    def equations(self, bias: float, ramped: bool) -> Equations:
        """Return the equations. Coloured noises start in their stationary distribution."""
        drawn: dict[str, Law] = {one.name: Normal(0, one.noise.memory[0]) for one in self.sources if one.noise.memory}
        drawn.update(self.drawn)
        equations = Equations(
            coordinates=self.coordinates,
            margins=tuple(condition.margin for condition in self.conditions),
            parameters=self.parameters | ({SITE: 0.0} if self.sites else {}),
            progress=self.progress,
            sources=self.sources,
            drawn=drawn,
            sites=self.sites,
            is_ito=self.ito,
        )
        smooth = with_renormalisation(ito_to_stratonovich(equations) if self.ito else equations)
        smooth = with_signals(smooth, self.signals)
        if not has_rough_gains(equations):
            return smooth
        return replace(with_signals(with_frozen_gains(equations, bias), self.signals), smooth_form=smooth)

    def description(self, bias: float, ramped: bool) -> Description:
        texts = tuple(condition.text for condition in self.conditions)
        parameters = {"model": self.parameters} | self._parts()
        return Description(parameters, " or ".join(texts), self.coordinates[0].name, inequalities=texts)

    def closed_forms(self, problem: Problem) -> ClosedForms:
        return ClosedForms()

    def _parts(self) -> dict[str, Any]:
        """Return the optional parts that this model uses, as JSON."""
        baths = {one.name: asdict(one.bath) for one in self.coordinates}
        parts = {
            "signal": [signal.as_json() for signal in self.signals],
            "noise": [one.noise.as_json() | {"acts_on": list(map(canonical_text, one.gains))} for one in self.sources],
            "calculus": self.ito and self.sources and "ito",
            "baths": len({one.bath for one in self.coordinates}) > 1 and baths,
            "speeds": {one.velocity: one.speed for one in self.coordinates if one.speed},
            "drawn": {name: {type(law).__name__.lower(): asdict(law)} for name, law in self.drawn.items()},
            "sites": self.sites,
        }
        return {key: part for key, part in parts.items() if part}

    def identity(self) -> Identity:
        bath = self.coordinates[0].bath
        physics = {
            "forces": [[one.name, canonical_text(one.force)] for one in self.coordinates],
            "parameters": self.parameters,
            "start": [one.start for one in self.coordinates],
            "beta": bath.damping,
            "theta": bath.temperature,
            "inertia": bath.inertia,
        }
        margins = [canonical_text(condition.margin) for condition in self.conditions]
        return Identity(
            physics | self._parts(), margins, None if self.progress is None else canonical_text(self.progress)
        )
