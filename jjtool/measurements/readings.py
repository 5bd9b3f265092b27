"""The currents that were read from one data file, or from several that are pooled."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jjtool.measurements.errors import DataError
from jjtool.measurements.measurement import SampleSweep
from jjtool.measurements.read_report import ReadReport
from jjtool.measurements.table import Column
from jjtool.support.wording import quoted

#: The fields of `Readings` that have one value for each row.
_PER_ROW = ("current", "rows", "censored", "count", "trials", "bath")
#: How many raw I–V sweeps are kept for the figure.
_SAMPLE_SWEEPS = 4


@dataclass(frozen=True)
class Readings:
    """The usable rows of a table, in the file's order."""

    report: ReadReport
    current: np.ndarray  # in A, with its sign
    rows: np.ndarray  # the line or row numbers in the file
    censored: np.ndarray  # true where a sweep ended without switching
    count: np.ndarray | None = None  # a histogram's counts, or an S-curve's switches; None if each row is one event
    trials: np.ndarray | None = None  # an S-curve's number of pulses
    bath: np.ndarray | None = None  # the bath temperature in K, from `data.group_by`
    unused_columns: dict[str, Column] = field(default_factory=dict)  # by title
    step: float = 0.0  # the change in current from row to row, if the currents come from I–V sweeps
    unswitched_peaks: np.ndarray = field(default_factory=lambda: np.empty(0))  # the ends of I–V sweeps with no jump
    sample_sweeps: tuple[SampleSweep, ...] = ()
    notes: list[str] = field(default_factory=list)

    def select(self, kept: np.ndarray) -> "Readings":
        """Return the rows that `kept`, a mask or an array of indices, selects."""
        parts = {key: getattr(self, key)[kept] for key in _PER_ROW if getattr(self, key) is not None}
        unused = {title: column.select(kept) for title, column in self.unused_columns.items()}
        return replace(self, unused_columns=unused, **parts)


def pool_readings(parts: list[Readings]) -> Readings:
    """Concatenate the readings of several files. An unused column is kept only if all files have it."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if mismatched := [part for part in parts if (part.count is None) != (first.count is None)]:
        names = quoted(first.report.files[0]), quoted(mismatched[0].report.files[0])
        raise DataError(f"only one of {names[0]} and {names[1]} is a histogram; list them apart.")
    joined: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts])
        for key in _PER_ROW
        if getattr(first, key) is not None
    }
    unused_columns = {
        title: replace(
            column, values=np.concatenate([part.unused_columns[title].values for part in parts]), rows=joined["rows"]
        )
        for title, column in first.unused_columns.items()
        if all(title in part.unused_columns and part.unused_columns[title].unit == column.unit for part in parts)
    }
    files_by_note: dict[str, list[str]] = {}
    for part in parts:
        for note in part.notes:
            files_by_note.setdefault(note, []).append(part.report.files[0])
    notes = [
        f"{files[0]}{f' and {len(files) - 1} more' * (len(files) > 1)}: {note}" for note, files in files_by_note.items()
    ]
    return replace(
        first,
        report=ReadReport.pooled([part.report for part in parts]),
        unused_columns=unused_columns,
        notes=notes,
        step=max(part.step for part in parts),
        unswitched_peaks=np.concatenate([part.unswitched_peaks for part in parts]),
        sample_sweeps=_spread_of([sweep for part in parts for sweep in part.sample_sweeps]),
        **joined,
    )


def _spread_of(sweeps: list[SampleSweep]) -> tuple[SampleSweep, ...]:
    """Return a few of the sweeps, among them those with the lowest and the highest switch."""
    ordered = sorted(sweeps, key=lambda sweep: abs(sweep.switch[0]))
    return tuple(ordered[rank] for rank in sample_ranks(len(ordered)))


def sample_ranks(count: int) -> np.ndarray:
    """Return the ranks of the sweeps to keep for the figure: the first, the last, and a few evenly between."""
    return np.unique(np.linspace(0, count - 1, min(count, _SAMPLE_SWEEPS)).round().astype(int))
