"""A circuit as a System. Once reduced it is a model with lab units, and it gets a model's checks."""

from dataclasses import dataclass, replace

from jjtool.expressions.tree import Node, substituted
from jjtool.systems.closed_forms import ClosedForms
from jjtool.systems.description import Description
from jjtool.systems.equations import Equations, ValidRange
from jjtool.systems.lab_units import LabUnits
from jjtool.systems.model import Model
from jjtool.systems.problem import Problem
from jjtool.systems.signals.signal import Signal
from jjtool.systems.slips import ERROR
from jjtool.systems.system import Identity


@dataclass(frozen=True)
class Circuit:
    """A reduced netlist. It implements the System protocol of systems/system.py."""

    model: Model
    lab: LabUnits
    #: All that the equations come from, as JSON. Unlike them, it doesn't depend on a machine's linear algebra.
    physics: dict[str, object]
    parameters: dict[str, object]  # as the summary lists them
    valid_ranges: tuple[ValidRange, ...]
    last_change: float  # these two are as in Equations
    periods: tuple[float, ...]
    slipping: dict[str, Node]  # for `threshold: error`: each junction's phase, by its name
    netlist_temperature: float | None  # as in Description
    is_mirrored: bool = False

    @property
    def signals(self) -> tuple[Signal, ...]:
        return self.model.signals

    def equations(self, bias: float, ramped: bool) -> Equations:
        """Return the model's equations. A threshold on a current or a phase also sees the signals that add to it."""
        equations = self.model.equations(bias, ramped)
        margins = tuple(substituted(margin, {"gamma": equations.drive}) for margin in equations.margins)
        return replace(
            equations,
            margins=margins,
            valid_ranges=self.valid_ranges,
            last_change=self.last_change,
            periods=self.periods,
            slipping=self.slipping,
        )

    def description(self, bias: float, ramped: bool) -> Description:
        described = self.model.description(bias, ramped)
        return replace(
            described,
            parameters=self.parameters,
            threshold=ERROR if self.slipping else described.threshold,
            bias_label="switching bias γ",
            key="circuit",
            start_key="start",
            lab=self.lab,
            reports_in_si=True,
            netlist_temperature=self.netlist_temperature,
        )

    def closed_forms(self, problem: Problem) -> ClosedForms:
        return ClosedForms()

    def mirrored(self) -> "Circuit":
        return replace(self, model=self.model.mirrored(), is_mirrored=not self.is_mirrored)

    def without_jumps(self) -> "Circuit":
        return replace(self, model=self.model.without_jumps())

    def identity(self) -> Identity:
        signals = [signal.as_json() for signal in self.signals]
        thresholds = ["".join(condition.text.split()).upper() for condition in self.model.conditions]
        return Identity(
            self.physics | {"signal": signals, "mirrored": self.is_mirrored},
            thresholds or [ERROR] * bool(self.slipping),
        )
