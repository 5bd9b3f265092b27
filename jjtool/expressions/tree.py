"""Expression trees: their nodes, the functions that they may use, substitution, and evaluation with NumPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.piecewise import Piecewise
from jjtool.expressions.sites import SITE_FUNCTIONS


@dataclass(frozen=True)
class Call:
    """A node that applies a function or an operator to other nodes."""

    function: str
    arguments: tuple["Node", ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.function, self.arguments))

    def __hash__(self) -> int:
        """Return a stored hash, because working it out anew would visit the whole tree."""
        return self._hash

    def __eq__(self, other: object) -> bool:
        """Compare the hashes first, which spares visiting two trees that differ deep down."""
        if not isinstance(other, Call) or self._hash != other._hash:
            return False
        return self is other or (self.function == other.function and self.arguments == other.arguments)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset().union(*map(names, self.arguments))

    @cached_property
    def _for_uniform_chain(self) -> "Node | None":
        """None stands for the node itself, which it must not refer to if it is to be freed at once."""
        arguments = tuple(map(for_uniform_chain, self.arguments))
        if self.function in SITE_FUNCTIONS:
            return arguments[0]
        return None if arguments == self.arguments else Call(self.function, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the node without its hash, which differs from one process to the next."""
        return Call, (self.function, self.arguments)


#: A number, a name, or a function of other nodes.
Node = float | str | Call


@dataclass(frozen=True)
class Function:
    """A mathematical function, with its implementations in NumPy and in a kernel."""

    arity: int
    numpy: Callable[..., Any]
    kernel: str  # the name of the C function in the templates


#: The functions that users may write.
FUNCTIONS = {
    "sin": Function(1, np.sin, "sine"),
    "cos": Function(1, np.cos, "cosine"),
    "tan": Function(1, np.tan, "tangent"),
    "asin": Function(1, np.arcsin, "arc_sine"),
    "acos": Function(1, np.arccos, "arc_cosine"),
    "atan": Function(1, np.arctan, "arc_tangent"),
    "sinh": Function(1, np.sinh, "hyperbolic_sine"),
    "cosh": Function(1, np.cosh, "hyperbolic_cosine"),
    "tanh": Function(1, np.tanh, "hyperbolic_tangent"),
    "exp": Function(1, np.exp, "exponential"),
    "log": Function(1, np.log, "logarithm"),
    "sqrt": Function(1, np.sqrt, "square_root"),
    "abs": Function(1, np.abs, "absolute"),
    "sign": Function(1, np.sign, "signum"),
    "floor": Function(1, np.floor, "round_down"),
    "min": Function(2, np.minimum, "minimum"),
    "max": Function(2, np.maximum, "maximum"),
    "pow": Function(2, np.power, "power"),
}
#: The other operations of a tree. Only jjtool's own formulas may use `where`, and only chains the site functions.
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "negate": np.negative,
    "where": lambda margin, above, otherwise: np.where(margin > 0, above, otherwise),
    **SITE_FUNCTIONS,
}


def numpy_function(function: str) -> Callable[..., Any]:
    """Return the implementation in NumPy of an operator, a function or a table."""
    return OPERATORS.get(function) or (function if isinstance(function, Piecewise) else FUNCTIONS[function].numpy)


def call(function: str, *arguments: Node) -> Call:
    return Call(function, arguments)


def walk(node: Node) -> Iterator[Node]:
    """Yield a node and all its descendants."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(node.arguments)


def sine_arguments(*nodes: Node) -> list[Node]:
    """Return the argument of every sine and cosine in these trees."""
    calls = (part for node in nodes for part in walk(node) if isinstance(part, Call))
    return [one.arguments[0] for one in calls if one.function in ("sin", "cos")]


def names(node: Node) -> set[str]:
    """Return the names of the variables and parameters in a tree."""
    return set(node._names) if isinstance(node, Call) else {node} if isinstance(node, str) else set()


def depends_on(node: Node, name: str) -> bool:
    return name in node._names if isinstance(node, Call) else node == name


def substituted(node: Node, replacements: Mapping[str, Node]) -> Node:
    """Return the tree with the given names replaced by other trees."""
    if isinstance(node, Call):
        if node._names.isdisjoint(replacements):
            return node
        return call(node.function, *[substituted(argument, replacements) for argument in node.arguments])
    return replacements.get(node, node) if isinstance(node, str) else node


def replaced(node: Node, replacements: Mapping[Node, Node]) -> Node:
    """Return the tree with the given subtrees replaced by other trees. A subtree that recurs is visited once."""
    known = dict(replacements)

    def rebuilt(part: Node) -> Node:
        if part not in known and isinstance(part, Call):
            arguments = tuple(map(rebuilt, part.arguments))
            known[part] = part if arguments == part.arguments else Call(part.function, arguments)
        return known.get(part, part)

    return rebuilt(node)


def for_uniform_chain(node: Node) -> Node:
    """Return the tree for a chain whose sites are all equal, where each site function equals its argument."""
    return node if not isinstance(node, Call) or node._for_uniform_chain is None else node._for_uniform_chain


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """Return the tree's value, given a number or an array for each name. Undefined results are NaN or infinite."""

    def value(part: Node) -> Any:
        if not isinstance(part, Call):
            return values[part] if isinstance(part, str) else part
        return numpy_function(part.function)(*[value(argument) for argument in part.arguments])

    with np.errstate(all="ignore"):
        return value(node)


def evaluate_all(nodes: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    """Return the values of several trees. Equal subtrees are evaluated once, and each is freed after its last use."""
    leaves, operations, wanted = _evaluation_order(tuple(nodes))
    results = {place: values[leaf] if isinstance(leaf, str) else leaf for leaf, place in leaves.items()}
    with np.errstate(all="ignore"):
        for place, function, arguments, last_uses in operations:
            results[place] = function(*[results[argument] for argument in arguments])
            for argument in last_uses:
                del results[argument]
    return [results[place] for place in wanted]


class _Operation(NamedTuple):
    """One call within some trees. Each distinct part of them has a number, which is its place among the results."""

    place: int
    function: Callable[..., Any]
    arguments: tuple[int, ...]
    last_uses: set[int]  # the arguments that nothing needs afterwards


@lru_cache(maxsize=256)
def _evaluation_order(nodes: tuple[Node, ...]) -> tuple[dict[Node, int], list[_Operation], list[int]]:
    """Return the place of each number and name, the distinct calls in an order of evaluation, and each tree's place."""
    places: dict[Node, int] = {}
    operations: list[_Operation] = []

    def place(part: Node) -> int:
        if part not in places and isinstance(part, Call):
            arguments = tuple(map(place, part.arguments))
            operations.append(_Operation(len(places), numpy_function(part.function), arguments, set()))
        return places.setdefault(part, len(places))

    wanted = [place(node) for node in nodes]
    needed = set(wanted)
    for operation in reversed(operations):
        operation.last_uses.update(argument for argument in operation.arguments if argument not in needed)
        needed.update(operation.arguments)
    return {part: at for part, at in places.items() if not isinstance(part, Call)}, operations, wanted


def canonical_text(node: Node) -> str:
    """Return the tree in prefix notation, whatever its spacing and brackets were. Runs' identities depend on this."""
    if isinstance(node, Call):
        return f"{node.function}({','.join([canonical_text(argument) for argument in node.arguments])})"
    return str(node)
