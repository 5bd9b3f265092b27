"""Rebuilding the outcome of a stored result from its folder, so that its figure can be drawn again.

Nothing in the folder is changed, and the runs come from its checkpoints. Releases up to 0.2.0 stored no traces or
timelines, so only those are computed again.
"""

import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from jjtool.accuracy.pipeline import confirm
from jjtool.backends.pool import open_local_pool
from jjtool.engine.execution import new_work, samples_of
from jjtool.experiment.plan import Plan
from jjtool.results.sample_files import read_npz
from jjtool.results.statistics import Statistics
from jjtool.runs.run import Run
from jjtool.session.outcome import AnalysedExperiment, analysed
from jjtool.session.planning import make_plan
from jjtool.session.preparation import measurements_of
from jjtool.storage.continuation import runs_of_resolved_file
from jjtool.storage.identity import identity_of
from jjtool.storage.manifest import MANIFEST, Manifest
from jjtool.storage.staging import recorded_files
from jjtool.studies.study import Context
from jjtool.support.console import SilentConsole


class CannotReopen(Exception):
    """The folder lacks something that its figure needs. The message says what."""


def reopened(folder: Path, summary: dict[str, Any]) -> AnalysedExperiment:
    """Return the outcome that a folder holds, or raise CannotReopen. `summary` is the content of its summary.json."""
    try:
        outcome = _rebuilt(folder, summary)
    except Exception as error:  # a damaged or foreign folder fails in many ways, and the stored picture remains
        raise CannotReopen(str(error).rstrip(".")) from None
    if not _agrees(outcome.summary(), summary):
        raise CannotReopen("its checkpoints or its data files have changed since the summary was written")
    return outcome


def _rebuilt(folder: Path, summary: dict[str, Any]) -> AnalysedExperiment:
    plan, entries = make_plan(folder / "experiment.yaml"), summary["runs"]
    backend = "cuda" if any(entry["backend"] == "cuda" for entry in entries) else "cpu"
    runs = _stored_runs(folder, plan, backend) if entries else []
    results = [_stored_result(folder, run, entry, backend) for run, entry in zip(runs, entries, strict=True)]
    samples = {entry["samples"] for entry in entries}
    others = [name for name in recorded_files(folder) if name.endswith(".npz") and name not in samples]
    arrays = {name: read_npz(folder / name) for name in others}
    with closing(open_local_pool("cpu")) as pool:
        return analysed(Context(plan, results, measurements_of(plan), backend, pool, SilentConsole(), arrays), runs)


def _stored_runs(folder: Path, plan: Plan, backend: str) -> list[Run]:
    manifest = Manifest.read(folder)
    found = runs_of_resolved_file(plan.with_seed(manifest.seed).runs, manifest, backend)
    if not all(found):
        raise CannotReopen("its checkpoints are not those of its experiment.yaml")
    return [run for run in found if run]


def _stored_result(folder: Path, run: Run, entry: dict[str, Any], backend: str) -> Statistics:
    work, path = new_work(run), folder / MANIFEST.with_name(f"{identity_of(run, backend)}.npz")
    if entry["steps"] or entry["complete"]:  # a run that was stopped before it began has no checkpoint
        state = read_npz(path)
        if "steps" in state:  # a longer run may share the checkpoint
            work = new_work(run.with_sampling(realizations=max(len(state["steps"]), run.sampling.realizations)))
        work.restore(state)
    return confirm(replace(samples_of(work, run), lanes=entry.get("lanes", 0)))


def _agrees(rebuilt: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Return whether the rebuilt summary has the stored one's data, means and fitted values."""

    def numbers(summary: dict[str, Any]) -> list[float]:
        fitted = [interval["value"] for interval in summary["analysis"].get("fit", {}).values()]
        return fitted + [run.get("probability") or run["mean"] or 0.0 for run in summary["runs"]]

    now, then = numbers(rebuilt), numbers(stored)
    same_data = stored["provenance"].get("data") in (None, rebuilt["provenance"]["data"])
    return (
        same_data
        and len(now) == len(then)
        and all(math.isclose(*pair, rel_tol=1e-4) for pair in zip(now, then, strict=True))
    )
