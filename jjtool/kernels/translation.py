"""Translates the expression trees of a system's equations into the C statements of a kernel.

Users' names and numbers never enter the source: variables become numbered fields, and constants become kernel
arguments. Equations of the same structure therefore share one compiled kernel.
"""

from functools import lru_cache
from typing import NamedTuple

from jjtool.expressions.calculus import extract_drives, phase_name
from jjtool.expressions.piecewise import Piecewise
from jjtool.expressions.sites import REDUCTIONS, SITE, SITE_FUNCTIONS
from jjtool.expressions.tree import FUNCTIONS, Call, Node, call, evaluate_all, names, replaced
from jjtool.kernels.bath_step import BathStep, bath_step, deviate_name, force_name
from jjtool.kernels.bridge import margin_variance
from jjtool.kernels.implicit_step import implicit_step
from jjtool.kernels.joint_friction import with_joint_friction
from jjtool.kernels.schemes import Scheme
from jjtool.kernels.spec import Assignments, BathCode, ChainCode, Code, EquationCode, ImplicitCode
from jjtool.systems.clocks import STEP, Carrier, Clock, Timer
from jjtool.systems.equations import Equations, earlier_name

#: Integer powers up to this one are computed by repeated squaring, and higher ones through exp and log.
_LARGEST_MULTIPLIED_POWER = 64
#: The functions that a kernel has without templates/maths/functions.j2.
_ELEMENTARY = {"sin", "cos", "min", "max"}
#: A kernel with more constants than this reads them from a table in memory, as its arguments are limited in size.
_MOST_CONSTANT_ARGUMENTS = 400
#: Variables with their new values.
_Pairs = tuple[tuple[str, Node], ...]


class Translation(NamedTuple):
    """The C code of some equations, and the numbers that a launch must supply to it."""

    code: EquationCode
    constants: list[float]  # the values of the kernel arguments c0, c1, ..., or the entries of its table
    frequencies: list[float]  # the angular frequency of each periodic drive
    timers: list[Timer]
    tables: list[Piecewise]  # the tabulated functions


class _Bath(NamedTuple):
    """The parts of a BathStep that become code."""

    assignments: tuple[_Pairs, ...]  # in the order of BathCode's fields
    gaussians: int
    uniforms: int


class _Structure(NamedTuple):
    """All that decides the code of some equations. The values of their parameters and their start don't."""

    positions: tuple[str, ...]
    velocities: tuple[str, ...]
    inertial: tuple[int, ...]
    extras: tuple[str, ...]
    parameters: frozenset[str]  # those that are the same in all realizations and at all sites
    clocks: tuple[Clock, ...]
    forces: tuple[Node, ...]
    margins: tuple[Node, ...]
    margin_variances: tuple[Node, ...]
    updates: _Pairs
    bath: _Bath | None
    implicit: tuple[_Pairs, ...] | None  # in the order of ImplicitCode's fields
    progress: Node | None
    sites: int
    confined: tuple[str, ...]
    bias_first: bool
    has_constant_table: bool = False


def translate(
    equations: Equations, scheme: Scheme, step: float, progress: Node | None, polynomial_sine: bool = False
) -> Translation:
    """Translate the equations for this scheme and time step.

    `progress` is the reaction coordinate, if the kernel is for splitting. With `polynomial_sine`, phases that stay near
    [-pi, pi] (`Equations.confined`) take a cheaper sine with no range reduction.
    """
    equations = with_joint_friction(equations)
    bath = None if equations.has_one_bath else bath_step(equations, step, scheme.is_first_order)
    bridged = equations.margins if scheme.is_first_order else ()
    forces, implicit = bath.forces if bath else equations.forces, None
    if scheme.is_semi_implicit:  # the forces on coordinates without inertia are a part of their relaxation
        forces = [one.force if one.bath.inertia else 0.0 for one in equations.coordinates]
        implicit = tuple(tuple(values.items()) for values in implicit_step(equations, step))
    structure = _Structure(
        positions=tuple(equations.names),
        velocities=tuple(coordinate.velocity for coordinate in equations.coordinates),
        inertial=tuple(i for i, coordinate in enumerate(equations.coordinates) if coordinate.bath.inertia),
        extras=tuple(equations.extras),
        parameters=frozenset({*equations.parameters, STEP} - {*equations.drawn, SITE}),
        clocks=equations.clocks,
        forces=tuple(forces),
        margins=equations.margins,
        margin_variances=tuple(margin_variance(margin, equations, bath) for margin in bridged),
        updates=tuple(equations.updates.items()),
        bath=bath and _bath_of(bath),
        implicit=implicit,
        progress=progress,
        sites=equations.sites,
        confined=equations.confined if polynomial_sine else (),
        bias_first=equations.bias_first,
    )
    code, translator = _translated(structure)
    if len(translator.constants) > _MOST_CONSTANT_ARGUMENTS:
        code, translator = _translated(structure._replace(has_constant_table=True))
    constants, frequencies = (
        [float(value) for value in evaluate_all(list(nodes), equations.parameters | {STEP: step})]
        for nodes in (translator.constants, translator.frequencies)
    )
    return Translation(code, constants, frequencies, list(translator.timers), list(translator.tables))


def _bath_of(bath: BathStep) -> _Bath:
    assignments = tuple(tuple(values.items()) for values in (bath.noise_forces, bath.unforced, bath.forced))
    return _Bath(assignments, bath.gaussians, bath.uniforms)


@lru_cache(maxsize=64)
def _translated(structure: _Structure) -> tuple[EquationCode, "_Translator"]:
    """Return the code, and the translator that has collected its constants. A sweep's runs and checks share them."""
    translator, margins = _Translator(structure), structure.margins
    needs_margins = len(margins) > 1 or structure.margin_variances
    code = EquationCode(
        force=translator.code(*structure.forces),
        tests=tuple(translator.test(margin) for margin in margins),
        margins=tuple(translator.code(margin) for margin in (margins if needs_margins else ())),
        margin_variances=tuple(translator.code(variance) for variance in structure.margin_variances),
        update=translator.assignments(structure.updates),
        bath=structure.bath and translator.bath(structure.bath),
        implicit=ImplicitCode(*map(translator.assignments, structure.implicit)) if structure.implicit else None,
        progress=None if structure.progress is None else translator.code(structure.progress),
        dimension=len(structure.positions),
        inertial=structure.inertial,
        chain=translator.chain(structure.sites) if structure.sites else None,
        counters=len(structure.extras),
        drives=len(translator.frequencies),
        elementary=translator.functions <= _ELEMENTARY,
        bias_first=structure.bias_first,
        bound=_simple_bound(structure, translator),
        confined=tuple(map(structure.positions.index, structure.confined)),
        timers=len(translator.timers),
        carriers=tuple(translator.carriers),
        has_constant_table=structure.has_constant_table,
        has_tables=bool(translator.tables),
    )
    return code, translator


def _simple_bound(structure: _Structure, translator: "_Translator") -> tuple[int, str] | None:
    """Return the coordinate's index and the bound's C operand if the only threshold is `x > constant`, else None."""
    margin, *others = structure.margins
    if others or not isinstance(margin, Call) or margin.function != "-":
        return None
    x, level = margin.arguments
    if isinstance(x, str) and x in structure.positions and translator.is_constant(level):
        return structure.positions.index(x), translator.operand(level)
    return None


class _Translator:
    """Emits one C statement for each distinct operation, and collects what all functions of a kernel share.

    The constants, drive frequencies, neighbours and reductions are numbered in the order in which they are first met.
    """

    def __init__(self, structure: _Structure) -> None:
        self.confined_sines: dict[Node, str] = {call("sin", name): name for name in structure.confined}
        self.parameters = structure.parameters
        self.variables = {"t": "now.t", "gamma": "now.gamma", SITE: "s->site"}
        for i, (position, velocity) in enumerate(zip(structure.positions, structure.velocities, strict=True)):
            self.variables |= {position: f"s->x{i}", velocity: f"s->v{i}"}
            self.variables |= {earlier_name(position): f"before->x{i}", force_name(i): f"f.f{i}"}
        self.variables |= {name: f"s->n{i}" for i, name in enumerate(structure.extras)}
        self.constants: dict[Node, str] = {}
        self.constant_form = "constant(p, {})" if structure.has_constant_table else "p->c{}"
        self.frequencies: list[Node] = []
        self.tables: dict[Piecewise, int] = {}  # the place at which each begins in `p->tables`
        self.neighbours: list[Call] = []
        self.reductions: list[Call] = []
        self.functions: set[str] = set()
        self.statements: dict[str, str] = {}  # each C expression of the current function, and its variable
        # Derivatives share subtrees, so each is translated once, by id. Keeping the node keeps its id unique.
        self.translated: dict[int, tuple[Node, str]] = {}
        self.timers = [clock for clock in structure.clocks if isinstance(clock, Timer)]
        self.carriers: list[tuple[int, str]] = []
        self.clocks = {clock.tree: self._clock_variable(clock) for clock in structure.clocks}

    def _clock_variable(self, clock: Timer | Carrier) -> Node:
        """Register a timer or carrier, and return the tree that reads it from the kernel's Clock."""
        if isinstance(clock, Timer):
            field = f"timer{self.timers.index(clock)}"
        else:
            if clock.omega not in self.frequencies:
                self.frequencies.append(clock.omega)
            field = f"carrier{len(self.carriers)}"
            self.carriers.append((self.frequencies.index(clock.omega), self.operand(clock.phase)))
        name = f"the {field}"
        self.variables[name] = f"now.{field}"
        # The kernel wraps a periodic timer only when a block begins, so the expression must wrap it again.
        return clock.wrapped(name) if isinstance(clock, Timer) and clock.every else name

    def assignments(self, values: _Pairs) -> Assignments:
        """Return the code that gives each named variable its new value."""
        return Assignments(self.code(*dict(values).values()), tuple(self.variables[name] for name, _ in values))

    def bath(self, bath: _Bath) -> BathCode:
        """Return the code for the exact step of friction and noise."""
        deviates = [deviate_name("gaussian", k) for k in range(bath.gaussians)]
        deviates += [deviate_name("uniform", k) for k in range(bath.uniforms)]
        self.variables |= {name: f"noise[{k}]" for k, name in enumerate(deviates)}
        pushes, free, driven = map(self.assignments, bath.assignments)
        return BathCode(pushes, free, driven, bath.gaussians, bath.uniforms)

    def chain(self, sites: int) -> ChainCode:
        """Return what a chain's sweep must supply. Call it last, once all neighbours and reductions have been met."""
        terms = self.code(*[node.arguments[0] for node in self.reductions])
        fields = [(node.function.split()[0], self.variables[str(node.arguments[0])]) for node in self.neighbours]
        return ChainCode(
            sites,
            periodic=any(node.function.endswith("around") for node in self.neighbours),
            neighbours=tuple((side, field.removeprefix("s->")) for side, field in fields),
            reductions=tuple(node.function for node in self.reductions),
            terms=terms,
        )

    def code(self, *nodes: Node) -> Code:
        """Return the body of one C function, with a result for each node."""
        return self._finish_code([self.operand(node) for node in self._begin_code(nodes)])

    def test(self, margin: Node) -> Code:
        """Return code whose result is a mask that tells whether the margin is above zero."""
        return self._finish_code([self.positive(node) for node in self._begin_code((margin,))])

    def _begin_code(self, nodes: tuple[Node, ...]) -> list[Node]:
        """Begin a new function, and return the nodes with timers, carriers and drive phases as variables."""
        self.statements, self.translated = {}, {}
        if self.clocks:
            nodes = tuple(replaced(node, self.clocks) for node in nodes)
        driven = [extract_drives(n, self.parameters, self.frequencies) if "t" in names(n) else n for n in nodes]
        self.variables |= {phase_name(d): f"now.phase{d}" for d in range(len(self.frequencies))}
        return driven

    def _finish_code(self, results: list[str]) -> Code:
        return Code(tuple(f"const real {name} = {text};" for text, name in self.statements.items()), tuple(results))

    def positive(self, node: Node) -> str:
        """Return a C mask for node > 0. A difference becomes a direct comparison where that gives the same answer."""
        if isinstance(node, Call) and not self.is_constant(node):
            a, b = node.arguments[0], node.arguments[-1]
            if node.function in ("min", "max"):
                return f"({self.positive(a)} {'&' if node.function == 'min' else '|'} {self.positive(b)})"
            if node.function == "negate":
                return f"({self.operand(a)} < REAL(0))"
            if node.function == "-" and not (self.is_product(a) or self.is_product(b) or self.is_confined_sine(b)):
                return f"({self.operand(a)} > {self.operand(b)})"
        return f"({self.operand(node)} > REAL(0))"

    def bind(self, text: str) -> str:
        """Return the variable that holds a C expression, adding a statement only if the expression is new."""
        return self.statements.setdefault(text, f"e{len(self.statements)}")

    def is_constant(self, node: Node) -> bool:
        return names(node) <= self.parameters

    def operand(self, node: Node) -> str:
        """Return the C operand for a node: a kernel argument, a variable, or the result of emitted statements."""
        if id(node) not in self.translated:
            if self.is_constant(node):
                text = self.constants.setdefault(node, self.constant_form.format(len(self.constants)))
            else:
                text = self.operation(node) if isinstance(node, Call) else self.variables[str(node)]
            self.translated[id(node)] = node, text
        return self.translated[id(node)][1]

    def operation(self, node: Call) -> str:
        """Emit the statements for one operation, and return the C operand that holds its result."""
        function, a, b = node.function, node.arguments[0], node.arguments[-1]
        if function in SITE_FUNCTIONS:
            return self.site_function(node)
        if function == "negate":
            return self.bind(f"-{self.operand(a)}")
        if function == "where":
            return self.bind(f"choose({self.positive(a)}, {self.operand(node.arguments[1])}, {self.operand(b)})")
        if isinstance(function, Piecewise):
            begin = self.tables.setdefault(function, sum(table.pieces.size for table in self.tables))
            return self.bind(f"piecewise(p->tables + {begin}, {len(function.pieces)}, {self.operand(a)})")
        if function in FUNCTIONS:
            return self.function_call(node)
        if function in ("+", "-"):
            return self.sum_or_difference(function, a, b)
        if function == "/" and self.is_constant(b):  # the host computes the reciprocal once
            function, b = "*", call("/", 1.0, b)
        return self.bind(f"{self.operand(a)} {function} {self.operand(b)}")

    def site_function(self, node: Call) -> str:
        """Return the field of State that holds a neighbour's value or a reduction, and list it for `chain`."""
        listed, field = (
            (self.reductions, "reduction") if node.function in REDUCTIONS else (self.neighbours, "neighbour")
        )
        if node not in listed:
            listed.append(node)
        return f"s->{field}{listed.index(node)}"

    def function_call(self, node: Call) -> str:
        """Emit a call to a function of templates/maths, or multiplications for a small integer power."""
        function, a, b = node.function, node.arguments[0], node.arguments[-1]
        if function == "pow" and isinstance(b, float) and b.is_integer() and abs(b) <= _LARGEST_MULTIPLIED_POWER:
            product = self.integer_power(self.operand(a), int(abs(b)))
            return self.bind(f"REAL(1) / {product}") if b < 0 else product
        self.functions.add(function)
        operands = ", ".join([self.operand(argument) for argument in node.arguments])
        return self.bind(f"{FUNCTIONS[function].kernel}({operands})")

    def sum_or_difference(self, operator: str, a: Node, b: Node) -> str:
        """Emit a + b or a - b, as a fused multiply-add if either term is a product."""
        if operator == "-" and self.is_confined_sine(b):
            minuend, phase = self.operand(a), self.operand(self.confined_sines[b])
            return self.bind(f"minus_sine({minuend}, {phase}, now.full_range_sine)")
        sign = "-" if operator == "-" else ""
        if factors := self.factors(b):
            return self.bind(f"madd({sign}{factors}, {self.operand(a)})")
        if factors := self.factors(a):
            return self.bind(f"madd({factors}, {sign}{self.operand(b)})")
        return self.bind(f"{self.operand(a)} {operator} {self.operand(b)}")

    def is_confined_sine(self, node: Node) -> bool:
        return bool(self.confined_sines) and node in self.confined_sines

    def is_product(self, node: Node) -> bool:
        return isinstance(node, Call) and node.function == "*" and not self.is_constant(node)

    def factors(self, node: Node) -> str | None:
        """Return the two operands of a product as C arguments, or None if the node is not a product."""
        if isinstance(node, Call) and self.is_product(node):
            return ", ".join([self.operand(argument) for argument in node.arguments])
        return None

    def integer_power(self, base: str, exponent: int) -> str:
        """Emit base^exponent by repeated squaring."""
        if exponent < 2:
            return base if exponent else "REAL(1)"
        half = self.integer_power(base, exponent // 2)
        squared = self.bind(f"{half} * {half}")
        return self.bind(f"{squared} * {base}") if exponent % 2 else squared
