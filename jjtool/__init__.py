"""First passage times and switching currents of noisy Josephson junctions.

`simulate` computes an experiment in memory, `run` computes it into a folder, and `load` opens such a folder. Each
returns a `Result`. `jjtool.theory` holds the formulas. Only the names in `__all__` are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jjtool.errors import AccuracyWarning
from jjtool.version import __version__

__all__ = ["AccuracyWarning", "Result", "RunResult", "__version__", "load", "run", "simulate", "theory"]

if TYPE_CHECKING:
    from jjtool import theory
    from jjtool.api.functions import run, simulate
    from jjtool.api.result import Result, load
    from jjtool.api.run_result import RunResult
else:
    _HOMES = {
        "run": "functions",
        "simulate": "functions",
        "load": "result",
        "Result": "result",
        "RunResult": "run_result",
    }

    def __getattr__(name: str) -> Any:
        """Import on first use, so that --help and a bad file answer at once."""
        if name == "theory":
            return importlib.import_module("jjtool.theory")
        if name in _HOMES:
            return getattr(importlib.import_module(f"jjtool.api.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'jjtool' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
