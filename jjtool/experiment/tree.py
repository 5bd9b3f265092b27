"""Settings as a tree of dicts, lists and text that remembers where it was typed, and overrides on it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from jjtool.errors import InputError
from jjtool.support.wording import printable

MAX_DEPTH = 20
MAX_NODES = 30_000  # aliases count for all that they stand for

Tree = dict[str, Any]
Path = tuple[str | int, ...]
#: Keys that say the same thing in two ways: an override of one removes the other.
ALTERNATIVES = {"theta": "D", "D": "theta"}


class Text(str):
    """A key or a value. YAML's own guesses at types are never used: the schema reads the text."""

    place: str

    def __new__(cls, text: str, place: str = "") -> "Text":
        self = super().__new__(cls, text)
        self.place = place
        return self


def place_of(text: object) -> str:
    return text.place if isinstance(text, Text) else ""


def refusal(place: str, path: Sequence[str | int] | str, problem: str) -> InputError:
    key = path if isinstance(path, str) else ".".join(str(part) for part in path if not isinstance(part, int))
    return InputError(": ".join(part for part in (printable(place), printable(key[:200]), problem) if part))


def locate(tree: Any, path: Sequence[str | int], fallback: str) -> str:
    """Where the setting at `path` was typed, or else its nearest parent."""
    for part in path:
        if isinstance(tree, dict) and part in tree:
            fallback = place_of(next(key for key in tree if key == part)) or fallback
        elif not (isinstance(tree, list) and isinstance(part, int) and part < len(tree)):
            break
        tree = tree[part]
    return place_of(tree) or fallback


def from_python(value: Any, place: str) -> Any:
    """The tree of a dict that a script passes in."""
    budget = MAX_NODES

    def convert(value: Any, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if depth > MAX_DEPTH or budget < 0:
            raise refusal(place, "", f"it is over {MAX_DEPTH} levels deep or has over {MAX_NODES} values; simplify it.")
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            return {Text(str(key), place): convert(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [convert(item, depth + 1) for item in value]
        return (
            None if value is None else Text(os.fspath(value) if isinstance(value, os.PathLike) else str(value), place)
        )

    return convert(value, 0)


def nested(key: str, value: Any) -> Tree:
    """{a: {b: value}} for the key a.b. The keys of a sweep stay dotted."""
    place = place_of(key)
    parts = key.split(".", 1) if key.startswith("sweep.") else key.split(".")
    if len(parts) > MAX_DEPTH:
        raise refusal(place, key, "the key has too many parts; see docs/reference.md for the keys.")
    for part in reversed(parts):
        value = {Text(part, place): value}
    tree: Tree = value
    return tree


def undotted(tree: Tree) -> Tree:
    """Spell out the dotted keys at the top of a file, a profile or a series."""
    result = {key: value for key, value in tree.items() if "." not in key}
    for key, value in tree.items():
        if "." in key:
            result = merged(result, nested(key, value), keep_null=True)
    return result


def merged(base: Tree, override: Tree, *, keep_null: bool = False, within: str = "") -> Tree:
    """Mappings merge, anything else replaces, and null removes a key."""
    result = dict(base)
    for key, value in override.items():
        prefix, dot, last = key.rpartition(".")
        rival = prefix + dot + ALTERNATIVES.get(last, last)
        if within in ("junction", "model", "sweep") and rival not in override and value is not None:
            result.pop(rival, None)
        old = result.get(key)
        if isinstance(value, dict):
            if isinstance(old, dict):
                result[key] = merged(old, value, keep_null=keep_null, within=key)
                continue
            value = merged({}, value, keep_null=keep_null, within=key)
        if value is None and not keep_null:
            result.pop(key, None)
        else:
            result[key] = value  # a value carries its own place, so the old key can stay
    return result
