"""The columns that go with the currents row by row, and their alignment where the file names its axes."""

import math

import numpy as np

from jjtool.measurements import patterns
from jjtool.measurements.budget import Budget
from jjtool.measurements.columns import read_if_affordable
from jjtool.measurements.table import Column, Rank, Table
from jjtool.support.wording import quoted


def has_matching_length(column: Column, current: Column) -> bool:
    """Return whether `column` is another column with a value for each current, or for each gap between two.

    The second case is that of numpy.histogram, which returns one more edge than counts.
    """
    return column is not current and current.length - column.length in (0, 1)


def find_companions(table: Table, current: Column) -> list[Column]:
    """Read and return the other numeric columns of the same length as `current`, and of the same record."""
    found = [c for c in table.columns if c.is_offered and has_matching_length(c, current) and _is_beside(c, current)]
    read_if_affordable(found)
    return [column for column in found if column.numbers.size]


def _is_beside(column: Column, current: Column) -> bool:
    return column.rank == Rank.PLAIN or (
        current.rank != Rank.PLAIN and column.header.rpartition(".")[0] == current.header.rpartition(".")[0]
    )


def align_on_grid(table: Table, current: Column, others: list[Column], budget: Budget) -> None:
    """Repeat the values of arrays with named axes, so that each has a row for every point of the measurement's grid.

    The grid is spanned by the currents and the `others` in use. Measured currents are never repeated, since that would
    count each event several times. A swept bias is, and then runs fastest.
    """
    for column in others:
        if column.repeats is not None and column.repeats.sum() == current.length:
            column.set_values(np.repeat(column.values, column.repeats))
    if not current.axes:
        return
    for column in others:
        if column.length == 1:  # a scalar, such as one temperature for the whole file
            column.axes = dict(current.axes)
            column.set_values(np.repeat(column.values, current.length))
    grid = dict(current.axes)
    if _is_set_point(current):
        outer = {axis: length for column in others for axis, length in column.axes.items()}
        if not any(grid.keys() <= column.axes.keys() for column in others):  # the response has yet to be found
            responses = [c for c in table.columns if c is not current and grid.keys() <= c.axes.keys()]
            outer |= max(responses, key=lambda column: column.length, default=current).axes
        grid = {axis: length for axis, length in outer.items() if axis not in grid} | grid
    size = math.prod(grid.values())
    on_grid = [c for c in table.columns if c.axes and c.axes.items() <= grid.items() and list(c.axes) != list(grid)]
    for column in on_grid:
        if column is current or column in others or budget.can_spare(size):
            budget.spend(size - column.read().length, f"the grid of {quoted(current.header)}")
            _broadcast(column, grid)


def _is_set_point(column: Column) -> bool:
    """Return whether the column is the bias of a sweep or the bins of a histogram, and so was set, not measured."""
    return patterns.are_bins(column.numbers) or patterns.is_swept(column.numbers) or column.bare_name in column.axes


def _broadcast(column: Column, grid: dict[str, int]) -> None:
    values = column.values.reshape(tuple(column.axes.values()))
    values = values.transpose(np.argsort([list(grid).index(axis) for axis in column.axes]))
    values = values.reshape([length if axis in column.axes else 1 for axis, length in grid.items()])
    column.set_values(np.broadcast_to(values, tuple(grid.values())))
    column.axes = grid
