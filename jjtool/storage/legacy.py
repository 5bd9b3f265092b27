"""The special cases that let the stored work of earlier releases be found again."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from jjtool.runs.discretisation import NUMERICS_KEYS, Discretisation
from jjtool.runs.run import Run, RunRequest
from jjtool.storage.identity import digest_of, identity_of, identity_text, request_name

#: A study that only draws its runs has always stored their names with these numerics.
NOT_INTEGRATED = Discretisation("baoab", math.nan, "lean", "float", 64)
#: The values that an open key may have in a folder that records no numerics. Release 0.1.0's default comes first.
_CANDIDATES: dict[str, tuple[Any, ...]] = {
    "scheme": ("baoab", "simpson"),
    "rng": ("xoshiro", "lean"),
    "precision": ("float", "double"),
    "counter_bits": (32, 64),
}
#: The powers of ten among which an automatic step is looked for.
_DECADES = range(-30, 20)
#: This number marks the place of the step in the text of an identity.
_PLACEHOLDER = 0.1234567890123456


def spellings(request: RunRequest) -> Iterator[tuple[RunRequest, RunRequest]]:
    """Yield each request under whose name this one may be recorded, with the request that its run then answers."""
    yield request, request
    if request.numerics.precision == "float":  # release 0.2.0 named a junction after raising its precision
        yield replace(request, numerics=replace(request.numerics, precision="double")), request
    if (
        request.problem.background and request.method == "splitting"
    ):  # an earlier release ran dark counts directly where splitting was refused
        counted = replace(request, sampling=replace(request.sampling, method="direct"))
        yield counted, counted


def unrecorded_runs(requests: Sequence[RunRequest], identities: set[str], backend: str) -> list[Run | None]:
    """Return each run as it was begun, from its identity alone. The manifests of release 0.1.0 hold nothing else."""
    found: dict[str, Discretisation] = {}
    unclaimed = set(identities)
    # Runs may differ in their numerics alone, so those that leave the fewest keys open claim their work first.
    for request in sorted(requests, key=lambda request: len(request.numerics.open_keys)):
        name = request_name(request, backend)
        if name not in found and unclaimed and (run := next(_matching_runs(request, unclaimed, backend), None)):
            unclaimed.remove(identity_of(run, backend))
            found[name] = run.discretisation
    named = [(request, request_name(request, backend)) for request in requests]
    return [request.discretised(found[name]) if name in found else None for request, name in named]


def _matching_runs(request: RunRequest, identities: set[str], backend: str) -> Iterator[Run]:
    """Yield the runs of a request that have one of these identities."""
    if isinstance(request, Run) and identity_of(request, backend) in identities:
        yield request
    given = {key: getattr(request.numerics, key) for key in NUMERICS_KEYS}
    choices = [_CANDIDATES[key] if given[key] is None else [given[key]] for key in _CANDIDATES]
    # An identity is a hash, but an automatic step has two digits, which are few enough to try them all.
    automatic = [float(f"{digits}e{decade}") for decade in _DECADES for digits in range(10, 100)]
    for values in itertools.product(*choices):
        run = request.discretised(Discretisation(step=_PLACEHOLDER, **dict(zip(_CANDIDATES, values, strict=True))))
        before, _, after = identity_text(run, backend).rpartition(repr(_PLACEHOLDER))
        for step in automatic if given["step"] is None else [given["step"]]:
            if digest_of(f"{before}{step!r}{after}") in identities:
                yield run.with_discretisation(step=step)
