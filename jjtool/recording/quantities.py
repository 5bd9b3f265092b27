"""From a kernel's states to the quantities that the user asked for, in SI units where there are lab units."""

from typing import Any

import numpy as np

from jjtool.expressions.time_partition import GOLDEN_FRACTION
from jjtool.expressions.tree import Call, Node, evaluate, names
from jjtool.kernels.program import scheme_of
from jjtool.recording.interval_means import VOLTAGE, mixes_means_and_instants, quadrature_points
from jjtool.runs.run import Run
from jjtool.support import units

#: An expression is searched for spikes at so many places between one sample and the next.
_PLACES_BETWEEN_SAMPLES = 8


def kinds_by_name(run: Run) -> dict[str, str]:
    """Return the kind of each name that is in SI units in a recorded expression, if the run has lab units."""
    if not run.description.phase_period:
        return {}
    return {"t": units.TIME, run.equations.coordinates[0].velocity: units.ANGULAR, VOLTAGE: units.VOLTAGE}


def kind_of(run: Run, tree: Node) -> str | None:
    """Return the kind of a recorded quantity in lab units, or None if it is normalized or a compound expression."""
    kinds: dict[Node, str] = {VOLTAGE: units.VOLTAGE, run.equations.coordinates[0].velocity: units.ANGULAR}
    recorded = run.recording.quantities if run.recording else ()
    kinds |= {one.tree: one.kind for one in recorded if one.kind and one.kind != units.NUMBER}
    return kinds.get(tree) if run.lab else None


def values_at(run: Run, steps: np.ndarray, states: np.ndarray) -> dict[str, Any]:
    """Return the value of each name in the run's equations, with a row for each state and a column for each site."""
    time = steps * run.step
    return run.equations.values_of(states, time, run.problem.tilt + (run.ramp or 0) * time)


def _spike_height(tree: Node, values: dict[str, Any], trace: np.ndarray) -> float:
    """Return the most by which an expression goes beyond two neighbouring samples, on straight lines between states."""
    if not isinstance(tree, Call) or len(trace) < 2:
        return 0.0
    moving = {name: values[name] for name in names(tree) if np.ndim(values[name]) == 2 and len(values[name]) > 1}
    low, high = np.minimum(trace[:-1], trace[1:]), np.maximum(trace[:-1], trace[1:])
    # The places shift from one interval to the next, so that they don't keep missing a spike.
    shifts, height = np.arange(len(low))[:, None] * GOLDEN_FRACTION % 1, 0.0
    for place in range(_PLACES_BETWEEN_SAMPLES):
        share = (place + shifts) / _PLACES_BETWEEN_SAMPLES
        on_the_way = {name: ends[:-1] + share * np.diff(ends, axis=0) for name, ends in moving.items()}
        between = evaluate(tree, values | on_the_way)
        with np.errstate(invalid="ignore"):
            beyond = np.maximum(between - high, low - between)
        height = max(height, float(np.max(beyond, where=np.isfinite(beyond), initial=0)))
    return height


class TraceEvaluator:
    """Evaluates the recorded quantities of one realization, on successive pieces of its states."""

    def __init__(self, run: Run, every: int, seeks_spikes: bool = False) -> None:
        self.run, self.interval, self.seeks_spikes = run, every * run.step, seeks_spikes
        self.earlier: dict[str, np.ndarray] = {}  # the last state of the previous piece
        assert run.recording is not None
        self.trees = [one.tree for one in run.recording.quantities]
        #: For each quantity, the most by which it has gone beyond two neighbouring samples, between them.
        self.spike_heights = np.zeros(len(self.trees))

    def quantities(self, steps: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
        """Return each recorded quantity at these states. One that differs along a chain has a column for each site."""
        physical = self._physical(values_at(self.run, steps, states))
        values = self._in_output_units(physical)
        traces = [np.zeros((len(steps), 1)) + evaluate(tree, values) for tree in self.trees]
        if self.seeks_spikes:
            heights = [_spike_height(tree, values, trace) for tree, trace in zip(self.trees, traces, strict=True)]
            self.spike_heights = np.maximum(self.spike_heights, heights)
        for number, tree in enumerate(self.trees):
            if mixes_means_and_instants(self.run, tree):
                traces[number] = self._interval_mean(tree, physical)
        self.earlier = {name: physical[name][-1:] for name in self.run.equations.state}
        return traces

    def _interval_mean(self, tree: Node, physical: dict[str, Any]) -> Any:
        points = quadrature_points(self.run, self.interval, physical, self.earlier)
        return sum(weight * evaluate(tree, self._in_output_units(point)) for weight, point in points)

    def _physical(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Return the values with an unwrapped phase, and with a velocity at the same time as each position."""
        run, equations = self.run, self.run.equations
        values = stored | {"gamma": evaluate(equations.drive, stored)}
        if period := run.description.phase_period:
            values[equations.names[0]] = self._unwrapped(stored, period)
        lag = scheme_of(run).velocity_lag * run.step
        for one in equations.coordinates:
            force = np.broadcast_to(equations.force_unit * evaluate(one.force, stored), values[one.name].shape)
            if one.bath.inertia:
                values[one.velocity] = stored[one.velocity] + lag * force
            else:  # white noise has no value at an instant, so this is the mean since the previous sample
                before = self.earlier.get(one.name, values[one.name][:1] - self.interval * force[:1] / one.bath.damping)
                values[one.velocity] = np.diff(values[one.name], axis=0, prepend=before) / self.interval
        return values

    def _unwrapped(self, stored: dict[str, Any], period: float) -> Any:
        equations, name = self.run.equations, self.run.equations.names[0]
        if name not in equations.updates:
            return stored[name]
        if self.run.description.threshold == "none":  # other thresholds reset the count of windings, or keep none
            return evaluate(equations.unfolded or name, stored)
        phases = np.concatenate([self.earlier.get(name, stored[name][:1]), stored[name]])
        return np.unwrap(phases, period=period, axis=0)[1:]

    def _in_output_units(self, values: dict[str, Any]) -> dict[str, Any]:
        """Undo any mirroring of the system, and convert to lab units."""
        run, first = self.run, self.run.equations.coordinates[0]
        sign = run.equations.direction * run.problem.sign
        values = values | {"gamma": sign * values["gamma"]}
        if run.description.phase_period:
            values |= {name: sign * values[name] for name in (first.name, first.velocity)}
            values[VOLTAGE] = values[first.velocity]
        if run.lab:
            values |= {name: values[name] * run.lab.size(kind) for name, kind in kinds_by_name(run).items()}
        return values
