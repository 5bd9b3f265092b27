"""A model's trees as C statements. Users' names and numbers stay out: they become indices and arguments."""

from jjtool.expressions.calculus import derivative, extract_drives, phase_name, square, total
from jjtool.expressions.tree import FUNCTIONS, Call, Node, call, evaluate, names
from jjtool.kernels.spec import Code, ModelCode
from jjtool.systems.run import Model, velocity_name

_LARGEST_MULTIPLIED_POWER = 64


def translate(model: Model, margins: list[Node], progress: Node | None) -> tuple[ModelCode, list[float], list[float]]:
    """The code, the values of its constants c0, c1, ..., and the angular frequencies of its drives."""
    translator = _Translator(model)
    slopes = [] if model.inertia else [_squared_gradient(margin, model) for margin in margins]
    code = ModelCode(
        force=translator.code(*model.forces),
        margins=tuple(translator.code(margin) for margin in margins),
        slopes=tuple(translator.code(slope) for slope in slopes),
        progress=None if progress is None else translator.code(progress),
        dimension=len(model.coordinates),
        drives=len(translator.frequencies),
    )
    constants = [float(evaluate(node, model.parameters)) for node in translator.constants]
    return code, constants, [float(evaluate(node, model.parameters)) for node in translator.frequencies]


def _squared_gradient(margin: Node, model: Model) -> Node:
    return total([square(derivative(margin, x)) for x in model.coordinates if x in names(margin)])


class _Translator:
    def __init__(self, model: Model) -> None:
        self.parameters = set(model.parameters)
        self.variables = {name: f"s->x{i}" for i, name in enumerate(model.coordinates)}
        self.variables |= {velocity_name(name): f"s->v{i}" for i, name in enumerate(model.coordinates)}
        self.variables |= {"t": "now.t", "gamma": "now.gamma"}
        self.constants: dict[Node, str] = {}
        self.frequencies: list[Node] = []
        self.statements: dict[str, str] = {}
        self.seen: dict[int, tuple[Node, str]] = {}  # derivatives share subtrees: visit each once

    def code(self, *nodes: Node) -> Code:
        self.statements, self.seen = {}, {}
        driven = [extract_drives(n, self.parameters, self.frequencies) if "t" in names(n) else n for n in nodes]
        self.variables |= {phase_name(d): f"now.phase{d}" for d in range(len(self.frequencies))}
        results = tuple(self.operand(node) for node in driven)
        return Code(tuple(f"const real {name} = {text};" for text, name in self.statements.items()), results)

    def bind(self, text: str) -> str:
        return self.statements.setdefault(text, f"e{len(self.statements)}")

    def is_constant(self, node: Node) -> bool:
        if isinstance(node, Call):
            return all(map(self.is_constant, node.arguments))
        return not isinstance(node, str) or node in self.parameters

    def operand(self, node: Node) -> str:
        if id(node) not in self.seen:
            if self.is_constant(node):
                text = self.constants.setdefault(node, f"p->c{len(self.constants)}")
            else:
                text = self.operation(node) if isinstance(node, Call) else self.variables[str(node)]
            self.seen[id(node)] = node, text
        return self.seen[id(node)][1]

    def operation(self, node: Call) -> str:
        function, a, b = node.function, node.arguments[0], node.arguments[-1]
        if function == "negate":
            return self.bind(f"-{self.operand(a)}")
        if function == "pow" and isinstance(b, float) and b.is_integer() and abs(b) <= _LARGEST_MULTIPLIED_POWER:
            product = self.whole_power(self.operand(a), int(abs(b)))
            return self.bind(f"REAL(1) / {product}") if b < 0 else product
        if function in FUNCTIONS:
            operands = ", ".join([self.operand(argument) for argument in node.arguments])
            return self.bind(f"{FUNCTIONS[function].kernel}({operands})")
        if function == "/" and self.is_constant(b):
            function, b = "*", call("/", 1.0, b)
        if function in "+-":
            sign = "-" * (function == "-")
            if factors := self.factors(b):
                return self.bind(f"madd({sign}{factors}, {self.operand(a)})")
            if factors := self.factors(a):
                return self.bind(f"madd({factors}, {sign}{self.operand(b)})")
        return self.bind(f"{self.operand(a)} {function} {self.operand(b)}")

    def factors(self, node: Node) -> str | None:
        if isinstance(node, Call) and node.function == "*" and not self.is_constant(node):
            return ", ".join([self.operand(argument) for argument in node.arguments])
        return None

    def whole_power(self, base: str, exponent: int) -> str:
        if exponent < 2:
            return base if exponent else "REAL(1)"
        half = self.whole_power(base, exponent // 2)
        squared = self.bind(f"{half} * {half}")
        return self.bind(f"{squared} * {base}") if exponent % 2 else squared
