"""Puts a new set of results into their folder. They are written beside the old ones, then swapped in."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jjtool.results.folder import writing
from jjtool.support.files import PARTIAL

SUMMARY = "summary.json"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """If anything fails inside, the old results stay as they were."""
    with writing(folder):
        stage = Path(tempfile.mkdtemp(prefix=".", suffix=PARTIAL, dir=folder))
        try:
            yield stage
            # A folder with a summary is whole: the old one goes first, and the new one comes last.
            (folder / SUMMARY).unlink(missing_ok=True)
            for stale in folder.glob("samples/[0-9][0-9][0-9]*.*"):
                if stale.stem.isdecimal() and stale.suffix in (".npz", ".csv"):
                    stale.unlink()
            for path in sorted(stage.rglob("*"), key=lambda path: path.name == SUMMARY):
                if path.is_file():
                    target = folder / path.relative_to(stage)
                    target.parent.mkdir(exist_ok=True)
                    path.replace(target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
