"""The noise of a time average, referred to the swept setting. For a SQUID swept in flux, that is the flux noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jjtool.analysis.slopes import STENCIL, slope_at
from jjtool.figures.axes import SweepAxis
from jjtool.figures.moments import draw_curves
from jjtool.results.statistics import Statistics
from jjtool.runs.run import short_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The noise is referred only where the slope exceeds so many of its standard errors.
_SIGNIFICANCE = 4.0
#: It is left out where the spacing of the sweep may change the slope by more than this share.
_MAX_TRUNCATION = 0.05
#: The estimated truncation error is multiplied by this factor, because it is too low on a barely resolved curve.
_TRUNCATION_MARGIN = 2.0
#: The sweep counts as too coarse only if that error also exceeds so many of its own standard errors.
_TRUNCATION_SIGNIFICANCE = 3.0
#: The sweep is also too coarse where a point's noise differs by this factor from what its neighbours suggest.
_MAX_NOISE_RATIO = 2.0

_TOO_COARSE = "the sweep is too coarse to resolve the curve"


class ReferredNoise(NamedTuple):
    """For each run, the root of the noise's spectral density over the slope of the average. It is NaN if unknown."""

    sweep: SweepAxis
    values: np.ndarray  # in the unit of the sweep's axis, over the root of a frequency
    errors: np.ndarray
    in_hertz: bool
    reasons: list[str]  # for each run, why it has no value; empty if it has one

    @property
    def remark(self) -> str:
        """The sentence that says where the sweep is too coarse. It is empty if there is no such place."""
        count = self.reasons.count(_TOO_COARSE)
        return f"The referred noise is left out at {count} point{'s' * (count > 1)}, where {_TOO_COARSE}." * (count > 0)

    def warnings(self) -> list[str]:
        """Return what the user must know if there are no values, or if their slopes could not be checked."""
        has_value = ~np.isnan(self.values)
        if not has_value.any():
            return [
                "show: noise has nothing to show. It needs a voltage_noise, and a clear slope that the sweep resolves. "
                f"Sweep {STENCIL} or more closely spaced values of {short_key(self.sweep.key)}, raise realizations, "
                "or see each run's why_no_referred_noise in the summary."
            ]
        curves = [members for members in self.sweep.curves.values() if has_value[members].any()]
        if any(len(set(self.sweep.positions[members])) < STENCIL for members in curves):
            return [
                f"the referred noise may be wrong, because fewer than {STENCIL} points can't show whether the sweep "
                f"resolves the slope. Sweep {STENCIL} or more values."
            ]
        return []

    def run_entries(self) -> dict[int, dict[str, Any]]:
        """Return what each run's summary gets, in SI units where there are any."""
        values, errors = ((part * self.sweep.unit).tolist() for part in (self.values, self.errors))
        return {
            number: {"referred_noise": values[number], "referred_noise_stderr": errors[number]}
            | ({"why_no_referred_noise": reason} if reason else {})
            for number, reason in enumerate(self.reasons)
        }

    def draw(self, axes: Axes) -> str:
        """Draw the noise along the sweep, and return a sentence for the caption."""
        draw_curves(axes, self.sweep, self.values, self.errors, [])
        if (self.values > 0).any():
            axes.set_yscale("log")
        axes.set_ylabel(f"noise in {self.sweep.name}, per √{'Hz' if self.in_hertz else 'frequency'}")
        return f"The noise is that of the average at zero frequency, over the curve's slope. {self.remark}".strip()


def referred_noise(results: Sequence[Statistics], sweep: SweepAxis) -> ReferredNoise:
    """Return the noise at each inner point of each curve. Its error includes that from the spacing of the sweep."""
    in_hertz = all(result.run.lab for result in results)
    seconds = np.array([result.run.lab.time if in_hertz and result.run.lab else 1.0 for result in results])
    # A circuit's normalized units may change along a sweep, so the averages are compared in SI.
    sizes = np.array([one.run.lab.size(one.run.problem.measures) if in_hertz and one.run.lab else 1 for one in results])
    means, mean_errors = sizes * np.array([(one.average.mean, one.average.stderr) for one in results]).T
    densities, density_errors = sizes**2 * seconds * np.array([one.noise[:2] for one in results], float).T
    values, errors = np.full((2, len(results)), np.nan)
    reasons = ["the point lies at an end of its curve, or repeats another"] * len(results)
    for curve in sweep.curves.values():
        positions, firsts = np.unique(sweep.positions[curve], return_index=True)  # a sweep may repeat a value
        members = np.array(curve)[firsts]
        for index, own in list(enumerate(members))[1:-1]:
            if not densities[own] > 0 or results[own].noise.why_too_low:
                reasons[own] = "the run's voltage_noise is zero, unknown, or may be too low"
                continue
            slope = slope_at(index, positions, means[members], mean_errors[members])
            beyond_noise = math.sqrt(max(slope.truncation**2 - slope.truncation_stderr**2, 0))
            size, error = abs(slope.value), math.hypot(slope.stderr, _TRUNCATION_MARGIN * beyond_noise)
            is_curved = slope.truncation > max(
                _MAX_TRUNCATION * size, _TRUNCATION_SIGNIFICANCE * slope.truncation_stderr
            )
            around = members[index - 1 : index + 2]
            if is_curved or _noise_changes_abruptly(densities[around], density_errors[around]):
                reasons[own] = _TOO_COARSE
            elif not size > _SIGNIFICANCE * error:
                reasons[own] = "the slope is too small beside its error"
            else:
                reasons[own] = ""
                values[own] = np.sqrt(densities[own]) / size
                errors[own] = values[own] * np.hypot(error / size, density_errors[own] / densities[own] / 2)
    return ReferredNoise(sweep, values, errors, in_hertz, reasons)


def _noise_changes_abruptly(densities: np.ndarray, errors: np.ndarray) -> bool:
    """Return whether the middle one of three densities is far from the geometric mean of the others.

    The sweep then misses some structure, such as Shapiro steps, even if its averages look smooth.
    """
    low, high = np.maximum(densities - 2 * errors, 0), densities + 2 * errors
    is_above = low[1] > _MAX_NOISE_RATIO * np.sqrt(high[0] * high[2])
    return bool(is_above or _MAX_NOISE_RATIO * high[1] < np.sqrt(low[0] * low[2]))
