"""The names that a model's expressions may use, and the parsing of those expressions."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice

from jjtool.errors import SettingError
from jjtool.experiment.names import check_names
from jjtool.experiment.schema import ModelSettings
from jjtool.expressions.parser import MAX_DEPTH, Condition, ExpressionError, depth, parse, parse_conditions
from jjtool.expressions.sites import NEIGHBOURS, REDUCTIONS, SITE, SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, names, substituted, walk
from jjtool.support.wording import quoted
from jjtool.systems.equations import velocity_name

#: An expression may have this many nodes after its definitions have been substituted.
_MAX_PARTS = 5000
#: A model may have this many definitions, and they may have this many nodes together.
_MAX_DEFINITIONS = 1000
_MAX_DEFINED_PARTS = 100_000


class SymbolTable:
    """A model's coordinates, velocities, parameters and definitions. `inertial` names those with a velocity."""

    def __init__(self, settings: ModelSettings, inertial: Collection[str]) -> None:
        velocities = {velocity_name(name): name for name in settings.force}
        if len(settings.define) > _MAX_DEFINITIONS:
            problem = f"it has {len(settings.define)} definitions, and the limit is {_MAX_DEFINITIONS}"
            raise SettingError("model.define", f"{problem}; remove those that are not used.")
        check_names("model.force", settings.force, velocities)
        check_names("model.parameters", settings.parameters, [*velocities, *settings.force])
        check_names("model.define", settings.define, [*velocities, *settings.force, *settings.parameters])
        self.state = {*settings.force, *velocities}
        self.undefined_velocities = {velocity for velocity, name in velocities.items() if name not in inertial}
        self.known = [*settings.force, *settings.parameters, *velocities, "t", "gamma"]
        self.definitions: dict[str, Node] = {}
        self.functions: dict[str, str] = {}
        if settings.sites:
            around = " around" if settings.ends == "periodic" else ""
            self.functions = {"left": f"left{around}", "right": f"right{around}"} | {name: name for name in REDUCTIONS}
            if "site" not in (*self.known, *settings.define):
                self.definitions["site"] = SITE
        self._define(settings.define)

    def _define(self, texts: dict[str, str]) -> None:
        parts = 0
        for name, text in texts.items():
            self.definitions[str(name)] = tree = self.tree(text, f"model.define.{name}")
            parts += sum(1 for _ in walk(tree))
            if parts > _MAX_DEFINED_PARTS:
                problem = f"written out, the definitions up to this one pass the limit of {_MAX_DEFINED_PARTS} parts"
                raise SettingError(f"model.define.{name}", f"{problem}; simplify them.")

    def tree(self, text: str, key: str) -> Node:
        """Return an expression's tree with its definitions substituted, or raise SettingError for `key`."""
        with _errors_under(key):
            return self._expanded(parse(text, [*self.known, *self.definitions], self.functions))

    def scalar_tree(self, text: str, key: str) -> Node:
        """Return the tree of an expression that must have one value for a whole chain."""
        with _errors_under(key):
            return self._require_scalar(self.tree(text, key))

    def conditions(self, text: str) -> tuple[Condition, ...]:
        """Return the inequalities of a threshold."""
        with _errors_under("threshold"):
            found = parse_conditions(text, [*self.known, *self.definitions], self.functions)
            return tuple(Condition(one.text, self._require_scalar(self._expanded(one.margin))) for one in found)

    def _expanded(self, node: Node) -> Node:
        """Return the tree with its definitions substituted, after checking its size and its use of sites."""
        node = substituted(node, self.definitions)
        if next(islice(walk(node), _MAX_PARTS, None), None) is not None or depth(node) > MAX_DEPTH:
            raise ExpressionError(
                f"with its definitions written out, it has over {_MAX_PARTS} parts or {MAX_DEPTH} levels; simplify it."
            )
        if undefined := sorted(names(node) & self.undefined_velocities):
            raise ExpressionError(f"{quoted(undefined[0])} doesn't exist without inertia; give its coordinate some.")
        for part in (part for part in walk(node) if isinstance(part, Call) and part.function in SITE_FUNCTIONS):
            name, (inner,) = part.function.split()[0], part.arguments
            if part.function in NEIGHBOURS and inner not in self.state:
                raise ExpressionError(
                    f"{name} takes a coordinate or a velocity; write sin({name}(p)), not {name}(sin(p))."
                )
            if any(isinstance(deeper, Call) and deeper.function in SITE_FUNCTIONS for deeper in walk(inner)):
                raise ExpressionError(f"what is inside {name} may only depend on one site; simplify it.")
        return node

    def _require_scalar(self, node: Node) -> Node:
        """Return the tree, or raise ExpressionError if its value differs from site to site."""
        if self.functions and isinstance(node, str) and node in (*self.state, SITE):
            name = "site" if node == SITE else node
            raise ExpressionError(
                f"{quoted(name)} differs along the chain; use mean({name}), highest({name}) or lowest({name})."
            )
        if isinstance(node, Call) and node.function not in REDUCTIONS:
            for argument in node.arguments:
                self._require_scalar(argument)
        return node


@contextmanager
def _errors_under(key: str) -> Iterator[None]:
    """Turn an ExpressionError within this context into a SettingError for `key`."""
    try:
        yield
    except ExpressionError as error:
        raise SettingError(key, str(error)) from None
