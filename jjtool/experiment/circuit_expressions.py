"""Parsing expressions in a circuit's phases, currents and voltages, such as p(B1), i(L1|X2) and v(top), in SI units."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jjtool.errors import SettingError
from jjtool.expressions.calculus import times
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.parser import Condition, ExpressionError, parse, parse_conditions
from jjtool.expressions.tree import Call, Node, names, substituted
from jjtool.netlist.elements import GROUND, CurrentSource, Inductor
from jjtool.netlist.values import SUFFIX_POWERS
from jjtool.support import units
from jjtool.support.wording import quoted, suggestion
from jjtool.systems.circuit.network import Network

_PROBE = re.compile(r"(?<!\w)([pivPIV])\s*\(([^()]*)\)")
#: A number with a suffix or a unit of time, current or voltage, as in 2.5u, 50 uV or 10 ps.
_WITH_UNIT = re.compile(
    r"(?<![\w.])([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]{1,4}))? ?([fpnuµμm]?)(?:[AVs]|(?<=[fpnuµμm]))(?![\w(])"
)
_KINDS = {"p": units.NUMBER, "i": units.CURRENT, "v": units.VOLTAGE}


class _Probe(NamedTuple):
    """A quantity that an expression names."""

    text: str
    tree: Node  # in SI units
    kind: str


class CircuitExpression:
    """The text of an expression, in which each phase, current or voltage has been replaced by a variable."""

    def __init__(self, text: str, key: str, network: Network) -> None:
        self.key, self.network = key, network
        self.without_thermal_noise: set[str] = set()  # the probes of a resistor's, capacitor's or junction's current
        self.probes = {"t": _Probe("t", times(network.reduction.lab.time, "t"), units.TIME)}
        with self._errors():
            self.text = _WITH_UNIT.sub(self._number, _PROBE.sub(self._variable, text))

    def tree(self) -> Node:
        """Return the tree of the expression's value in SI units."""
        with self._errors():
            return self._expanded(parse(self.text, self.probes))

    def kind(self) -> str:
        """Return the kind of quantity: a current or a voltage if it is a sum of those, or else a plain number."""
        with self._errors():
            kind = self._kind_of(parse(self.text, self.probes))
        return kind if kind in (units.CURRENT, units.VOLTAGE) else units.NUMBER

    def is_linear_in_noisy_currents(self, has_added_noise: bool) -> bool:
        """Return whether the expression is linear in the currents that leave out a noise, thermal or added."""
        added = {name for name, probe in self.probes.items() if has_added_noise and "gamma" in names(probe.tree)}
        with self._errors():
            return is_affine(parse(self.text, self.probes), self.without_thermal_noise | added, {"t"})

    def conditions(self) -> tuple[Condition, ...]:
        """Return the inequalities of a threshold."""
        with self._errors():
            found = parse_conditions(self.text, self.probes)
        return tuple(Condition(self._as_typed(one.text), self._expanded(one.margin)) for one in found)

    def _number(self, found: re.Match[str]) -> str:
        return f"{found[1]}e{int(found[2] or 0) + SUFFIX_POWERS.get(found[3], 0)}"

    def _variable(self, found: re.Match[str]) -> str:
        function, name = found[1].lower(), f"probe_{len(self.probes)}_"
        parts = [self._full_name(part) for part in found[2].split(",")]
        size = self.network.reduction.lab.size(_KINDS[function])
        tree = self._current(name, parts) if function == "i" else self._phase_or_voltage(function, parts)
        self.probes[name] = _Probe(found[0], times(size, tree), _KINDS[function])
        return f"{name} "

    def _full_name(self, typed: str) -> str:
        """Return a name as the netlist spells it. A point may stand for the bar between a name and its subcircuit."""
        name, netlist = typed.strip().upper(), self.network.netlist
        known = {*self.network.reduction.tree.nodes, *netlist.aliases, *[branch.name for branch in netlist.branches]}
        name = GROUND if name == "GND" else name if name in known else name.replace(".", "|")
        if name not in known:
            raise ExpressionError(
                f"the circuit has no element or node {quoted(typed)}; {suggestion(name, sorted(known))}"
            )
        return netlist.aliases.get(name, name)

    def _current(self, probe: str, parts: list[str]) -> Node:
        branches = [branch for branch in self.network.netlist.branches if [branch.name] == parts]
        if not branches or (current := self.network.current(branches[0])) is None:
            problem = "i() takes one element, which is neither a voltage source nor a short circuit"
            raise ExpressionError(f"{problem}; name one in series with it.")
        if not isinstance(branches[0], Inductor | CurrentSource):
            self.without_thermal_noise.add(probe)
        return current

    def _phase_or_voltage(self, function: str, parts: list[str]) -> Node:
        """Return that of an element or a node, or the difference of two. An element's name wins over a node's."""
        if len(parts) > 2:
            raise ExpressionError(f"{function}() takes one or two names; remove the others.")
        nodes = {branch.name: branch.nodes for branch in self.network.netlist.branches}
        first, *others = [self.network.reduction.phase_between(*nodes.get(name, (name, GROUND))) for name in parts]
        row = first - others[0] if others else first
        return self.network.phase(row) if function == "p" else self.network.voltage(row)

    def _expanded(self, tree: Node) -> Node:
        return substituted(tree, {name: probe.tree for name, probe in self.probes.items()})

    def _kind_of(self, node: Node) -> str | None:
        if not isinstance(node, Call):
            return self.probes[node].kind if isinstance(node, str) else None
        kinds = [self._kind_of(part) for part in node.arguments if names(part)]
        is_scaled = len(kinds) == 1 and (node.function == "*" or (node.function == "/" and names(node.arguments[0])))
        keeps_kind = is_scaled or node.function in ("+", "-", "negate", "abs", "min", "max")
        return kinds[0] if keeps_kind and len(set(kinds)) == 1 else None

    def _as_typed(self, text: str) -> str:
        return re.sub(
            r"(probe_\d+_) ?", lambda found: self.probes[found[1]].text if found[1] in self.probes else found[0], text
        )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except ExpressionError as error:
            problem = self._as_typed(str(error))
            if "is not defined" in problem:
                problem = (
                    f"{problem.partition(';')[0]}; write a phase as p(B1), a current as i(L1), or a voltage as v(top)."
                )
            raise SettingError(self.key, problem) from None
