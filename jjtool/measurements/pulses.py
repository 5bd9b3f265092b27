"""S-curves: how many of the pulses at each amplitude made the junction switch."""

import numpy as np

from jjtool.measurements import meanings, shapes
from jjtool.measurements.columns import choices, named
from jjtool.measurements.meanings import CHANCE, COUNTS, SWITCHED, TRIALS, UNKNOWN, meaning
from jjtool.measurements.table import Column, DataError, Table
from jjtool.support import units
from jjtool.support.wording import quoted


def trials_of(table: Table, wanted: str | None) -> Column | int:
    """A number is never a column's, so one with no header can't be named."""
    if wanted is None:
        found = [c for c in table.columns if meaning(c) == TRIALS and shapes.is_whole(c.numbers)]
        if len(found) != 1:
            raise DataError("an S-curve needs the pulses at each amplitude; give their number, or a column.", "trials")
        return found[0]
    try:
        number = units.parse_integer(wanted)
    except ValueError:
        column = named(table, wanted, "trials")
        if not shapes.is_whole(column.numbers):
            raise DataError(f"{quoted(wanted)} doesn't hold whole numbers; name another column.", "trials") from None
        return column
    if not 1 <= number <= 10**12:
        raise DataError(f"{quoted(wanted)} is out of range; give 1 to 1e12 pulses.", "trials")
    return number


def switched_column(table: Table, current: Column, taken: list[Column]) -> Column:
    others = [
        c
        for c in table.columns
        if c is not current and c not in taken and len(c.values) == len(current.values)
        if not shapes.is_constant(c.numbers) and not shapes.is_running_number(c.numbers)
    ]
    found = [c for c in others if meaning(c) in (SWITCHED, COUNTS, CHANCE)] or [
        c for c in others if meaning(c) == UNKNOWN
    ]
    if len(found) != 1:
        among = choices(table, found or None)
        raise DataError(f"it is not clear which column holds the switches; set data.counts to {among}.", "counts")
    return found[0]


def switches(column: Column, trials: np.ndarray) -> tuple[np.ndarray, str]:
    """Their number in each row, and what the column held if not that."""
    values, numbers, shown = column.values, column.numbers, quoted(column.header)
    if meanings.is_percent(column):
        found, told = np.round(values / 100 * trials), "in percent"
    elif not shapes.is_whole(numbers) or meaning(column) == CHANCE or (numbers.max() <= 1 < np.nanmin(trials)):
        if numbers.max(initial=0) > 1:
            raise DataError(
                f"column {shown} holds neither counts nor probabilities up to 1; if it is in percent, add (%) to its "
                "header.",
                "counts",
            )
        found, told = np.round(values * trials), "as probabilities"
    else:
        found, told = values, ""
    if len(wrong := np.flatnonzero((found < 0) | (found > trials))):
        raise DataError(
            f"row {column.rows[wrong[0]]} has {found[wrong[0]]:.0f} switches in {trials[wrong[0]]:.0f} pulses; mend "
            "data.trials.",
            "trials",
        )
    return found, told


def check_s_curve(current: np.ndarray, count: np.ndarray, trials: np.ndarray, notes: list[str]) -> None:
    """`current` rises."""
    share, half = count / trials, len(count) // 2
    if np.count_nonzero((count > 0) & (count < trials)) < 2 and np.count_nonzero(np.diff(share) < 0) < 2:
        raise DataError("it has under two amplitudes at which only some pulses switch; measure more finely.", "counts")
    if share[half:].mean() <= share[:half].mean():
        raise DataError(
            "its switches fall as the amplitude rises, so they may be the pulses that did not switch; name the others.",
            "counts",
        )
    last = share[-5:]
    if len(share) > 10 and np.ptp(count[-5:]) == 0 and 0 < last[0] < 1 and count[-1] >= 10:
        notes.append(f"its switches level off at {count[-1]:.0f} of {trials[-1]:.0f} pulses; check data.trials")
