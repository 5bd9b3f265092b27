"""The means and the variances of a run's recorded quantities, from new realizations at a multiple of its step."""

from typing import NamedTuple

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.engine.tracing import Windows, control_states
from jjtool.errors import NumericalFailure
from jjtool.recording.quantities import TraceEvaluator
from jjtool.runs.run import Run

#: A change below this share of a value's size may be rounding, by the precision of the run.
ROUNDING = {"float": 1e-5, "double": 1e-10}
#: The time is cut into so many batches. Each is weighted by Hann's window, so that cut periods don't matter.
_BATCHES = 16
#: Moments need so many batches in which no realization has ended.
_FEWEST_BATCHES = 8
#: A batch has at least so many samples, if it has the steps for them. Hann's window needs two.
_SAMPLES_IN_A_BATCH = 16
#: A control recording with noise has at least so many realizations, whose scatter gives the errors.
_FEWEST_REALIZATIONS = 16
#: A control recording evaluates about as many values as the traces hold, within these bounds. If the run is too long
#: for that, only its last part is sampled.
_FEWEST_NUMBERS, _MOST_NUMBERS = 2**18, 2**23
#: It ends after so many steps of the run, divided by the number of coordinates, if the run lasts longer.
_MOST_STEPS = 2**26


class Moments(NamedTuple):
    """The moments of the recorded quantities at one step. Those of a chain are also averaged over its sites."""

    means: np.ndarray  # by quantity, realization and batch
    mean_squares: np.ndarray
    sizes: np.ndarray  # the largest absolute value of each quantity
    is_at_rest: bool  # no position changes by more than its rounding

    @property
    def batches(self) -> int:
        return int(self.means.shape[2])

    def means_and_variances(self, first: int, end: int) -> np.ndarray:
        """Return the mean and the variance in each of these batches. Variances are about the mean of them all."""
        means, mean_squares = self.means[..., first:end], self.mean_squares[..., first:end]
        centre = means.mean(axis=(1, 2), keepdims=True)
        return np.array([means, mean_squares - 2 * centre * means + centre**2])


def control_windows(run: Run, recorded: Windows, width: int) -> Windows | None:
    """Return windows that end when the first recorded realization does, or None if they would be too short.

    `width` is the count of numbers in one sample. The samples lie an even number of steps apart.
    """
    count = max(len(recorded.last), _FEWEST_REALIZATIONS if run.equations.is_noisy else 1)
    steps = min(int(recorded.last.min()), _MOST_STEPS // _position_count(run))
    every = 2 * max(min((recorded.every + 1) // 2, steps // (2 * _BATCHES * _SAMPLES_IN_A_BATCH)), 1)
    intervals, numbers = steps // every, int(np.clip(recorded.counts.sum() * width, _FEWEST_NUMBERS, _MOST_NUMBERS))
    batch = min(intervals // _BATCHES, max(numbers // (count * width * _BATCHES), _SAMPLES_IN_A_BATCH))
    if batch < 2:
        return None
    return Windows(every, np.full(count, (intervals - _BATCHES * batch + 1) * every), np.full(count, intervals * every))


def control_moments(worker: Worker, run: Run, windows: Windows, factor: float) -> Moments | None:
    """Return the moments at this multiple of the step, or None if the realizations end too early or diverge."""
    run = run.with_discretisation(step=run.step * factor)
    assert run.recording is not None
    windows = Windows(round(windows.every / factor), *(np.rint(part / factor).astype(np.int64) for part in windows[1:]))
    count, batch = len(windows.last), int(windows.counts[0]) // _BATCHES
    weights = np.sin(np.pi * (np.arange(batch) + 0.5) / batch) ** 2 * 2 / batch
    evaluators = [TraceEvaluator(run, windows.every) for _ in range(count)]
    sums = np.zeros((2, len(run.recording.quantities), count, _BATCHES))
    sizes, samples_taken, is_at_rest = np.zeros(sums.shape[1]), np.zeros(count, int), True
    try:
        for index, steps, states in control_states(worker, run, windows):
            batches, places = np.divmod((steps - windows.first[index]) // windows.every, batch)
            samples_taken[index] += len(steps)
            is_at_rest = is_at_rest and _is_at_rest(run, states)
            for number, trace in enumerate(evaluators[index].quantities(steps, states)):
                sizes[number] = max(sizes[number], np.abs(trace).max())
                for row, power in enumerate((trace, trace**2)):
                    sums[row, number, index] += np.bincount(batches, weights[places] * power.mean(axis=1), _BATCHES)
    except NumericalFailure:
        return None
    if (whole_batches := samples_taken.min() // batch) < _FEWEST_BATCHES:
        return None
    return Moments(sums[0, ..., :whole_batches], sums[1, ..., :whole_batches], sizes, is_at_rest)


def _position_count(run: Run) -> int:
    return len(run.equations.names) * max(run.equations.sites, 1)


def _is_at_rest(run: Run, states: np.ndarray) -> bool:
    positions, rounding = states[:, : _position_count(run)], ROUNDING[run.discretisation.precision]
    return bool((np.ptp(positions, axis=0) <= rounding * np.abs(positions).max(axis=0)).all())
