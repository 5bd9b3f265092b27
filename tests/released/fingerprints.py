"""The fingerprints that are recorded of a release, and compared with those of today's code."""

import hashlib
import inspect

import numpy as np

import jjtool


def digest(steps, voltages=()):
    """Return a hash of a run's samples. All realizations of a voltage run take as many steps, so its values count."""
    content = np.asarray(steps, "<i8").tobytes() + np.asarray(voltages, "<f8").tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


def public_functions():
    """The parameters of each public function, with their kinds and defaults; None for a class."""
    found = {name: getattr(jjtool, name) for name in ("run", "load", "Result")}
    found |= {f"theory.{name}": getattr(jjtool.theory, name) for name in jjtool.theory.__all__}
    return {
        name: None
        if inspect.isclass(item)
        else [f"{p.name} {p.kind.name} {p.default!r}" for p in inspect.signature(item).parameters.values()]
        for name, item in found.items()
    }


def keys_in(value, prefix=""):
    """Every key of a summary, as a dotted path."""
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {path for key, item in value.items() for path in (prefix + key, *keys_in(item, f"{prefix}{key}."))}
