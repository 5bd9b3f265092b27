"""First passage times and switching currents of noisy Josephson junctions.

Public: run(), load(), the Result that they return, and jjtool.theory. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jjtool.version import __version__

if TYPE_CHECKING:
    from jjtool import theory
    from jjtool.api.functions import run
    from jjtool.api.result import Result, load

__all__ = ["Result", "__version__", "load", "run", "theory"]
_HOMES = {"run": "jjtool.api.functions", "load": "jjtool.api.result", "Result": "jjtool.api.result"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that --help and a bad file answer at once."""
    if name == "theory":
        return importlib.import_module("jjtool.theory")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'jjtool' has no attribute {name!r}")
