"""Results as data that strict JSON can hold."""

import math
from typing import Any

import numpy as np


def plain_data(value: Any) -> Any:
    """Python's own types for NumPy's, lists for tuples, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
