"""Claiming a result folder: one process at a time, and old results of another experiment moved aside."""

import itertools
import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from jjtool.errors import JJToolError
from jjtool.experiment.plan import Plan
from jjtool.results import FORMAT
from jjtool.support.console import Console
from jjtool.support.files import PARTIAL, write_whole

MANIFEST = Path("checkpoints", "manifest.json")
_DAMAGED = f"its {MANIFEST} is damaged"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explains a failure of the disk."""
    try:
        yield
    except OSError as error:
        raise JJToolError(
            f"{path}: can't write here ({error.strerror or error}). What was saved before is intact. Free some "
            "space or mend the permissions, and run the same command again; or choose another folder with --out."
        ) from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The system drops the lock when the process dies, however it dies."""
    lock = filelock.FileLock(folder.with_name(f".{folder.name}.lock"), timeout=0)
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise JJToolError(
                f"{folder}: another jjtool process is using this folder. Wait for it, or choose another with --out."
            ) from None
    try:
        yield
    finally:
        lock.release()


def adopt(folder: Path, plan: Plan, backend: str, inputs: str, fresh: bool, console: Console) -> Plan:
    """Makes the folder this plan's, and settles the seed: a drawn one is kept for as long as its work is.

    `inputs` is a digest of what the results depend on besides the runs, such as a fit's data.
    """
    with writing(folder):
        stored, why = (None, "--fresh was given") if fresh else _manifest(folder)
        if why == _DAMAGED and not inputs and (stored := _recovered(folder, plan, backend)):
            console.warn(f"{folder / MANIFEST} was damaged, and is rebuilt from the checkpoints.")
        seeded = plan.with_seed(stored["seed"]) if stored else plan
        if not (stored and _extends(_described(seeded, backend, inputs), stored)):
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                console.insist(f"{folder}: {why}, so what was there is now in {set_aside(folder)}")
            seeded = plan.with_seed(secrets.randbits(48))
        for leftover in [*folder.glob(f".*{PARTIAL}"), *folder.glob(f"checkpoints/.*{PARTIAL}")]:
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        described = _described(seeded, backend, inputs)
        if described != stored:
            write_whole(folder / MANIFEST, json.dumps(described, indent=1), durable=True)
    return seeded


def set_aside(path: Path, tag: str = "old") -> Path:
    names = (path.with_name(f"{path.name}.{tag}-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _described(plan: Plan, backend: str, inputs: str) -> dict[str, Any]:
    runs: dict[str, int] = {}
    for run in plan.runs:
        identity = run.identity(backend)
        runs[identity] = max(runs.get(identity, 0), run.realizations)
    return {"format": FORMAT, "study": plan.settings.study, "seed": plan.seed, "inputs": inputs, "runs": runs}


def _extends(new: dict[str, Any], old: dict[str, Any]) -> bool:
    same = new["study"] == old["study"] and new["inputs"] in ("", old["inputs"])
    return same and all(new["runs"].get(identity, 0) >= count for identity, count in old["runs"].items())


def _manifest(folder: Path) -> tuple[dict[str, Any] | None, str]:
    """The stored manifest, and the reason to give if the folder has to be moved."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        if stored["format"] > FORMAT:
            return None, "a later jjtool wrote it"
        kinds = {"study": str, "seed": int, "inputs": str, "runs": dict}
        if all(isinstance(stored[key], kind) for key, kind in kinds.items()) and sum(stored["runs"].values()) >= 0:
            return stored, "the experiment or the back end has changed"
    except (FileNotFoundError, NotADirectoryError):
        return None, "it holds no checkpoints"
    except (ValueError, KeyError, TypeError):
        pass
    return None, _DAMAGED


def _recovered(folder: Path, plan: Plan, backend: str) -> dict[str, Any] | None:
    """A manifest for the checkpoints, if all of them belong to this plan. Each knows its own seed."""
    paths = list(folder.glob("checkpoints/*.npz"))
    seeds = set()
    for path in paths:
        with suppress(Exception), path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            seeds.add(int(stored["seed"]))  # a damaged one is dealt with when it is restored
    for seed in seeds:
        described = _described(plan.with_seed(seed), backend, "")
        if all(path.stem in described["runs"] for path in paths):
            return described | {"runs": {path.stem: 0 for path in paths}}
    return None
