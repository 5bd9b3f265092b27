"""Whether two groups of pilots with different starts have come to agree on a time average."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jjtool.accuracy.average_pilots import PILOTS
from jjtool.results.window import negligible_voltage, voltage_scales
from jjtool.runs.run import Run

#: The groups agree if they differ by less than so many standard errors,
AGREEMENT = 2.0
#: and they clearly differ if by more than so many.
_DISAGREEMENT = 4.0
#: A quantity that noise doesn't reach has no error, but its averages may differ by this share through rounding.
_ROUNDING = 1e-6


class Comparison(NamedTuple):
    """The averages of the two groups of pilots over one window of time."""

    window: float
    means: tuple[float, float]
    z_score: float  # their difference in standard errors, less what is negligible or due to the window's ends


def first_agreement(windows: Iterable[Comparison], is_shaken: bool) -> Comparison:
    """Return the first comparison in which the groups agree, or else the last one.

    Shaken pilots that once differed clearly may seem to agree by chance, so they have to agree in the next window too.
    """
    has_differed, unconfirmed = False, None
    for comparison in windows:
        agrees = comparison.z_score < AGREEMENT
        if agrees and (unconfirmed or not (is_shaken and has_differed)):
            return unconfirmed or comparison
        has_differed |= comparison.z_score > _DISAGREEMENT
        unconfirmed = comparison if agrees else None
    return comparison


def lasting_agreement(windows: Iterable[Comparison]) -> Comparison:
    """Return the first agreement after the last clear difference, or else the last comparison.

    All windows are evaluated, because an early, short window may agree only through its large error.
    """
    found = list(windows)
    differing = [number for number, one in enumerate(found) if one.z_score > _DISAGREEMENT]
    return first_agreement(found[max(differing, default=0) :], is_shaken=True)


def comparisons(
    run: Run, marks: np.ndarray, groups: Iterable[tuple[np.ndarray, np.ndarray]], allows_a_slip: bool = True
) -> Iterator[Comparison]:
    """Yield the comparison of the two groups between each mark and the next.

    With `allows_a_slip`, they may differ by one slip in a window, as running phases that are out of step do.
    """
    winding = voltage_scales(run).winding if allows_a_slip else 0.0
    negligible = negligible_voltage(run) if run.report.typical_size else 0.0
    for window, (one, other) in zip(marks * run.step, groups, strict=False):
        excess = abs(other.mean() - one.mean()) - winding / window - max(negligible, _ROUNDING * abs(one.mean()))
        error = math.sqrt((one.var() + other.var()) / PILOTS)
        z_score = 0.0 if excess <= 0 else excess / error if error else math.inf
        yield Comparison(window, (float(one.mean()), float(other.mean())), z_score)


def depends_on_start(run: Run, comparison: Comparison, origin: str) -> str:
    own, other = map(run.shown_value, comparison.means)
    return (
        f"the average depends on the start: pilots from it give {own}, and those that {origin} give "
        f"{other}. So the result may not be that of the steady state. If the system relaxes slowly, raise settle. If "
        "it has several wells, raise max_time until the barriers are crossed often, or else run from each well."
    )
