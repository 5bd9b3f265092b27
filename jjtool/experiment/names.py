"""Checking the names that a user defines, and parsing expressions in them."""

from collections.abc import Collection

from jjtool.errors import SettingError
from jjtool.expressions.parser import NAME, RESERVED, ExpressionError, parse
from jjtool.expressions.tree import Node
from jjtool.support.wording import quoted


def check_names(section: str, names: Collection[str], taken: Collection[str]) -> None:
    """Raise SettingError if a name is malformed, reserved, or among those already `taken`."""
    for name in names:
        key = f"{section}.{name}"
        if not NAME.fullmatch(name):
            raise SettingError(key, f"{quoted(name)} is not a name; use a letter, then letters, digits or _.")
        if name in RESERVED or name in taken:
            raise SettingError(key, f"{quoted(name)} already means something else; choose another name.")


def parsed(text: str, key: str, known: Collection[str]) -> Node:
    """Return the tree of an expression in the `known` names, or raise SettingError for `key`."""
    try:
        return parse(text, known)
    except ExpressionError as error:
        raise SettingError(key, str(error)) from None
