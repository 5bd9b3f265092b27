"""Where the content of a Result comes from: a result folder, or a simulation that is still in memory."""

import glob
import hashlib
import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from jjtool.errors import InputError
from jjtool.results.sample_files import read_npz, sample_arrays
from jjtool.storage import FORMAT
from jjtool.storage.staging import SUMMARY
from jjtool.support.warning_filters import warn_caller

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jjtool.session.in_memory import Simulation
    from jjtool.session.outcome import FinishedFigure


class Origin(Protocol):
    summary: dict[str, Any]

    def folder(self) -> Path | None:
        """Return the folder that holds the result, if there is one."""

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return the content of the result's .npz file of this name."""

    def draw(self) -> "Figure": ...

    def save(self, folder: Path, figure: "Figure | None") -> None:
        """Write the result into a folder, with this figure if one has been drawn."""


class InFolder:
    """A stored result. A later run may move its folder aside, or extend it, so the folder is checked at each use."""

    def __init__(self, folder: Path) -> None:
        self.given, self.absolute, self.summary = folder, folder.absolute(), _read_summary(folder)
        self.digest = _digest(self.summary)  # the user may go on to edit the summary
        self.shows_picture = False  # the figure could not be drawn again

    def find_folder(self) -> Path | None:
        """Return the folder that holds this result now, or None if a later run has replaced the result."""
        moved = self.absolute.parent.glob(f"{glob.escape(self.absolute.name)}.old-*")
        for folder in [self.given, self.absolute, *sorted(moved)]:
            with suppress(InputError):
                if _digest(_read_summary(folder)) == self.digest:
                    return folder
        return None

    def folder(self) -> Path:
        if folder := self.find_folder():
            return folder
        if (self.given / SUMMARY).exists():
            warn_caller(f"{self.given} now holds the result of a later run; jjtool.load opens that.", RuntimeWarning)
        return self.given

    def _required_folder(self) -> Path:
        if folder := self.find_folder():
            return folder
        raise InputError(f"{self.given}: it no longer holds this result; jjtool.load opens what it holds now.")

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        return read_npz(self.absolute / name)

    def draw(self) -> "Figure":
        from jjtool.figures.page import picture_figure
        from jjtool.session.reopening import CannotReopen, reopened

        folder = self._required_folder()
        try:
            return reopened(folder, _read_summary(folder)).draw().figure
        except CannotReopen as why:
            if not (folder / "figure.png").exists():
                raise InputError(f"{folder}: the figure can't be drawn ({why}); run its experiment again.") from None
            warn_caller(
                f"{folder}: the figure can't be drawn again ({why}), so it is the stored picture.", RuntimeWarning
            )
            self.shows_picture = True
            return picture_figure(folder / "figure.png")

    def save(self, folder: Path, figure: "Figure | None") -> None:
        from jjtool.session.publication import copy_result

        copy_result(self._required_folder(), folder, None if self.shows_picture else figure)


class InMemory:
    """The result of `jjtool.simulate`."""

    def __init__(self, simulation: "Simulation") -> None:
        self.simulation, self.summary = simulation, simulation.outcome.summary()
        self.saved: InFolder | None = None
        results = zip(self.summary["runs"], simulation.outcome.experiment.results, strict=True)
        self._arrays = {entry["samples"]: sample_arrays(result.samples) for entry, result in results}
        self._arrays |= simulation.outcome.analysis.arrays

    @cached_property
    def _drawn(self) -> "FinishedFigure":
        return self.simulation.outcome.draw()

    def folder(self) -> Path | None:
        return self.saved.folder() if self.saved else None

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return copies, so that a user who sorts or scales them in place doesn't change what is drawn and saved."""
        return {key: array.copy() for key, array in self._arrays[name].items()}

    def draw(self) -> "Figure":
        if self._drawn.advice:
            warn_caller(self._drawn.advice, RuntimeWarning)
        return self._drawn.figure

    def save(self, folder: Path, figure: "Figure | None") -> None:
        """The figure, if one has been drawn, is that of `_drawn`, which also has its caption."""
        self.simulation.save(folder, self._drawn)
        self.saved = InFolder(folder)


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        is_later = summary["format"] > FORMAT
        if not is_later and not ({"complete", "analysis"} <= summary.keys() and isinstance(summary["runs"], list)):
            raise ValueError("it is not the summary of a result")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: can't read it ({error}); name a result folder, such as outputs/fig10b.") from None
    if is_later:
        raise InputError(
            f"{path}: its format is {summary['format']}, and this jjtool reads up to {FORMAT}; upgrade jjtool."
        )
    return summary


def _digest(summary: dict[str, Any]) -> str:
    """Return what tells one result from another. Running a finished experiment again leaves it the same."""
    return hashlib.sha256(json.dumps([summary["runs"], summary["analysis"]]).encode()).hexdigest()
