"""The window over which a voltage is averaged, and the error from cutting off a ripple at its ends."""

import math
from typing import NamedTuple

import numpy as np

from jjtool.expressions.tree import depends_on
from jjtool.kernels.spec import BLOCK
from jjtool.runs.run import Run, RunRequest
from jjtool.systems.average_scales import general_scales
from jjtool.systems.closed_forms import VoltageScales

#: The window is cut into this many batches, whose scatter shows whether the average has converged.
BATCHES = 8
#: To fit whole periods of a signal, the window may differ from `max_time` by this fraction of it.
LENGTH_TOLERANCE = 0.02
#: At most this many other lengths are tried on either side.
_MAX_CANDIDATES = 500
#: At some phase of a drive, the noise may be so many times as strong as on average.
_NOISE_CONCENTRATION = 5.0
#: An error of a mean voltage is negligible below this fraction of the ohmic voltage, or of a quantity's size.
_NEGLIGIBLE_VOLTAGE = 3e-4


class Window(NamedTuple):
    """An averaging window, which consists of BATCHES equal batches."""

    batch: int  # the number of steps in a batch
    ripple: float  # the largest error of the mean from a ripple that all realizations share
    #: The share of the noise that an incomplete period of a drive may add or leave out.
    incomplete_share: float = 0.0


def voltage_scales(run: RunRequest) -> VoltageScales:
    """Return the scales of a run that takes a time average."""
    return run.problem.closed_forms.voltage_scales() or general_scales(run.problem)


def negligible_voltage(run: Run) -> float:
    """Return the error of a time average that is too small to matter."""
    scales = voltage_scales(run)
    return _NEGLIGIBLE_VOLTAGE * (run.report.typical_size or scales.resistance * scales.largest_bias)


def step_for_whole_periods(request: RunRequest, step: float) -> float:
    """Return the step, shortened so that a window near `max_time` holds whole periods of the slowest drive.

    The window's halves do too, and so do the windows of control runs at up to four times the step. If there is no
    periodic drive but the problem depends on time, the window is exactly `max_time`.
    """
    problem = request.problem
    period, length = max(voltage_scales(request).shared_periods, default=0.0), problem.longest_time
    if not (period or problem.equations.uses("t") or (problem.average and depends_on(problem.average.tree, "t"))):
        return step
    whole = 2 * period * round(length / (2 * period)) if period else length
    length = whole if abs(whole / length - 1) <= LENGTH_TOLERANCE else length
    steps = 4 * BATCHES * BLOCK
    return length / (steps * math.ceil(length / step / steps))


def burn_in_steps(run: Run) -> int:
    """Return the number of steps before the window, which is a whole number of blocks."""
    return BLOCK * math.ceil(run.burn_in / run.step / BLOCK)


def window_of(run: Run) -> Window:
    """Return the window near `max_time` whose halves come closest to whole periods of the signals."""
    assert run.problem.max_time is not None
    scales, unit = voltage_scales(run), BATCHES * BLOCK * run.step
    blocks, cut = max(1, round(run.problem.max_time / unit)), 0.0
    if periods := scales.shared_periods:
        reach = min(int(LENGTH_TOLERANCE * blocks), _MAX_CANDIDATES)
        lengths = blocks + np.array(sorted(range(-reach, reach + 1), key=abs))
        mismatches = np.sum(
            [np.abs((lengths * unit / 2 + period / 2) % period - period / 2) for period in periods], axis=0
        )
        blocks, mismatch = int(lengths[np.argmin(mismatches)]), 2 * float(mismatches.min())
        # An incomplete period changes the integral by at most the ripple's amplitude times this time. Under a slow
        # drive, that can amount to many phase slips.
        uncancelled_time = min(mismatch, max(periods) / math.pi)
        cut = min(mismatch * scales.running_speed, scales.winding / 2 + uncancelled_time * scales.running_speed)
        cut += (run.report.ripple_size or 0.0) * uncancelled_time
    counts = [blocks * unit / period for period in periods]
    # The noise may all come from a short part of the period, such as a pulse.
    shares = [min(_NOISE_CONCENTRATION * abs(count - round(count)), 0.5) / count for count in counts if count >= 1]
    return Window(BLOCK * blocks, cut / (blocks * unit), max(shares, default=0.0))
