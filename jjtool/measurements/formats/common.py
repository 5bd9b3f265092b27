"""Helpers for the readers of binary formats."""

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jjtool.measurements.errors import DataError
from jjtool.support.extras import install_command


def import_optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or raise DataError naming the `extra` of jjtool that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(f"reading it needs {module}: {install_command(extra)}, or save it as CSV.") from None


def as_text(value: Any) -> str:
    """Return an attribute as a string, or "" if it is neither a string nor bytes."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def unit_attribute(attributes: Mapping[str, Any]) -> str:
    return next((as_text(attributes[key]) for key in attributes if key.lower() in ("unit", "units")), "")
