"""The beats between the harmonics of several drives, which a time average may cover only in part."""

import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np

#: Beats are sought among so many of the slowest drives.
_MOST_DRIVES = 8
#: The beats between these harmonics of a faster and a slower drive are strong.
_LOW_HARMONICS = ((1, 1), (1, 2), (1, 3), (2, 3))
#: A strong beat is harmless if the window's average keeps less than this share of its amplitude.
_HARMLESS_SHARE = 0.03
#: Weaker beats are sought up to this harmonic of the faster drive. If the slower drive is a sine, the numbers of the
#: sines' harmonics may add up to this at most. If it is a train of pulses, any of its harmonics counts.
_HIGHEST_HARMONIC = 8
#: Three drives may beat with these multiples of their frequencies.
_MULTIPLES_AMONG_THREE = (-2, -1, 1, 2)
#: Frequencies that differ by less than this share are equal, and don't beat.
_SAME_FREQUENCY = 1e-9


def longest_unaveraged_beat(periods: Sequence[float], pulse_periods: Collection[float], window: float) -> float | None:
    """Return the longest period of a beat that doesn't average out over the window, if there is one.

    A weak beat counts only if it is longer than the window. A shorter one makes the batches differ if it matters.
    """
    drives = sorted(set(periods))[-_MOST_DRIVES:]
    cut = [one for one in _strong_beats(drives) if abs(np.sinc(one * window)) > _HARMLESS_SHARE]
    cut += [one for one in _weak_beats(drives, pulse_periods) if one * window < 1 - _HARMLESS_SHARE]
    return max([1 / frequency for frequency in cut if frequency > _SAME_FREQUENCY / drives[0]], default=None)


def _strong_beats(periods: Sequence[float]) -> Iterator[float]:
    """Yield the frequencies of the beats between low harmonics. The periods must rise."""
    for fast, slow in itertools.combinations(periods, 2):
        yield from (beat for m, n in _LOW_HARMONICS if (beat := abs(m / fast - n / slow)) < 1 / slow)


def _weak_beats(periods: Sequence[float], pulse_periods: Collection[float]) -> Iterator[float]:
    """Yield the frequencies of the slowest beats between higher harmonics, and of those among three drives."""
    for (fast, slow), m in itertools.product(itertools.combinations(periods, 2), range(1, _HIGHEST_HARMONIC + 1)):
        n = round(m * slow / fast)
        if slow in pulse_periods or n + m * (fast not in pulse_periods) <= _HIGHEST_HARMONIC:
            yield abs(m / fast - n / slow)
    for three in itertools.combinations(periods, 3):
        for multiples in itertools.product(_MULTIPLES_AMONG_THREE, repeat=3):
            yield abs(sum(multiple / period for multiple, period in zip(multiples, three, strict=True)))
