"""A velocity without inertia is recorded as its mean since the previous sample, and so is any quantity that holds one.

All terms of such a quantity are averaged over the same interval. Otherwise the recorded currents at a node would not
add up to zero.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jjtool.accuracy.tolerances import TOLERATED_BIAS
from jjtool.expressions.sites import NEIGHBOURS
from jjtool.expressions.tree import Call, Node, evaluate, names
from jjtool.runs.run import Run
from jjtool.support.wording import quoted
from jjtool.systems.time_integral import terms_of

#: The name under which a junction's expressions have its voltage.
VOLTAGE = "voltage"
#: The Gauss–Legendre rule for the explicit dependence on time has so many nodes in an interval.
_GAUSS_NODES = 6
#: The smoothing is judged only in traces of so many samples.
_FEWEST_SAMPLES = 8
#: To keep the extrapolation finite, the second doubling of the interval is assumed to remove at least this fraction
#: more variance than the first.
_LEAST_GROWTH = 0.1

Values = dict[str, Any]


def records_interval_means(run: Run) -> bool:
    """Return whether any recorded quantity holds a velocity without inertia."""
    assert run.recording is not None
    return any(names(one.tree) & _overdamped_velocities(run) for one in run.recording.quantities)


def mixes_means_and_instants(run: Run, tree: Node) -> bool:
    """Return whether the tree holds a velocity without inertia beside other variables."""
    return bool(names(tree) & _overdamped_velocities(run) and names(tree) & {*run.equations.state, "t", "gamma"})


def quadrature_points(run: Run, interval: float, values: Values, earlier: Values) -> Iterator[tuple[float, Values]]:
    """Yield the weights and the values with which a quantity is averaged over the interval before each sample.

    The dependence on the state takes the trapezoidal rule, because a state that was interpolated between two samples
    would have too little noise. `earlier` holds the state before the first sample. If it is empty, that sample has no
    interval, and keeps its own value.
    """
    equations, lengths = run.equations, np.full_like(values["t"], interval)
    lengths[0] *= bool(earlier)
    at_start = values | {
        name: np.concatenate([earlier.get(name, values[name][:1]), values[name][:-1]]) for name in equations.state
    }
    for node, weight in zip(*np.polynomial.legendre.leggauss(_GAUSS_NODES), strict=True):
        remaining = (1 - node) / 2  # the share of the interval that lies after this node
        time = values["t"] - remaining * lengths
        at_node = {"t": time, "gamma": run.problem.tilt + (run.ramp or 0) * time}
        for share, state in ((remaining, at_start), (1 - remaining, values)):
            point = state | at_node
            yield share * weight / 2, point | {"gamma": evaluate(equations.drive, point)}


def has_a_product(run: Run, tree: Node) -> bool:
    """Return whether a velocity without inertia enters the tree nonlinearly, or with a varying factor."""
    return any(
        isinstance(term, Call) and term.function not in NEIGHBOURS and names(term) & _overdamped_velocities(run)
        for _, term in terms_of(tree, run.equations)
    )


def interval_mean_warnings(run: Run, traces: list[np.ndarray], interval: float) -> list[str]:
    """Warn of each quantity that the mean velocities don't give correctly.

    A product of means is not the mean of the product. No interval is short enough to be safe, because terms may
    cancel, and the square of white noise grows as the interval shrinks.
    """
    assert run.recording is not None
    warnings, has_averages = [], not (run.description.phase_period or run.equations.sites)
    for one, trace in zip(run.recording.quantities, traces, strict=True):
        if has_a_product(run, one.tree):
            advice = " If it enters linearly, study: voltage gives the mean." if has_averages else ""
            warnings.append(
                f"in {quoted(one.text)}, a velocity without inertia or a voltage without capacitance enters "
                "nonlinearly or has a varying factor. Only its mean between two samples is known, so the recorded "
                f"values and their mean may be far off. Compare them with those at a shorter record.every.{advice}"
            )
        elif _has_only_coloured_noise(run, one.tree) and (lost := _smoothed_share(trace)) > TOLERATED_BIAS:
            warnings.append(
                f"{quoted(one.text)} is recorded as its mean over {run.shown_time(interval, 2)}, which smooths its "
                f"fast fluctuations and may lower its variance by {'over half' if lost > 0.5 else f'{lost:.0%}'}. "
                "Give a step and a record.every of a few hundredths of their correlation time."
            )
    return warnings


def _has_only_coloured_noise(run: Run, tree: Node) -> bool:
    """Return whether the tree holds velocities without inertia that fluctuate, but have a finite variance."""
    equations, velocities = run.equations, names(tree) & _overdamped_velocities(run)
    numbers = [i for i, one in enumerate(equations.coordinates) if velocities & {one.velocity, VOLTAGE}]
    baths = [equations.coordinates[i].bath for i in numbers]
    baths += [load.bath for load in equations.loads if load.coordinate in numbers]
    noises = [one.noise for one in equations.sources if any(one.gains[i] != 0.0 for i in numbers)]
    is_white = any(bath.temperature for bath in baths) or any(noise.white or noise.jump for noise in noises)
    return bool(numbers) and equations.is_noisy and not is_white


def _smoothed_share(trace: np.ndarray) -> float:
    """Return the share of the variance that averaging over an interval has removed.

    The variance that is lost by doubling the interval is measured twice. The losses at all shorter intervals are then
    summed as a geometric series.
    """
    if trace.shape[1] < _FEWEST_SAMPLES or not np.isfinite(trace[:, :_FEWEST_SAMPLES]).any():
        return 0.0
    pairs = (trace[:, 1:] + trace[:, :-1]) / 2
    first, second = (np.nanmean(np.square(one)) / 4 for one in (np.diff(trace, axis=1), pairs[:, 2:] - pairs[:, :-2]))
    lost = first**2 / max(second - first, first * _LEAST_GROWTH) if first else 0.0
    return float(lost / (lost + np.nanvar(trace))) if lost else 0.0


def _overdamped_velocities(run: Run) -> set[str]:
    """Return the names of the velocities without inertia."""
    found = {one.velocity for one in run.equations.coordinates if not one.bath.inertia}
    return found | {VOLTAGE} if found and run.description.phase_period else found
