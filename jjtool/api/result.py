"""A stored result, as the Python API gives it."""

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.errors import InputError
from jjtool.results.table import table
from jjtool.storage import FORMAT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The resolution at which figure.png was saved.
_DPI = 200


@dataclass(frozen=True, eq=False)
class RunResult:
    """The samples of one run. Its entries in summary.json are attributes too: `mean`, `stderr`, `rate`, ..."""

    summary: dict[str, Any]
    value: np.ndarray = field(repr=False)
    censored: np.ndarray = field(repr=False)
    steps: np.ndarray = field(repr=False)
    threshold: np.ndarray | None = field(default=None, repr=False)

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("summary", ()):
            return self.summary[name]
        raise AttributeError(name)


class Result:
    """The content of a result folder: its summary, its runs, the study's analysis and the figure."""

    def __init__(self, folder: Path, figure: "Figure | None" = None) -> None:
        self.folder = folder
        self._drawn = figure
        path = folder / "summary.json"
        try:
            self.summary: dict[str, Any] = json.loads(path.read_bytes())
            if self.summary["format"] > FORMAT:
                raise InputError(
                    f"{path}: its format is {self.summary['format']}, and this jjtool reads up to {FORMAT}; "
                    "upgrade jjtool."
                )
            self.complete: bool = self.summary["complete"]
            self.analysis: dict[str, Any] = self.summary["analysis"]
            entries = list(self.summary["runs"])
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path}: can't read it ({error}); name a result folder, such as outputs/fig10b."
            ) from None
        self.runs = [self._run(entry) for entry in entries]

    def _run(self, entry: dict[str, Any]) -> RunResult:
        path = self.folder / str(entry.get("samples"))
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                return RunResult(entry, **arrays)
        except Exception as error:  # a damaged zip file fails in many ways
            raise InputError(f"{path}: can't read it ({error}); run its experiment again to rewrite it.") from None

    @cached_property
    def figure(self) -> "Figure":
        """The Matplotlib figure. For a result that was loaded, it shows the stored picture."""
        if self._drawn is not None:
            return self._drawn
        from matplotlib.figure import Figure
        from matplotlib.image import imread

        picture = imread(self.folder / "figure.png")
        figure = Figure(figsize=(picture.shape[1] / _DPI, picture.shape[0] / _DPI), dpi=_DPI)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(picture)
        axes.set_axis_off()
        return figure

    @cached_property
    def table(self) -> dict[str, np.ndarray]:
        """The columns of runs.csv, with a row for each run. `pandas.DataFrame` accepts it."""
        return table(self.summary["study"], self.summary["runs"])

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook shows."""
        from jjtool.api.notebook import as_html

        return as_html(self)

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, {len(self.runs)} runs{'' if self.complete else ', incomplete'})"


def load(folder: str | os.PathLike[str]) -> Result:
    """Return the result that is stored in a folder."""
    return Result(Path(folder))
