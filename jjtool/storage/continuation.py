"""Finding a file's runs among the stored ones.

A stored run goes on with the numerics that it began with, wherever its file leaves them open. So a release may
change a default, or the rule of `auto`, and no stored work starts again.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

from jjtool.runs.discretisation import NUMERICS_KEYS
from jjtool.runs.run import Run, RunRequest
from jjtool.storage import legacy
from jjtool.storage.identity import identity_of, request_name
from jjtool.storage.manifest import Manifest
from jjtool.storage.records import run_from_record


def stored_runs(requests: Sequence[RunRequest], manifest: Manifest, backend: str) -> list[Run | None]:
    """Return each run as it was begun, or None if the manifest doesn't hold it."""
    if not manifest.numerics:
        return legacy.unrecorded_runs(requests, set(manifest.runs), backend)
    return [_recorded_run(request, manifest, backend) for request in requests]


def runs_of_resolved_file(requests: Sequence[RunRequest], manifest: Manifest, backend: str) -> list[Run | None]:
    """Return the stored runs, given the requests of the folder's experiment.yaml.

    That file has explicit values where the original file may have said auto, so each subset of them is tried as auto.
    """
    if not manifest.numerics:
        return stored_runs(requests, manifest, backend)
    subsets = [keys for count in range(len(NUMERICS_KEYS) + 1) for keys in combinations(NUMERICS_KEYS, count)]
    last_match = subsets[0]  # the next run most likely left the same keys to auto

    def find(request: RunRequest) -> Run | None:
        nonlocal last_match
        for keys in (last_match, *subsets):
            original = replace(request, numerics=replace(request.numerics, **dict.fromkeys(keys)))
            automatic = replace(original, sampling=replace(original.sampling, is_automatic=True))
            run = _recorded_run(original, manifest, backend) or _recorded_run(automatic, manifest, backend)
            if run and all(getattr(request.numerics, key) in (None, getattr(run.discretisation, key)) for key in keys):
                last_match = keys
                return run
        return None

    return [find(request) for request in requests]


def _with_named_methods(request: RunRequest) -> list[tuple[RunRequest, RunRequest]]:
    """Return the spellings of a request for method: auto whose work began while its file still named a method."""
    spellings = []
    for method in ("direct", "splitting", "fokker_planck") if request.sampling.is_automatic else ():
        kept = replace(request.sampling, method=method, reason="the stored run began with it")
        spellings.append(
            (replace(request, sampling=replace(kept, is_automatic=False)), replace(request, sampling=kept))
        )
    return spellings


def _recorded_run(request: RunRequest, manifest: Manifest, backend: str) -> Run | None:
    for spelling, asked in [*legacy.spellings(request), *_with_named_methods(request)]:
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            run = run_from_record(asked, manifest.numerics[request_name(spelling, backend)])
            if identity_of(run, backend) in manifest.runs:
                return run
    return None
