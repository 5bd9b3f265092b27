"""The checks of a model that is more than a few coordinates in one bath.

Pilots show which states it meets. The motions about those, and lines through them, give the step. Then pilots at
that step and at a quarter of it must agree, which catches a gross error of any cause.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.backends.protocol import Worker
from jjtool.checks.exploration import step_along
from jjtool.checks.flights import Flight, effort, fly, hurried
from jjtool.checks.wells import refuse_early_escapes
from jjtool.errors import SettingError
from jjtool.expressions.tree import Call, Node, for_uniform_chain, names, substituted
from jjtool.kernels.program import beyond_float
from jjtool.kernels.starts import Starts
from jjtool.numerics import rounding, thresholds
from jjtool.numerics.assumptions import memory_doubts
from jjtool.numerics.modes import Modes
from jjtool.numerics.probing import Probe
from jjtool.numerics.pulses import moments_of
from jjtool.numerics.stepping import STEPS_TO_ESCAPE, two_digits
from jjtool.runs.corrections import Amendments
from jjtool.runs.run import Run
from jjtool.support.plain import plain_data
from jjtool.systems.equations import Coordinate

_ROUNDS, _STATES, _MOST_LINES = 6, 48, 8
_BUDGET = 0.004
_LONGEST_STEP = 1.5  # times the automatic one
_BARRIERS = 4.0, 25.0  # kT: the least that counts, and what is taken where no pilot ends
_DRIVE_TURN = 0.15
_TRIALS, _TRIAL_STEPS, _FINER = 4096, 2e7, 4


class _View:
    """What is known of where a run goes: at first its start, then a flight's states."""

    def __init__(self, run: Run, flight: Flight | None = None, hot: Flight | None = None) -> None:
        self.run, equations = run, run.equations
        states, times, biases = [np.array([Starts(equations, run.tilt, 1e-100, 0.0).typical()])], [[0.0]], [[run.tilt]]
        for one in (flight, hot if hot is not flight else None):
            if one is not None and len(one.walkers):
                # Half go by the time spent there, and half by snapshot, which favours the start.
                shares = (one.shares + 1 / len(one.shares)) / 2
                chosen = np.random.default_rng(0).choice(len(shares), _STATES, p=shares)
                states.append(one.walkers["state"][chosen, : states[0].shape[1]])
                times.append(one.times[chosen].tolist())
                biases.append(one.biases[chosen].tolist())
        self.values = equations.values_of(np.concatenate(states), np.concatenate(times), np.concatenate(biases))
        self.spreads = {name: float(np.std(self.values[name][: _STATES + 1])) for name in equations.state}
        self.decided = flight is not None and flight.decided
        timed = hot if hot is not None and hot.haste > 1 else flight
        self.duration = min(timed.mean_time if timed is not None else math.inf, run.end_time)

    def modes(self, step: float) -> Modes:
        return Modes(self.run.equations, self.values, self.spreads, step)

    def state(self, row: int) -> dict[str, float]:
        """Of one site."""
        return {
            name: float(np.asarray(part)[row % len(part), row % np.shape(part)[1]]) if np.ndim(part) else part
            for name, part in self.values.items()
        }

    def step(self, tried: float) -> float:
        """From the motions and the clock. `tried` sets the distance over which slopes are taken."""
        run, modes = self.run, self.modes(tried)
        barrier = _BARRIERS[1] * (1.6 if run.method == "splitting" else 1)
        if self.decided and run.method == "direct":
            barrier = float(np.clip(math.log1p(self.duration * np.abs(modes.rates(True)).max(initial=0)), *_BARRIERS))
        limits = [modes.largest_step(run.integrator, barrier, self.duration), self.duration / STEPS_TO_ESCAPE]
        limits += [_DRIVE_TURN / omega for omega in Probe(run.equations).frequencies if omega]
        step = min(limits) if min(limits) < math.inf else tried
        while modes.missed_passages(step) > _BUDGET:
            step /= 1.5
        return step


def by_modes(worker: Worker | None, run: Run) -> Run:
    equations = replace(run, amendments=Amendments()).equations
    levels = [thresholds.as_levels(equations, number, run.tilt) for number in range(len(equations.margins))]
    run = replace(
        run, scheme="baoab" if run.scheme == "auto" else run.scheme, amendments=Amendments(tuple(filter(None, levels)))
    )
    view, step, flight = _explore(worker, run)
    step = two_digits(_resolving_time(view, _resolving_lines(view, step)))
    checks: dict[str, Any] = {}
    doubts, gap = [], None
    if worker and flight is not None and view.decided:
        for _ in range(3):
            if (gap := _disagreement(worker, _at(run, view, step), view.duration)) is None:
                break
            step = two_digits(step / _FINER)
        else:
            doubts.append(f"pilots at ever shorter steps still differ, by {gap:.0%}; the force may be singular.")
    given = step if math.isnan(run.step) else run.step
    if given > _LONGEST_STEP * step:
        doubts.append(
            f"step {given:g} is too long for what trajectories meet, and may bias the result; auto takes {step:g}."
        )
    settled = _at(run, view, given)
    checks["step"] = {"by": "modes", "auto": step, "passed": not doubts}
    checks["precision"] = {
        "rounding": view.modes(given).rounding(given, settled.precision),
        "raised": settled.precision != run.precision,
    }
    if run.method == "direct" and view.decided:
        checks["pilot_time"] = view.duration
    if run.method == "direct" and worker and math.isinf(run.end_time):
        doubts += _endless(run, view)
    if run.method == "splitting":
        settled, checks["splitting"], more = _for_splitting(worker, settled, view, flight)
        doubts += more
    if amendments := settled.amendments.plain():
        checks["amendments"] = amendments
    return replace(settled, checks=plain_data(checks), doubts=tuple(doubts))


def _at(run: Run, view: _View, step: float) -> Run:
    """With the precision that it needs there. Lévy's jumps know no bound."""
    run = run.with_step(step)
    unbounded = any(source.noise.jump == math.inf for source in run.equations.sources)
    coarse = unbounded or beyond_float(run) or view.modes(step).rounding(step, "float") > rounding.TOLERATED
    return replace(run, precision="double") if coarse else run


def _explore(worker: Worker | None, run: Run) -> tuple[_View, float, Flight | None]:
    """Pilots and step are refined in turn, until they agree."""
    view, flight = _View(run), None
    step = view.step(1e-30)
    step = view.step(step) if step > 1e-30 else 1.0
    for _ in range(_ROUNDS if worker else 0):
        assert worker is not None
        flight = fly(worker, replace(_at(run, view, step), method="direct"))
        view = _View(run, flight, hurried(worker, flight) if flight.run.equations.sites < 64 or run.ramp else flight)
        before, step = step, view.step(step)
        if len(flight.walkers) < flight.count and not len(flight.passages) and flight.observed < 32 * flight.count:
            step = before / 100  # all were lost at once
        if 0.6 < step / before < 4:
            break
    return view, step, flight


def _held(node: Node, name: str, state: dict[str, float]) -> Node:
    """As one coordinate moves; in a chain, all its sites together."""
    return substituted(for_uniform_chain(node), {other: value for other, value in state.items() if other != name})


def _resolving_lines(view: _View, step: float) -> float:
    """Interval arithmetic along each coordinate finds the narrow features that no pilot's state lies on."""
    equations, modes = view.run.equations, view.modes(step)
    count, diffusion = len(equations.coordinates), modes.diffusion().mean(axis=(1, 2))
    for line in range(max(count, min(_MOST_LINES, 2 * count))):
        axis, state = line % count, view.state(line // count * (line + _STATES // 2))
        one = equations.coordinates[axis]
        force, bath = _held(one.force, one.name, state), one.bath
        if not _may_hide_a_feature(force):
            continue
        heat = view.spreads[one.velocity] ** 2 if bath.inertia else float(diffusion[axis]) * bath.damping
        margins = [margin for tree in equations.margins if names(margin := _held(tree, one.name, state))]
        alone = Coordinate(one.name, force, state[one.name], replace(bath, temperature=heat or bath.temperature))
        found = step_along(
            alone, margins, view.run.scheme, max(min(view.duration, 1e12 * step), STEPS_TO_ESCAPE * step)
        )
        if found is None or found < 1e-6 * step:
            raise SettingError(
                "step", f"auto finds no step that resolves the force on {one.name}: it is singular. Soften it there."
            )
        step = min(step, found)
    return step


def _may_hide_a_feature(force: Node) -> bool:
    """A polynomial of low degree doesn't."""
    return (
        isinstance(force, Call)
        and bool(names(force))
        and (force.function not in ("+", "-", "*", "negate") or any(map(_may_hide_a_feature, force.arguments)))
    )


def _resolving_time(view: _View, step: float) -> float:
    """Pulses and edges, as for any other model."""
    run, equations = view.run, view.run.equations
    if not equations.uses("t"):
        return step
    horizon = min(40 * view.duration if view.decided else 2.0**32 * step, run.end_time)
    spreads = np.array([view.spreads[name] for name in equations.names])
    speeds = [view.spreads.get(c.velocity, 0.0) for c in equations.coordinates]
    moments = moments_of(run, [view.state(0), view.state(_STATES // 2)], horizon, spreads, speeds)
    for _ in range(40):
        if max([one.bias(step) for one in moments if one.scale], default=0.0) <= _BUDGET:
            break
        step /= 1.5
    return step


def _disagreement(worker: Worker, run: Run, duration: float) -> float | None:
    """Between the mean times at a step and at a shorter one, if it is beyond chance and the budget."""
    size = len(run.equations.coordinates) * max(run.equations.sites, 1)
    count = int(min(_TRIAL_STEPS / size / (duration / run.step), _TRIALS))
    if count < 64:
        return None
    means = []
    for part in (1, _FINER):
        flight = fly(
            worker,
            replace(run, method="direct").with_step(run.step / part),
            count=count,
            steps=part * effort(run),
            coarse=True,
        )
        ended = flight.passages * flight.run.step
        spread = float(ended.std() / ended.mean()) if flight.finished and len(ended) == count else 1.0
        means.append((flight.mean_time, max(spread, 0.0) ** 2 / (len(ended) + 1)))
    gap = abs(math.log(means[0][0] / means[1][0]))
    return gap if gap > 0.01 + 4 * math.sqrt(means[0][1] + means[1][1]) else None


def _endless(run: Run, view: _View) -> list[str]:
    if any(source.noise.jump == math.inf for source in run.equations.sources) and not view.decided:
        return ["under Lévy noise some trajectories may be thrown far away, and take very long: set max_time."]
    if not run.equations.is_noisy and not view.decided:
        return ["there is no noise, and the pilot trajectories did not end, so the run may never end: set max_time."]
    return []


def _for_splitting(
    worker: Worker | None, run: Run, view: _View, flight: Flight | None
) -> tuple[Run, dict[str, float], list[str]]:
    """The well's relaxation time is its slowest motion's, where the pilots spend their time."""
    fading = -_View(run, flight).modes(run.step).rates(True).real
    typical = np.median(np.sort(fading, axis=1), axis=0)
    if run.equations.updates:  # a length that is kept neither grows nor fades
        typical = np.delete(typical, np.argmin(np.abs(typical)))
    memories = [source.noise.memory[1] for source in run.equations.sources if source.noise.memory]
    if not run.within and not typical.min() > 0:
        raise SettingError("model.start", "splitting can't serve this model: it sits in no well; use method: direct.")
    relaxation = max([1 / typical.min() if typical.min() > 0 else run.end_time, *memories])
    run = replace(run, amendments=replace(run.amendments, relaxation=float(f"{relaxation:.2g}")))
    figures, doubts = {"relaxation_time": relaxation}, []
    if worker and not run.within:
        figures["early_escapes"], later = refuse_early_escapes(worker, run, 6 * relaxation)
        doubts = memory_doubts(run.method, later * relaxation)
    return run, figures, doubts
