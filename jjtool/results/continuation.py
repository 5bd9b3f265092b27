"""A stored run goes on with the numerics that it began with, wherever its file leaves them open.

So a release may change a default, or the rule of `auto`, and no stored work starts again.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jjtool.results.manifest import Manifest
from jjtool.systems.run import OPEN_KEYS, Run, digest_text, identity_text

#: The defaults of release 0.1.0, whose manifests record no numerics.
_UNRECORDED = {"scheme": "baoab", "rng": "xoshiro"}
_DECADES = range(-30, 20)
_GAP = 0.1234567890123456  # stands in for the step


def record(run: Run) -> dict[str, Any]:
    return {key: getattr(run, key) for key in OPEN_KEYS}


def continued(run: Run, stored: Manifest, backend: str) -> Run | None:
    """The run as it was begun, if it is among the stored ones."""
    if stored.numerics:
        with suppress(KeyError, TypeError):
            begun = replace(run, **{key: stored.numerics[run.request(backend)][key] for key in run.open})
            return begun if begun.identity(backend) in stored.runs else None
        return None
    return next((begun for begun in _candidates(run, stored, backend) if begun.identity(backend) in stored.runs), None)


def _candidates(run: Run, stored: Manifest, backend: str) -> Iterator[Run]:
    """An identity is a hash, but an automatic step has two digits: few enough to try them all."""
    yield run
    if not stored.runs:
        return
    choices = {key: {getattr(run, key), value} for key, value in _UNRECORDED.items()} | {"counter_bits": {32, 64}}
    keys = [key for key in choices if key in run.open]
    for values in itertools.product(*[sorted(choices[key]) for key in keys]):
        begun = replace(run, **dict(zip(keys, values, strict=True)))
        if math.isfinite(begun.step):
            yield begun
        if "step" in run.open:
            before, _, after = identity_text(replace(begun, step=_GAP), backend).rpartition(repr(_GAP))
            for step in (float(f"{digits}e{decade}") for decade in _DECADES for digits in range(10, 100)):
                if digest_text(f"{before}{step!r}{after}") in stored.runs:
                    yield replace(begun, step=step)
