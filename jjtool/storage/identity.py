"""The names under which work is stored, and the keys that seed its random streams.

This module alone spells the JSON behind them. That JSON must stay as it was released, byte for byte: a change
would alter every sample, or orphan stored work. So it keeps the names that the corrections had in release 0.2.0.
"""

import hashlib
import json
from dataclasses import asdict, fields, replace
from typing import Any

from jjtool.expressions.tree import canonical_text
from jjtool.runs.corrections import Clamp, Corrections, ReflectingBoundary, ThresholdBounds
from jjtool.runs.discretisation import NUMERICS_KEYS
from jjtool.runs.run import LEAST_SAMPLED_ERROR, Run, RunRequest
from jjtool.systems.problem import PassageProbability, TimeAverage

#: The stored name of each field of Corrections. Those that release 0.2.0 lacked are stored under their own names.
_STORED_NAMES = {part.name: part.name for part in fields(Corrections)} | {
    "threshold_bounds": "levels",
    "boundaries": "fences",
    "relaxation_time": "relaxation",
    "use_energy": "by_energy",
    "burn_in": "settle",
}


def stream_key(run: Run, *branch: object) -> tuple[int, int]:
    """Return the 128 bits that seed a run's random streams, or those of a named part of it."""
    text = json.dumps([_stream_identity(run, _numerics(run)), *branch], sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return int(digest[:16], 16), int(digest[16:32], 16)


def identity_of(run: Run, backend: str = "") -> str:
    """Return the name under which a run's work is stored. Runs with equal names share their work."""
    return digest_of(identity_text(run, backend))


def identity_text(run: Run, backend: str) -> str:
    return _text(run, _numerics(run), run.discretisation.corrections, backend)


def request_name(request: RunRequest, backend: str = "") -> str:
    """Return the name of what a file asks for. It is an identity in which the open numerics are left blank."""
    sampling = request.sampling
    if sampling.is_automatic:  # the name must not depend on what auto chose
        request = replace(request, sampling=replace(sampling, method="auto"))
    text = _text(request, asdict(request.numerics), Corrections(), backend)
    if request.recording and request.recording.every:  # it changes the automatic step, so it is part of the name
        text += f" every {request.recording.every!r}"
    return digest_of(text)


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def corrections_as_json(corrections: Corrections) -> dict[str, Any]:
    """Return the corrections that are in use, under their stored names."""
    parts = vars(corrections) | {
        "threshold_bounds": [list(one[:3] if one.extremum is None else one) for one in corrections.threshold_bounds],
        "clamps": [list(clamp) for clamp in corrections.clamps],
        "boundaries": [[*boundary[:-1], *boundary.normal] for boundary in corrections.boundaries],
    }
    return {stored: parts[name] for name, stored in _STORED_NAMES.items() if parts[name]}


def corrections_from_json(stored: dict[str, Any]) -> Corrections:
    parts = {name: stored[key] for name, key in _STORED_NAMES.items() if key in stored}
    normal = ReflectingBoundary._fields.index("normal")
    parts["threshold_bounds"] = tuple(ThresholdBounds(*item) for item in parts.get("threshold_bounds", ()))
    parts["boundaries"] = tuple(
        ReflectingBoundary(*item[:normal])._replace(normal=tuple(item[normal:])) for item in parts.get("boundaries", ())
    )
    parts["clamps"] = tuple(Clamp(*item) for item in parts.get("clamps", ()))
    parts |= {name: tuple(parts.get(name, ())) for name in ("reference_phases", "well_bottom")}
    return Corrections(**parts)


def _numerics(run: Run) -> dict[str, Any]:
    return {key: getattr(run.discretisation, key) for key in NUMERICS_KEYS}


def _stream_identity(request: RunRequest, numerics: dict[str, Any]) -> dict[str, Any]:
    """Return all that a realization depends on, except for its index."""
    system, protocol = request.problem.system.identity(), request.problem.protocol
    return {
        "seed": request.sampling.seed,
        "system": system.physics,
        "bias": protocol.start,
        "ramp": protocol.rate,
        "threshold": system.threshold,
        "method": request.method,
        **{key: numerics[key] for key in ("scheme", "step", "precision", "rng")},
    } | ({"falling": True} if protocol.falling else {})


def _text(request: RunRequest, numerics: dict[str, Any], corrections: Corrections, backend: str) -> str:
    problem, sampling = request.problem, request.sampling
    parts: list[object] = [_stream_identity(request, numerics)]
    parts += [problem.max_time, sampling.scheduler, numerics["counter_bits"]]
    if sampling.method not in ("fokker_planck", "formula"):
        parts.append(backend)
    if sampling.formula:
        parts.append(sampling.formula)
    if sampling.method in ("splitting", "auto"):
        parts += [sampling.target_error, problem.system.identity().progress]
    elif sampling.method == "fokker_planck" and sampling.target_error < LEAST_SAMPLED_ERROR:
        parts.append(sampling.target_error)
    if sampling.timed:
        parts += [sampling.realizations, sampling.threads_per_block]
    if sampling.method in ("splitting", "auto") and problem.observes(PassageProbability):
        parts.append("dark" if problem.background else "within")
    if isinstance(problem.observable, TimeAverage):
        averaged = {"average": canonical_text(problem.average.tree)} if problem.average else {}
        parts.append({"settle": problem.observable.burn_in} | averaged)
    if stored := corrections_as_json(corrections):
        parts.append(stored)
    return json.dumps(parts, sort_keys=True)
