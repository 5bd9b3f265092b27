"""Making a result folder a plan's own: stored work goes on, and that of another experiment is moved aside."""

import secrets
import shutil
from dataclasses import replace
from pathlib import Path

from jjtool.experiment.plan import Plan
from jjtool.results.continuation import continued, record
from jjtool.results.folder import set_aside, writing
from jjtool.results.manifest import MANIFEST, Damaged, Manifest, Unusable
from jjtool.support.console import Console
from jjtool.support.files import PARTIAL


def adopt(folder: Path, plan: Plan, backend: str, inputs: str, fresh: bool, console: Console) -> Plan:
    """Settles the seed and what the file leaves open: both are kept for as long as their work is.

    `inputs` is a digest of what the results depend on besides the runs, such as a fit's data.
    """
    with writing(folder):
        candidates, why = ([], "--fresh was given") if fresh else _stored(folder, plan, inputs)
        for stored in candidates:
            seeded = plan.with_seed(stored.seed)
            adopted = replace(seeded, runs=tuple(continued(run, stored, backend) or run for run in seeded.runs))
            if _manifest(adopted, backend, inputs).extends(stored):
                if isinstance(why, Damaged):
                    console.warn(f"{folder / MANIFEST} was damaged, and is rebuilt from the checkpoints.")
                break
        else:
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                console.insist(f"{folder}: {why}, so what was there is now in {set_aside(folder)}")
            adopted = plan.with_seed(secrets.randbits(48))
        for leftover in [*folder.glob(f".*{PARTIAL}"), *folder.glob(f"checkpoints/.*{PARTIAL}")]:
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        if (manifest := _manifest(adopted, backend, inputs)) not in candidates:
            manifest.write(folder)
    return adopted


def _stored(folder: Path, plan: Plan, inputs: str) -> tuple[list[Manifest], object]:
    """The manifests that may describe the folder, and the reason to give if it has to be moved."""
    try:
        return [Manifest.of(folder)], "the experiment or the back end has changed"
    except Damaged as problem:
        return [] if inputs else Manifest.guessed(folder, plan.settings.study), problem
    except Unusable as problem:
        return [], problem


def _manifest(plan: Plan, backend: str, inputs: str) -> Manifest:
    assert plan.seed is not None
    runs: dict[str, int] = {}
    for run in plan.runs:
        identity = run.identity(backend)
        runs[identity] = max(runs.get(identity, 0), run.realizations)
    numerics = {run.request(backend): record(run) for run in plan.runs}
    return Manifest(plan.settings.study, plan.seed, inputs, runs, numerics)
