"""The power spectral density of traces of unequal length, by Welch's method."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

#: The traces are cut into about so many segments.
_SEGMENTS = 8
#: Short traces get fewer, so that each segment has at least so many samples.
_USUAL_LENGTH = 256
#: The fewest samples that give a spectrum.
MIN_LENGTH = 32
#: The most samples in a segment.
_MAX_LENGTH = 2**14
#: A spectrum with less than this share of a trace's mean square is the rounding of a constant or a straight line.
_ROUNDING = 1e-24
#: Removing a segment's trend distorts so many of the lowest frequencies, which are left out.
_DISTORTED = 2
#: A line's upper part lies above this share of its height.
_UPPER_PART = 0.3
#: Up to this share of the Nyquist frequency, aliasing raises a spectrum that falls as 1/f² by 5% at most.
_UNALIASED_SHARE = 0.25
#: Such a tail also folds into a flat floor at all frequencies, of this share of the density at the Nyquist frequency.
_FOLDED_SHARE = 1 / 3
#: A density that is less than so many times that floor may be raised by over 5%, given the scatter of both.
_CLEAR_OF_THE_FLOOR = 25
#: A spectrum has a tail if it ends below this share of its density at half the Nyquist frequency. For 1/f² it is 1/2.
_FALLING = 0.75
#: The level of a spectrum is the median of so many rows.
_SMOOTHED_ROWS = 31
#: A frequency is marked with so many neighbours on each side.
_NEIGHBOURS = 2
#: Hann's window averages the density over nearby frequencies, with this variance in units of their spacing squared.
_WINDOW_VARIANCE = 1 / 3
#: Leakage matters if it raises a density by this share.
_HARMFUL_LEAKAGE = 0.05
#: A flank counts as steep only by so many standard errors of its slope.
_SLOPE_SIGNIFICANCE = 4.5
#: The slope at the low end is measured over these octaves, whose ends are given in units of the frequencies' spacing.
_LOWEST_OCTAVES = (2, 4, 8, 16)
#: The slope of a line's flank is measured between the medians of so many frequencies to either side.
_FLANK_WIDTHS = (3, 7, 15, 31, 63)
#: A row is marked if the estimated change of its density exceeds this share. That is half of the promised 5%, because
#: the median filter underestimates slopes.
_HARMFUL_SHIFT = 0.025
#: The median of n logarithms of the density scatters by about this factor over the root of n times the segments.
_MEDIAN_SCATTER = 1.7


class Spectrum(NamedTuple):
    """A one-sided spectral density, at frequencies that count periods."""

    frequency: np.ndarray
    density: np.ndarray
    segments: int  # how many were averaged
    dispersion: float = 0.0  # the step of the integration may have shifted a line at f by this factor times f³

    @property
    def aliased_above(self) -> float:
        """The frequency above which motion that is too fast for the samples may have raised the density."""
        return _UNALIASED_SHARE * float(self.frequency[-1])

    @property
    def may_be_aliased(self) -> np.ndarray:
        """Whether aliasing may have raised each density by over 5%: at a high frequency, or in a deep valley."""
        width = max(len(self.density) // 8, 1)
        middle, end = self.density[7 * width // 2 :][:width].mean(), self.density[-width:].mean()
        level = self._smoothed
        # White noise is recorded as a mean over each interval, which replaces a share of each density by the tail's.
        folded = (1 - np.sinc(self.frequency / self.frequency[-1] / 2) ** 2) * (end - level)
        floor = _FOLDED_SHARE * end if end < _FALLING * middle else folded
        return np.asarray((self.frequency > self.aliased_above) | (level < _CLEAR_OF_THE_FLOOR * floor))

    @property
    def may_have_leaked(self) -> np.ndarray:
        """Whether leakage may have changed each density by over 5%."""
        return np.asarray(self._is_on_steep_low_end() | self._is_near_unresolved_line())

    @property
    def may_be_shifted(self) -> np.ndarray:
        """Whether the step may have changed each density by over 5%, by shifting its flank or tail in frequency."""
        from scipy.ndimage import median_filter

        shift = self.dispersion * self.frequency**3 / (self.frequency[1] - self.frequency[0])  # in rows
        is_marked = np.zeros(len(shift), bool)
        for width in _FLANK_WIDTHS:
            medians = np.pad(median_filter(self._logarithm, width, mode="mirror"), width // 2 + 1, mode="edge")
            rise = np.abs(medians[width + 1 :] - medians[: -width - 1])
            clear_rise = rise - _SLOPE_SIGNIFICANCE * _MEDIAN_SCATTER * math.sqrt(2 / (width * self.segments))
            is_marked |= clear_rise / (width + 1) * shift > _HARMFUL_SHIFT
        is_marked &= self.frequency < self.aliased_above
        return np.convolve(is_marked, np.ones(2 * _NEIGHBOURS + 1), "same") > 0

    def _is_on_steep_low_end(self) -> np.ndarray:
        """Return which of the lowest frequencies the window raises.

        The window raises the k-th frequency of a spectrum that goes as f^p by p (p - 1) variance / (2 k²).
        """
        number = np.arange(len(self.density)) + _DISTORTED
        logarithm = self._logarithm
        octaves = [(number >= first) & (number < end) for first, end in pairwise(_LOWEST_OCTAVES)]
        exponents = np.diff([logarithm[octave].mean() for octave in octaves]) / np.log(2)
        curvature = np.max(exponents * (exponents - 1))
        # Half a spacing is taken off, because the removal of the trend adds to the leakage at the lowest frequencies.
        leakage = curvature * _WINDOW_VARIANCE / (2 * (number - 0.5) ** 2)
        return np.asarray((leakage > _HARMFUL_LEAKAGE) & (number < _LOWEST_OCTAVES[-1]))

    def _is_near_unresolved_line(self) -> np.ndarray:
        """Return which frequencies lie near a flank so steep that the window raises it, and lowers its line.

        If the logarithm changes by g from one frequency to the next, the window adds the share g² variance / 2.
        """
        harmful = math.sqrt(2 * _HARMFUL_LEAKAGE / _WINDOW_VARIANCE)
        slopes = np.abs(self._logarithm[2:] - self._logarithm[:-2]) / 2
        is_steep = slopes > harmful + _SLOPE_SIGNIFICANCE / math.sqrt(2 * self.segments)
        return np.convolve(is_steep, np.ones(2 * _NEIGHBOURS + 3))[_NEIGHBOURS:-_NEIGHBOURS] > 0

    @property
    def _smoothed(self) -> np.ndarray:
        """The running median of the density, except where a line or a notch clearly stands out from it.

        If each row were judged by its own density, those that are high by chance would escape a mark.
        """
        from scipy.ndimage import median_filter

        margin = math.exp(_SLOPE_SIGNIFICANCE / math.sqrt(self.segments))
        median = median_filter(self.density, _SMOOTHED_ROWS, mode="mirror")
        return np.asarray(np.clip(median, self.density / margin, self.density * margin))

    @property
    def _logarithm(self) -> np.ndarray:
        return np.asarray(np.log(np.maximum(self.density, np.finfo(float).tiny)))

    @property
    def peak(self) -> float:
        """The frequency of the highest line, from a parabola through the logarithm of its upper part."""
        top = int(np.argmax(self.density))
        if not 0 < top < len(self.density) - 1 or not self.density[top - 1 : top + 2].all():
            return float(self.frequency[top])
        outside = np.flatnonzero(self.density < _UPPER_PART * self.density[top])
        first, end = outside[outside < top].max(initial=-1) + 1, outside[outside > top].min(initial=len(self.density))
        bins = np.arange(min(first, top - 1), max(end, top + 2))
        curvature, slope, _ = np.polyfit(bins - top, np.log(self.density[bins]), 2)
        shift = -slope / (2 * curvature) if curvature < 0 else 0.0
        return float(np.interp(top + shift, bins, self.frequency[bins]))


def welch_spectrum(rows: Sequence[np.ndarray], interval: float) -> Spectrum | None:
    """Return the mean spectrum of some traces, or None if they are too short, undefined in places, or straight lines.

    The segments overlap by half, lose their linear trend, and are weighted by Hann's window.
    """
    from scipy.signal import welch

    lengths = np.array([len(row) for row in rows])
    if lengths.max() < MIN_LENGTH or not all(np.isfinite(row).all() for row in rows):
        return None
    wanted = min(max(lengths.sum() / _SEGMENTS, _USUAL_LENGTH), max(np.median(lengths), MIN_LENGTH), _MAX_LENGTH)
    length = 2 ** int(np.log2(wanted))
    rows = [row for row in rows if len(row) >= length]
    counts = [2 * len(row) // length - 1 for row in rows]
    spectra = [welch(row, 1 / interval, nperseg=length, detrend="linear") for row in rows]
    density = np.average([density for _, density in spectra], axis=0, weights=counts)
    if density.sum() / (length * interval) <= _ROUNDING * max(np.mean(row**2) for row in rows):
        return None
    return Spectrum(spectra[0][0][_DISTORTED:-1], density[_DISTORTED:-1], sum(counts))
