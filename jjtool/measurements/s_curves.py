"""S-curves: how many of the pulses at each amplitude made the junction switch."""

import numpy as np

from jjtool.measurements import headers, patterns
from jjtool.measurements.columns import find_column, list_choices
from jjtool.measurements.companions import find_companions
from jjtool.measurements.errors import DataError
from jjtool.measurements.headers import COUNTS, PROBABILITY, SWITCHED, TRIALS, UNKNOWN, column_kind
from jjtool.measurements.table import Column, Table
from jjtool.support import units
from jjtool.support.wording import quoted


def find_trials(table: Table, wanted: str | None) -> Column | int:
    """Return the number of pulses at each amplitude, or the column that holds it. `wanted` is `data.trials`.

    A number there always means that many pulses. A column with no header is named as in "column 3".
    """
    if wanted is None:
        found = [c for c in table.columns if column_kind(c) == TRIALS and patterns.is_whole(c.read().numbers)]
        if len(found) != 1:
            problem = "an S-curve needs the pulses at each amplitude"
            raise DataError(f'{problem}; give their number, or a header or "column 3".', "trials")
        return found[0]
    try:
        number = units.parse_integer(wanted)
    except ValueError:
        column = find_column(table, wanted, "trials")
        if not patterns.is_whole(column.numbers):
            raise DataError(f"{quoted(wanted)} doesn't hold whole numbers; name another column.", "trials") from None
        return column
    if not 1 <= number <= 10**12:
        raise DataError(f"{quoted(wanted)} is out of range; give 1 to 1e12 pulses.", "trials")
    return number


def find_switches_column(table: Table, current: Column, taken: list[Column]) -> Column:
    """Return the only column that can hold the switches. The columns in `taken` have other roles."""
    others = [
        c
        for c in find_companions(table, current)
        if c not in taken and len(c.values) == len(current.values)
        if not patterns.is_constant(c.numbers) and not patterns.is_row_index(c.numbers)
    ]
    found = [c for c in others if column_kind(c) in (SWITCHED, COUNTS, PROBABILITY)] or [
        c for c in others if column_kind(c) == UNKNOWN
    ]
    if len(found) != 1:
        among = list_choices(table, found or None)
        raise DataError(f"it is not clear which column holds the switches; set data.counts to {among}.", "counts")
    return found[0]


def switch_counts(column: Column, trials: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the number of switches in each row, and a description of the column if it holds probabilities."""
    values, numbers, shown = column.values, column.numbers, quoted(column.header)
    if headers.is_percent(column):
        switches, description = np.round(values / 100 * trials), "in percent"
    elif _holds_probabilities(column, trials):
        if numbers.max(initial=0) > 1:
            raise DataError(
                f"column {shown} holds neither counts nor probabilities up to 1; if it is in percent, add (%) to its "
                "header.",
                "counts",
            )
        switches, description = np.round(values * trials), "as probabilities"
    else:
        switches, description = values, ""
    if len(wrong := np.flatnonzero((switches < 0) | (switches > trials))):
        raise DataError(
            f"row {column.rows[wrong[0]]} has {switches[wrong[0]]:.0f} switches in {trials[wrong[0]]:.0f} pulses; "
            'correct data.trials, which is a number of pulses, a header, or a position such as "column 3".',
            "trials",
        )
    return switches, description


def _holds_probabilities(column: Column, trials: np.ndarray) -> bool:
    """Return whether the column has fractions, is named as a probability, or never exceeds 1 despite several trials."""
    if not patterns.is_whole(column.numbers) or column_kind(column) == PROBABILITY:
        return True
    return bool(column.numbers.max() <= 1 < np.nanmin(trials))


def check_s_curve(current: np.ndarray, count: np.ndarray, trials: np.ndarray, notes: list[str]) -> None:
    """Raise DataError unless the switching probability rises gradually with `current`, which is sorted."""
    probability, half = count / trials, len(count) // 2
    if np.count_nonzero((count > 0) & (count < trials)) < 2 and np.count_nonzero(np.diff(probability) < 0) < 2:
        raise DataError("it has under two amplitudes at which only some pulses switch; measure more finely.", "counts")
    if probability[half:].mean() <= probability[:half].mean():
        raise DataError(
            "its switches fall as the amplitude rises, so they may be the pulses that did not switch; "
            "set data.counts to the column of those that did.",
            "counts",
        )
    last = probability[-5:]
    if len(probability) > 10 and np.ptp(count[-5:]) == 0 and 0 < last[0] < 1 and count[-1] >= 10:
        notes.append(f"its switches level off at {count[-1]:.0f} of {trials[-1]:.0f} pulses; check data.trials")
