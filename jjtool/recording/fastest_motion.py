"""The period of the fastest motion at some states, which the samples of a trace have to resolve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.accuracy.survey.modes import Modes
from jjtool.expressions.calculus import times
from jjtool.expressions.time_partition import searched_columns
from jjtool.expressions.tree import Call, Node, depends_on, evaluate, for_uniform_chain, names, substituted, walk
from jjtool.kernels.program import scheme_of
from jjtool.recording.interval_means import records_interval_means
from jjtool.recording.pulse_widths import narrowest_pulse
from jjtool.recording.quantities import kinds_by_name, values_at
from jjtool.runs.run import Run
from jjtool.systems.clocks import Timer

#: A pulse counts as motion with a period of so many times its shortest feature.
_PULSE_PERIOD = 2.0
#: A coordinate integrates a pulse in its force, so that needs fewer samples than a pulse in a recorded expression.
_FORCE_PULSE_PERIOD = 8.0
#: An implicit decay counts with at most this rate times the step, which a sample at every step resolves.
_FASTEST_IMPLICIT_DECAY = 0.5


def shortest_period(run: Run, steps: np.ndarray, states: np.ndarray) -> float:
    """Return 2π over the highest rate of change at these states, or infinity if nothing changes.

    The rates are those of the linear modes, such as the plasma oscillation, and those at which the argument of any
    sine or cosine advances. The latter include drives, and the Josephson oscillation of a running phase.
    Pulses count too.
    """
    assert run.recording is not None
    equations, values = run.equations, values_at(run, steps, states)
    with np.errstate(all="ignore"):
        modes = _modes(run, values)
        forces = [*equations.forces, *[gain for source in equations.sources for gain in source.gains]]
        recorded = [_normalized(run, one.tree) for one in run.recording.quantities]
        rate = max(_fastest_mode(run, modes.all_rates), float(_sweep_rates(modes, forces + recorded, run.step).max()))
    repeats = [clock.every for clock in equations.clocks if isinstance(clock, Timer) and clock.every]
    pulses = [_PULSE_PERIOD * signal.extent.finest for signal in run.problem.system.signals]
    pulses += [_PULSE_PERIOD * width for width in _pulse_widths(recorded, values)]
    # A velocity without inertia shows a pulse of its force directly.
    period_in_widths = _PULSE_PERIOD if records_interval_means(run) else _FORCE_PULSE_PERIOD
    pulses += [period_in_widths * width for width in _pulse_widths(forces, values)]
    return min([2 * math.pi / rate if rate else math.inf, *repeats, *pulses])


def forcing_rates(run: Run, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the highest rate at which the argument of a sine in a force advances, at each of these states."""
    with np.errstate(all="ignore"):
        return _sweep_rates(_modes(run, values_at(run, steps, states)), run.equations.forces, run.step)


def _modes(run: Run, values: dict[str, Any]) -> Modes:
    equations = run.equations
    scaled = [replace(one, force=times(equations.force_unit, one.force)) for one in equations.coordinates]
    spreads = {name: float(np.std(values[name])) for name in equations.state}
    return Modes(replace(equations, coordinates=tuple(scaled)), values, spreads, run.step)


def _pulse_widths(trees: list[Node], values: dict[str, Any]) -> list[float]:
    """Return the width of the narrowest pulse of each tree that depends on time, up to the last of these states."""
    if not (end := float(values["t"].max())):
        return []
    timed = [for_uniform_chain(tree) for tree in dict.fromkeys(trees) if depends_on(tree, "t")]
    # A velocity without inertia is not among the states, and its value doesn't change the width of a pulse.
    columns = {name: 1.0 for tree in timed for name in names(tree)} | searched_columns(values)
    return [narrowest_pulse(tree, columns, end) for tree in timed]


def _fastest_mode(run: Run, rates: np.ndarray) -> float:
    """Return the highest rate of a linear mode. A decay that the scheme takes implicitly needs no shorter step."""
    if scheme_of(run).is_semi_implicit:
        rates = np.hypot(rates.imag, np.minimum(np.abs(rates.real), _FASTEST_IMPLICIT_DECAY / run.step))
    return float(np.abs(rates).max(initial=0))


def _normalized(run: Run, tree: Node) -> Node:
    """Return a recorded expression in the kernel's variables, whose time and velocity have no lab units."""
    velocity = run.equations.coordinates[0].velocity
    sizes = {name: run.lab.size(kind) if run.lab else 1.0 for name, kind in kinds_by_name(run).items()}
    return substituted(tree, {name: times(size, "t" if name == "t" else velocity) for name, size in sizes.items()})


def _sweep_rates(modes: Modes, trees: list[Node], step: float) -> np.ndarray:
    """Return the highest rate at which the argument of a periodic function changes, as each state drifts for a step."""
    now = modes.values
    later = now | {name: now[name] + step * drift for name, drift in zip(modes.variables, modes.drifts, strict=True)}
    later["t"] = now["t"] + step
    calls = {part for tree in trees for part in walk(tree) if isinstance(part, Call)}
    arguments = [call.arguments[0] for call in calls if call.function in ("sin", "cos", "tan")]
    changes = [np.abs(evaluate(one, later) - evaluate(one, now)) for one in arguments if names(one) <= set(now)]
    highest = np.zeros(modes.shape)
    for change in changes:
        highest = np.maximum(highest, np.where(np.isfinite(change), change, 0))
    return np.asarray(highest.max(axis=1) / step)
