"""The power spectral density of traces of unequal length, by Welch's method."""

from typing import NamedTuple

import numpy as np

#: The traces are cut into about so many segments, if each then has at least the second number of samples.
_SEGMENTS = 8
_USUAL_LENGTH = 256
#: No segment has fewer samples than this, or more than the second number.
MIN_LENGTH = 32
_MAX_LENGTH = 2**14
#: Removing a segment's trend distorts so many of the lowest frequencies, which are left out.
_DISTORTED = 2


class Spectrum(NamedTuple):
    """A one-sided spectral density, at frequencies that count periods."""

    frequency: np.ndarray
    density: np.ndarray
    segments: int  # how many were averaged

    @property
    def peak(self) -> float:
        """The frequency of the largest density, from a parabola through the logarithms of it and its neighbours."""
        top = int(np.argmax(self.density))
        if not 0 < top < len(self.density) - 1 or not self.density[top - 1 : top + 2].all():
            return float(self.frequency[top])
        below, at, above = np.log(self.density[top - 1 : top + 2])
        shift = (above - below) / (2 * (2 * at - above - below))
        return float(self.frequency[top] + shift * (self.frequency[1] - self.frequency[0]))


def welch_spectrum(traces: np.ndarray, interval: float) -> Spectrum | None:
    """Return the mean spectrum of the rows, which may end in NaN, or None if all are too short.

    The segments overlap by half, lose their linear trend, and are weighted by Hann's window.
    """
    from scipy.signal import welch

    rows = [row[np.logical_and.accumulate(np.isfinite(row))] for row in traces]
    lengths = np.array([len(row) for row in rows])
    if lengths.max() < MIN_LENGTH:
        return None
    wanted = min(max(lengths.sum() / _SEGMENTS, _USUAL_LENGTH), max(np.median(lengths), MIN_LENGTH), _MAX_LENGTH)
    length = 2 ** int(np.log2(wanted))
    rows = [row for row in rows if len(row) >= length]
    counts = [2 * len(row) // length - 1 for row in rows]
    spectra = [welch(row, 1 / interval, nperseg=length, detrend="linear") for row in rows]
    density = np.average([density for _, density in spectra], axis=0, weights=counts)
    return Spectrum(spectra[0][0][_DISTORTED:-1], density[_DISTORTED:-1], sum(counts))
