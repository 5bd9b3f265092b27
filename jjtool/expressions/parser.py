"""A recursive descent parser from text to expression trees, which accepts only a short list of tokens."""

import functools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from jjtool.expressions.sites import SITE_FUNCTIONS
from jjtool.expressions.tree import FUNCTIONS, Call, Node, call, substituted
from jjtool.support.wording import quoted, suggestion

MAX_LENGTH = 4000  # characters in one expression
MAX_TOKENS = 1000  # numbers, names and operators in one expression
MAX_DEPTH = 100  # levels of a tree, which recursive functions must be able to walk
MAX_CONDITIONS = 28  # inequalities in a threshold; a kernel gives each one bit of a 32-bit mask

_ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"}
_CONSTANTS = {"pi": math.pi, "π": math.pi}
#: The names that users may not give to their own variables.
RESERVED = frozenset({"t", "gamma", "or", "log10", *FUNCTIONS, *_ALIASES, *_CONSTANTS})
NAME = re.compile(r"[^\W\d]\w*")

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"\s*({_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>]=?|\S)")
_TYPOGRAPHIC_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≥": ">", "≤": "<", "²": "^2", "³": "^3"})
_END = ""  # the token that follows the last one


class ExpressionError(ValueError):
    """Text that is not an allowed expression."""


@dataclass(frozen=True)
class Condition:
    """One inequality of a threshold."""

    text: str
    margin: Node  # positive where the condition holds


def parse(text: str, known: Collection[str], extra_functions: Mapping[str, str] | None = None) -> Node:
    """Return the tree of an expression that may use the names in `known`, or raise ExpressionError.

    `extra_functions` maps further functions of one argument, as they are typed, to their names in a tree.
    """
    parser = _Parser(text, known, extra_functions)
    node = parser.sum()
    parser.expect(_END, "an operator such as + or *")
    return node


def formula(text: str, **parts: Node) -> Node:
    """Return the tree of one of jjtool's own formulas, with the names in `parts` replaced by those trees.

    Unlike a user's expression, a formula may use any name and the function `where`.
    """
    return substituted(_parse_internal(text), parts)


@functools.cache
def _parse_internal(text: str) -> Node:
    parser = _InternalParser(text, NAME.findall(text))
    node = parser.sum()
    parser.expect(_END, "an operator")
    return node


def parse_conditions(
    text: str, known: Collection[str], extra_functions: Mapping[str, str] | None = None
) -> tuple[Condition, ...]:
    """Return the inequalities of a text that joins them by `or`. The arguments are those of `parse`."""
    parser = _Parser(text, known, extra_functions)
    conditions = [parser.condition()]
    while parser.take("or"):
        conditions.append(parser.condition())
    parser.expect(_END, 'an operator, or "or" and another inequality')
    if len(conditions) > MAX_CONDITIONS:
        raise ExpressionError(f"there are over {MAX_CONDITIONS} inequalities; join some with max().")
    return tuple(conditions)


def depth(node: Node) -> int:
    """Return the number of levels in a tree."""
    count, level = 0, [node]
    while level:
        count += 1
        level = [argument for part in level if isinstance(part, Call) for argument in part.arguments]
    return count


class _Parser:
    """A parser with one method for each rule of this grammar.

    condition = sum ("<" | "<=" | ">" | ">=") sum, optionally in brackets
      sum       = product {("+" | "-") product}
      product   = signed {("*" | "/") signed}
      signed    = ("+" | "-") signed | atom [("^" | "**") signed]
      atom      = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
    """

    def __init__(self, text: str, known: Collection[str], extra_functions: Mapping[str, str] | None = None) -> None:
        self.text = text.translate(_TYPOGRAPHIC_SIGNS).strip()
        found = list(_TOKEN.finditer(self.text[:MAX_LENGTH]))
        if len(self.text) > MAX_LENGTH or len(found) > MAX_TOKENS:
            raise ExpressionError(
                f"the expression has over {MAX_LENGTH} characters or {MAX_TOKENS} symbols; shorten it."
            )
        self.tokens = [match[1] for match in found] + [_END]
        self.starts = [match.start(1) for match in found] + [len(self.text)]
        self.known, self.extra_functions = known, extra_functions or {}
        self.position = 0
        self.nesting = 0

    def take(self, *wanted: str) -> str | None:
        """Consume and return the next token if it is one of `wanted`, else return None."""
        token = self.tokens[self.position]
        if token not in wanted:
            return None
        self.position += 1
        return token

    def expect(self, token: str, what: str) -> None:
        """Consume `token`, or raise an error that says that `what` is needed here."""
        if self.take(token) is None:
            raise self.unexpected(what)

    def unexpected(self, what: str) -> ExpressionError:
        token = self.tokens[self.position]
        found = f"has {quoted(token)} at character {self.starts[self.position] + 1}" if token else "ends"
        return ExpressionError(f"{quoted(self.text)} {found}, where it needs {what}.")

    def limit_depth(self, levels: int) -> None:
        if levels > MAX_DEPTH:
            raise ExpressionError(f"the expression is over {MAX_DEPTH} operations deep; simplify it.")

    def condition(self) -> Condition:
        start = self.position
        if self.take("("):  # look ahead: the bracket may enclose the whole inequality, or only a term of it
            self.nesting += 1
            self.limit_depth(self.nesting)
            self.sum()
            bracketed = self.tokens[self.position] in ("<", "<=", ">", ">=")
            self.nesting -= 1
            self.position = start + 1 if bracketed else start
        else:
            bracketed = False
        begins = self.starts[self.position]
        left = self.sum()
        relation = self.take("<", "<=", ">", ">=")
        if relation is None:
            raise self.unexpected('< or >, as in "x > 0"')
        right = self.sum()
        text = self.text[begins : self.starts[self.position]].strip()
        if bracketed:
            self.expect(")", "a closing bracket")
        return Condition(text, call("-", left, right) if relation[0] == ">" else call("-", right, left))

    def sum(self) -> Node:
        node = self.product()
        while operator := self.take("+", "-"):
            node = call(operator, node, self.product())
        self.limit_depth(depth(node))
        return node

    def product(self) -> Node:
        node = self.signed()
        while operator := self.take("*", "/"):
            node = call(operator, node, self.signed())
        return node

    def signed(self) -> Node:
        self.nesting += 1
        self.limit_depth(self.nesting)
        if sign := self.take("+", "-"):
            node = self.signed()
            if sign == "-":
                node = -node if isinstance(node, float) else call("negate", node)
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = call("pow", node, self.signed())
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        token = self.tokens[self.position]
        if self.take("("):
            node = self.sum()
            self.expect(")", "a closing bracket")
            return node
        if _NUMBER.fullmatch(token):
            self.position += 1
            if not math.isfinite(float(token)):
                raise ExpressionError(f"{quoted(token)} is too large a number; rescale the model.")
            return float(token)
        if not NAME.fullmatch(token):
            raise self.unexpected("a number, a name or an opening bracket")
        self.position += 1
        if self.take("("):
            return self.function(token)
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token in FUNCTIONS:
            raise self.unexpected(f"brackets, as in {token}(x)")
        if token not in self.known:
            raise ExpressionError(f"{quoted(token)} is not defined; {suggestion(token, [*self.known, 'pi'])}")
        return token

    def function(self, typed: str) -> Node:
        """Parse the arguments of the function `typed`, whose opening bracket has been consumed."""
        name = "log" if typed == "log10" else _ALIASES.get(typed, typed)
        if name not in FUNCTIONS and (name not in self.extra_functions or name in self.known):
            cure = (
                "only a chain has this function, so add model.sites."
                if name in SITE_FUNCTIONS
                else suggestion(name, [*FUNCTIONS, *self.extra_functions])
            )
            cure = "put * before the bracket." if name in self.known else cure
            raise ExpressionError(f"{quoted(name)} is not a function; {cure}")
        arguments, arity = self.arguments(), FUNCTIONS[name].arity if name in FUNCTIONS else 1
        if len(arguments) != arity:
            raise ExpressionError(f"{name} has {len(arguments)} arguments; give it {arity}.")
        node = call(self.extra_functions.get(name, name), *arguments)
        return call("/", node, math.log(10)) if typed == "log10" else node

    def arguments(self) -> list[Node]:
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")", "a closing bracket")
        return arguments


class _InternalParser(_Parser):
    """The parser for jjtool's own formulas, which also accepts `where`."""

    def function(self, typed: str) -> Node:
        return call(typed, *self.arguments()) if typed == "where" else super().function(typed)
