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


def align_on_grid(table: Table, current: Column, others: list[Column], budget: Budget, is_iv_curve: bool) -> None:
    """Repeat the values of arrays of different shapes, so that each has a row for every point of the measurement.

    `others` are the columns in use besides the currents. Measured currents are never repeated, since that would count
    each event several times. A swept bias is, and the rows then follow each sweep in turn.
    """
    _name_axes([current, *others])
    if current.axes:
        grid = _grid(table, current, others, is_iv_curve)
        size = math.prod(grid.values())
        for column in table.columns:
            is_affordable = column is current or column in others or budget.can_spare(size)
            if (
                column.axes
                and column.axes.items() <= grid.items()
                and list(column.axes) != list(grid)
                and is_affordable
            ):
                budget.spend(size - column.read().length, f"the grid of {quoted(current.header)}")
                _broadcast(column, grid)
    for column in others:
        if column.length == 1:
            column.set_values(np.repeat(column.values, current.length))
        elif column.length == len(current.part_lengths):
            column.set_values(np.repeat(column.values, current.part_lengths))


def _name_axes(columns: list[Column]) -> None:
    """In a format that doesn't name axes, match each vector to the one axis of a matrix that has its length."""
    shape = next((column.shape for column in columns if column.shape), ())
    for column in columns:
        if shape and column.shape == shape:
            column.axes = {str(axis): length for axis, length in enumerate(shape)}
        elif not column.shape and shape.count(column.length) == 1:
            column.axes = {str(shape.index(column.length)): column.length}


def _grid(table: Table, current: Column, others: list[Column], is_iv_curve: bool) -> dict[str, int]:
    """Return the axes of the measurement with their lengths, from the slowest to the fastest."""
    own = dict(current.axes)
    if is_iv_curve:  # the bias varies most along the axis of a sweep
        values = np.nan_to_num(current.values).reshape(tuple(own.values()))
        fastest = list(own)[int(np.argmax([values.std(axis).mean() for axis in range(values.ndim)]))]
        own[fastest] = own.pop(fastest)
    elif not _is_set_point(current):
        return own
    outer = {axis: length for column in others for axis, length in column.axes.items()}
    if not any(own.keys() <= column.axes.keys() for column in others):  # the response has yet to be found
        responses = [c for c in table.columns if c is not current and own.keys() <= c.axes.keys()]
        outer |= max(responses, key=lambda column: column.length, default=current).axes
    return {axis: length for axis, length in outer.items() if axis not in own} | own


def _is_set_point(column: Column) -> bool:
    """Return whether the column is the bias of a sweep or the bins of a histogram, and so was set, not measured."""
    return patterns.are_bins(column.numbers) or patterns.is_swept(column.numbers) or column.bare_name in column.axes


def _broadcast(column: Column, grid: dict[str, int]) -> None:
    values = column.values.reshape(tuple(column.axes.values()))
    values = values.transpose(np.argsort([list(grid).index(axis) for axis in column.axes]))
    values = values.reshape([length if axis in column.axes else 1 for axis, length in grid.items()])
    column.set_values(np.broadcast_to(values, tuple(grid.values())))
    column.axes = grid
