"""Puts a new set of results into their folder. They are written beside the old ones, then swapped in.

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
#: Holds the old results during a swap. If it outlasts one, the process was killed in the middle.
_REPLACED = ".replaced"
_ALWAYS = ("figure.png", "figure.pdf", "experiment.yaml")


def staged_files(stage: Path) -> list[str]:
    return sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())


@contextmanager
def staging(folder: Path, console: Console) -> Iterator[Path]:
    """If anything fails, the old results stay as they were."""
    with writing(folder):
        stage = Path(tempfile.mkdtemp(prefix=".", suffix=PARTIAL, dir=folder))
        try:
            yield stage
            _swap(stage, folder, console)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _swap(stage: Path, folder: Path, console: Console) -> None:
    replaced, own = folder / _REPLACED, _recorded(folder / SUMMARY) or _recorded(folder / _REPLACED / SUMMARY)
    new = [name for name in staged_files(stage) if name != SUMMARY]
    for name in new:
        if name not in own and (folder / name).exists() and (folder / name).read_bytes() != (stage / name).read_bytes():
            kept = set_aside(folder / name, "kept")
            console.say_always(
                f"{folder / name} is not recorded as jjtool's, and its name is needed; it is now {kept.name}"
            )
    # A folder with a summary is whole: the old one goes first, and the new one comes last.
    moves = [
        (folder / name, replaced / name) for name in dict.fromkeys([SUMMARY, *own, *new]) if (folder / name).is_file()
    ]
    moves += [(stage / name, folder / name) for name in [*new, SUMMARY]]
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


def _recorded(summary: Path) -> list[str]:
    """The files that a summary names, as far as they lie inside its folder."""
    names: list[str] = []
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(summary.read_bytes())
        if "files" in stored:
            names = list(stored["files"])
        else:  # release 0.1.0 lists none
            names = [*_ALWAYS, *["fitted.yaml"] * (stored["study"] == "fit")]
            for run in stored["runs"]:
                names += [run["samples"], run["samples"].replace(".npz", ".csv"), *filter(None, [run.get("kernel")])]
    return [name for name in map(str, names) if not Path(name).anchor and ".." not in Path(name).parts]
