"""Replacing the results in a folder. The new files are written beside the old ones, and then swapped in.

Only what the old summary records as jjtool's own is removed, and a swap that fails is undone.
"""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jjtool.storage.folder import set_aside, writing
from jjtool.support.console import Console
from jjtool.support.files import PARTIAL

SUMMARY = "summary.json"
#: This folder holds the old results during a swap. It remains only if the process was killed during one.
_REPLACED = ".replaced"
#: The files that release 0.1.0 wrote for every study.
_LEGACY_FILES = ("figure.png", "figure.pdf", "experiment.yaml")


def staged_files(stage: Path) -> list[str]:
    """Return the relative paths of all files in the staging folder."""
    return sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())


@contextmanager
def staging(folder: Path, console: Console) -> Iterator[Path]:
    """Yield an empty folder whose files replace the old results on exit. If anything fails, the old ones stay."""
    with writing(folder):
        stage = Path(tempfile.mkdtemp(prefix=".", suffix=PARTIAL, dir=folder))
        try:
            yield stage
            _swap(stage, folder, console)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _swap(stage: Path, folder: Path, console: Console) -> None:
    """Move the staged files into `folder`. A user's file that has one of their names is set aside first."""
    replaced, own = folder / _REPLACED, recorded_files(folder) or recorded_files(folder / _REPLACED)
    new = [name for name in staged_files(stage) if name != SUMMARY]
    for name in new:
        if name not in own and (folder / name).exists() and (folder / name).read_bytes() != (stage / name).read_bytes():
            kept = set_aside(folder / name, "kept")
            console.say_always(
                f"{folder / name} is not recorded as jjtool's, and its name is needed; it is now {kept.name}"
            )
    # The old summary leaves first and the new one arrives last, so a folder that has a summary is complete.
    moves = [
        (folder / name, replaced / name) for name in dict.fromkeys([SUMMARY, *own, *new]) if (folder / name).is_file()
    ]
    moves += [(stage / name, folder / name) for name in [*new, SUMMARY]]
    _move_all(moves, replaced)


def _move_all(moves: list[tuple[Path, Path]], replaced: Path) -> None:
    """Make all the moves or none of them, and then delete the folder `replaced`."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        shutil.rmtree(replaced, ignore_errors=True)
        raise
    shutil.rmtree(replaced, ignore_errors=True)


def recorded_files(folder: Path) -> list[str]:
    """Return the files that a folder's summary lists, without any that would lie outside the folder."""
    names: list[str] = []
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((folder / SUMMARY).read_bytes())
        if "files" in stored:
            names = list(stored["files"])
        else:  # release 0.1.0 lists none
            names = [*_LEGACY_FILES, "fitted.yaml"] if stored["study"] == "fit" else list(_LEGACY_FILES)
            for run in stored["runs"]:
                names += [run["samples"], run["samples"].replace(".npz", ".csv"), *filter(None, [run.get("kernel")])]
    return [name for name in map(str, names) if not Path(name).anchor and ".." not in Path(name).parts]
