"""The rounding errors of floating-point numbers."""

from typing import Any

import numpy as np

#: A rounding error is at most this share of a number.
EPSILON = {"float": 2.0**-24, "double": 2.0**-53}
#: Above this damping × step, rounding exp(-βh) to float changes the temperature by under 3e-5. Below it, kernels
#: apply friction in a form that keeps its digits.
FAINT_FRICTION = 1e-3


def increment_error(size: Any, noise: Any, drift: Any, precision: str) -> Any:
    """Return the relative error of adding a step's noise and drift to a number of this size.

    Noise makes the rounding unbiased, so its error is of second order. Without noise, each step errs the same way.
    """
    spacing = EPSILON[precision] * np.abs(size)
    with np.errstate(all="ignore"):
        return np.where(spacing > 0, np.fmin(np.fmin((spacing / noise) ** 2, spacing / np.abs(drift)), 1), 0)
