"""A stored run goes on with the numerics that it began with, wherever its file leaves them open.

So a release may change a default, or the rule of `auto`, and no stored work starts again.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from jjtool.runs.corrections import Amendments
from jjtool.runs.run import OPEN_KEYS, Run, digest_text, identity_text
from jjtool.storage.manifest import Manifest

#: The defaults of release 0.1.0, whose manifests record no numerics.
_UNRECORDED = {"scheme": "baoab", "rng": "xoshiro", "precision": "float"}
_DECADES = range(-30, 20)
_GAP = 0.1234567890123456  # stands in for the step


def record(run: Run) -> dict[str, Any]:
    found = {"amendments": run.amendments.plain(), "checks": run.checks, "doubts": list(run.doubts)}
    return {key: getattr(run, key) for key in OPEN_KEYS} | found


def continued(runs: Sequence[Run], stored: Manifest, backend: str) -> list[Run | None]:
    """Each run as it was begun, if it is among the stored ones. One that was never checked has no `checks`."""
    if stored.numerics:
        return [_recorded(run, stored, backend) for run in runs]
    # Runs may differ in their numerics alone, so those that leave least open claim their work first.
    begun: dict[str, Run] = {}
    unclaimed = set(stored.runs)
    for run in sorted(runs, key=lambda run: len(run.open)):
        if run.request(backend) not in begun:
            for candidate in _candidates(run, unclaimed, backend):
                if candidate.identity(backend) in unclaimed:
                    unclaimed.remove(candidate.identity(backend))
                    begun[run.request(backend)] = candidate
                    break
    found = [begun.get(run.request(backend)) for run in runs]
    return [
        one and replace(run, checks=None, **{key: getattr(one, key) for key in OPEN_KEYS})
        for run, one in zip(runs, found, strict=True)
    ]


def _recorded(run: Run, stored: Manifest, backend: str) -> Run | None:
    try:
        entry = stored.numerics[run.request(backend)]
        begun = replace(
            run,
            amendments=Amendments.of(entry["amendments"]),
            checks=entry["checks"],
            doubts=tuple(entry["doubts"]),
            **{key: entry[key] for key in OPEN_KEYS},
        )
        return begun if begun.identity(backend) in stored.runs else None
    except (KeyError, TypeError):
        return None


def _candidates(run: Run, identities: set[str], backend: str) -> Iterator[Run]:
    """An identity is a hash, but an automatic step has two digits: few enough to try them all."""
    yield run
    if not identities:
        return
    choices: dict[str, set[Any]] = {key: {getattr(run, key), value} for key, value in _UNRECORDED.items()}
    choices["counter_bits"] = {32, 64}
    keys = [key for key in choices if key in run.open]
    for values in itertools.product(*[sorted(choices[key]) for key in keys]):
        begun = replace(run, **dict(zip(keys, values, strict=True)))
        if math.isfinite(begun.step):
            yield begun
        if "step" in run.open:
            before, _, after = identity_text(replace(begun, step=_GAP), backend).rpartition(repr(_GAP))
            for step in (float(f"{digits}e{decade}") for decade in _DECADES for digits in range(10, 100)):
                if digest_text(f"{before}{step!r}{after}") in identities:
                    yield replace(begun, step=step)
