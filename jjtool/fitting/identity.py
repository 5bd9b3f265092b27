"""The digest that identifies a stored fit. New keys and new defaults must not change it."""

import hashlib
from collections.abc import Sequence
from typing import Any

from jjtool.experiment.schema import Settings
from jjtool.measurements.measurement import Measurement

#: The settings and defaults of the stored format 1. All enter the digest, in this order, even if they were not given.
_FORMAT_1: dict[str, Any] = {
    "study": "fit", "junction": None, "model": None, "bias": None, "ramp": None, "threshold": None, "max_time": None,
    "realizations": 1000, "method": "direct", "target_error": 0.015, "scheme": "baoab", "step": None,
    "precision": "float", "rng": "xoshiro", "counter_bits": "auto", "scheduler": "queue", "threads_per_block": None,
    "seed": None, "compare": (), "fit": ("critical_current", "temperature"), "rate_formula": "turnover",
}  # fmt: skip
#: The same for the keys within a section, if that section was given.
_SECTIONS: dict[str, dict[str, Any]] = {
    "junction": dict.fromkeys(
        ("critical_current", "capacitance", "resistance", "temperature", "V0", "beta", "theta", "D")
    ),
    "ramp": {"rate": None, "start": (0.0, "a plain number"), "stop": None},
}


def fit_digest(settings: Settings, measurements: Sequence[Measurement]) -> str:
    """Return a hash of a fit's settings and data."""
    given = settings.model_dump(exclude={"title", "data", "figure", "method"}, exclude_unset=True, warnings=False)
    given |= {key: defaults | given[key] for key, defaults in _SECTIONS.items() if key in given}
    described = repr([_FORMAT_1 | given, [], [measurement.digest() for measurement in measurements]])
    return hashlib.sha256(described.encode()).hexdigest()
