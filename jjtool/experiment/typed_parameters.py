"""The physical parameters of a run in the user's own units, for captions and for --dry-run."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from jjtool.experiment.tree import Tree
from jjtool.support import units

#: The keys that hold the physics, in the order in which they are shown.
_PHYSICS = ("junction", "model", "bias", "ramp", "signal", "noise", "start", "readout", "max_time")
#: The usual symbol of some keys.
_SYMBOLS = {
    "junction.critical_current": "Ic",
    "junction.capacitance": "C",
    "junction.resistance": "R",
    "junction.temperature": "T",
    "junction.beta": "β",
    "junction.theta": "θ",
    "model.beta": "β",
    "model.theta": "θ",
    "max_time": "max_time",
}
#: The parts of a model that are too long to be shown.
_NOT_SHOWN = ("force", "define", "start", "progress", "acts_on", "points")


def shared_parameters(cases: Sequence[Tree]) -> str:
    """Return the parameters that all these cases share, such as "Ic = 2 µA, C = 200 fF, bias = 0.5"."""
    first, *others = [dict(_leaves({key: case[key] for key in _PHYSICS if key in case}, "")) for case in cases]
    shared = [(key, text) for key, text in first.items() if all(other.get(key) == text for other in others)]
    return ", ".join(f"{_name(key)} = {_value(text)}" for key, text in shared)


def _leaves(tree: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(tree, dict):
        for name, item in tree.items():
            if not (key and name in _NOT_SHOWN and not key.endswith("parameters")) or key == "ramp":
                yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif isinstance(tree, list) and all(isinstance(item, dict) for item in tree):
        for number, item in enumerate(tree):
            yield from _leaves(item, f"{key}.{number}" if len(tree) > 1 else key)
    else:
        yield key, f"[{', '.join(map(str, tree))}]" if isinstance(tree, list) else str(tree)


def _name(key: str) -> str:
    if key in _SYMBOLS:
        return _SYMBOLS[key]
    section, _, rest = key.partition(".")
    if section in ("junction", "model"):
        key = rest.removeprefix("parameters.")
    return key.replace(".", " ")


def _value(text: str) -> str:
    with suppress(ValueError):
        value, kind = units.parse_quantity(text)
        if kind in units.SYMBOLS:
            return units.shown(value, kind, 6)
    return text
