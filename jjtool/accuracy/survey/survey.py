"""Builds a run's survey. Trajectories show which states it meets, and lines through those show what lies between.

The pilots' own step comes from the survey so far, so the two are refined in turn until they agree.
"""

import math
from dataclasses import replace

import numpy as np

from jjtool.accuracy.pilots import Flight, fly, hurried
from jjtool.accuracy.survey.lines import Line, line_through
from jjtool.accuracy.survey.places import Places, places_on
from jjtool.accuracy.survey.pulses import moments_of, strongest_pushes
from jjtool.backends.protocol import Worker
from jjtool.checks.survey import Survey
from jjtool.expressions.calculus import derivative
from jjtool.expressions.parser import Condition
from jjtool.expressions.searching import first_positive
from jjtool.expressions.tree import Node, evaluate, names
from jjtool.runs.run import Run
from jjtool.systems.equations import Coordinate
from jjtool.systems.model import Model

_ROUNDS, _PASSES = 8, 3
_MOST_LINES, _MOST_STATES = 10, 1000
_LAST_PASSAGE = 40  # mean times
_LONGEST = 2.0**32  # steps: how far ahead pulses are looked for, where the pilots don't show the end


class Exploration:
    def __init__(self, run: Run, start_lines: list[Line] | None = None) -> None:
        """The lines may come from an exploration of the same equations with another scheme."""
        self.run, self.equations = run, run.equations
        self.start = self.equations.at_start(run.tilt)
        if start_lines is None:
            axes = range(len(self.equations.coordinates))
            found = [line_through(self.equations, self.start, axis, run.bath.temperature) for axis in axes]
            start_lines = [line for line in found if line]
        self.start_lines = start_lines
        self.other_lines: list[Line] = []
        self.flight: Flight | None = None
        self.timed = False  # whether the survey's duration is more than a guess
        self.survey = Survey(run, self._first_duration())
        self._place()
        self.step = self.survey.largest_step()

    @property
    def is_one_line(self) -> bool:
        """Whether the line through the start is the whole problem."""
        bath = self.run.bath
        ballistic = bath.inertia and self._speed(0, None) ** 2 > 2 * bath.temperature
        return self.survey.is_static and not ballistic

    def explore(self, worker: Worker) -> None:
        for _ in range(_PASSES):
            self._agree(worker)
            if self.flight is None or self.step is None or self.is_one_line:
                return
            seen = hurried(worker, self.flight)
            if seen.haste > 1 and seen.decided:
                self.survey.duration, self.timed = min(seen.mean_time, self.run.end_time), True
            self._widen(seen)
            if self._next_step():
                return

    def _agree(self, worker: Worker) -> None:
        for _ in range(_ROUNDS):
            if self.step is None:
                return
            self.flight = flight = fly(worker, self.survey.settled(self.step))
            duration = flight.mean_time if flight.decided else max(flight.mean_time, self.survey.duration)
            self.timed |= flight.decided
            if self.is_one_line and not self.run.bath.inertia and self.start_lines and not self.start_lines[0].leaks:
                duration = min(self.start_lines[0].weights.time, 1e20 * self.step)
                self.timed = True
            self.survey.duration = min(duration, self.run.end_time)
            self.survey.visited = self._visited(flight)
            if self._next_step():
                return

    def _next_step(self) -> bool:
        """Tells whether the last pilots ran at a step close to it."""
        self._place()
        before, self.step = self.step, self.survey.largest_step()
        return before is None or self.step is None or 0.6 < self.step / before < 4

    def _first_duration(self) -> float:
        """A guess, which the pilots correct."""
        times = [self.run.end_time]
        for line in self.start_lines:
            flying = np.ptp(line.edges) / self._speed(line.axis, line) if self.run.bath.inertia else 0
            times.append(float(line.weights.time + flying))
        times += [first_positive(m, self.start, "t", 1) or math.inf for m in self.equations.margins if "t" in names(m)]
        guess = min([time for time in times if time > 0], default=math.inf)
        if guess < math.inf:
            return guess
        # Nothing ends on a line. A well's own time will do; and failing that any, as each pilot corrects it 1e5-fold.
        slopes = [abs(evaluate(derivative(c.force, c.name), self.start)) for c in self.equations.coordinates]
        slope = float(np.max(slopes, where=np.isfinite(slopes), initial=0))
        return 1e3 * (self.run.bath.inertia / math.sqrt(slope) + self.run.bath.damping / slope) if slope else 1.0

    def _speed(self, axis: int, line: Line | None) -> float:
        if not self.run.bath.inertia:
            return 0.0
        speed = math.sqrt(self.run.bath.temperature)
        if self.flight is not None and len(self.flight.walkers):
            speed = max(speed, math.sqrt(self.flight.velocities[axis] ** 2 @ self.flight.shares))
        if not speed and line:
            speed = math.sqrt(np.ptp(line.height) * line.theta)
        return speed or math.ulp(0) ** 0.25

    def _place(self) -> None:
        def on(line: Line, share: float) -> Places:
            return places_on(line, self.equations, self._speed(line.axis, line), share)

        self.survey.on_lines = [on(line, 1.0) for line in self.start_lines]
        self.survey.on_lines += [
            on(line, min(1.0, line.weights.time / self.survey.duration)) for line in self.other_lines
        ]

    def _visited(self, flight: Flight) -> Places | None:
        """The pilots' states, each with the direction in which the force is stiffest."""
        if not len(flight.walkers):
            return None
        rng = np.random.default_rng(0)
        chosen = rng.choice(len(flight.walkers), _MOST_STATES, p=flight.shares)
        position, share = flight.positions[:, chosen], np.full(_MOST_STATES, 1 / _MOST_STATES)
        direction = rng.normal(size=position.shape)
        speed = max(self._speeds())
        t, gamma = flight.times[chosen], flight.biases[chosen]
        direction /= np.linalg.norm(direction, axis=0)
        places = Places(position, t, gamma, share, 2 * share, direction, list(range(len(position))), speed)
        nudge = np.full(_MOST_STATES, 1e-4 * flight.positions.std(axis=1).min())
        for _ in range(3 * (len(position) > 1)):
            with np.errstate(all="ignore"):
                change = places.forces(self.equations, nudge) - places.forces(self.equations)
                change /= np.linalg.norm(change, axis=0)
            places = replace(places, direction=np.where(np.isfinite(change).all(axis=0), change, places.direction))
        return places

    def _widen(self, flight: Flight) -> None:
        """Adds lines through typical and extreme states, and looks ahead in time from them."""
        equations, ranges = self.equations, flight.positions
        ranges = np.column_stack([equations.start, ranges])
        anchors = self._anchors(flight) or [self.start]
        if not self.survey.is_steady:
            horizon = self._horizon()
            self.survey.moments = moments_of(self.run, anchors[:2], horizon, self._spreads(ranges), self._speeds())
            anchors = strongest_pushes(self.run, self.survey.moments, horizon)[:2] + anchors
        count = len(equations.coordinates)
        # Each coordinate gets a line before any gets a second, and each through another state.
        wanted = [
            (anchors[(turn + axis) % len(anchors)], axis) for turn in range(len(anchors)) for axis in range(count)
        ]
        for values, axis in wanted[: max(_MOST_LINES, count)]:
            theta, speed = self.run.bath.temperature, self._speed(axis, None)
            theta = speed**2 if speed**2 > 2 * theta else theta
            line = line_through(equations, values, axis, theta, (ranges[axis].min(), ranges[axis].max()))
            self.other_lines += [line] if line else []

    def _anchors(self, flight: Flight) -> list[dict[str, float]]:
        if not len(flight.walkers):
            return []
        positions, shares = flight.positions, flight.shares
        values = dict(zip(self.equations.names, positions, strict=True)) | {"t": flight.times, "gamma": flight.biases}
        margins = [evaluate(m, self.equations.parameters | values) + 0 * shares for m in self.equations.margins]
        chosen = list(np.searchsorted(np.cumsum(shares), [0.3, 0.8]))
        chosen += [np.argmax(np.nan_to_num(margin, nan=-np.inf)) for margin in margins[:3]]
        chosen += [pick(x) for x in positions[:2] for pick in (np.argmin, np.argmax)] if len(positions) > 1 else [-1]
        inside = [i for i in dict.fromkeys(chosen) if all(margin[i] < 0 for margin in margins)]
        return [self.start | {name: float(column[i]) for name, column in values.items()} for i in inside]

    def _horizon(self) -> float:
        """Up to which pulses are looked for."""
        assert self.flight is not None
        if self.flight.finished or (self.timed and self.run.ramp):
            return min(_LAST_PASSAGE * self.survey.duration, self.run.end_time)
        ahead = _LONGEST * self.flight.run.step
        return min(_LAST_PASSAGE**2 * self.survey.duration if self.flight.decided else ahead, self.run.end_time)

    def _spreads(self, positions: np.ndarray) -> np.ndarray:
        """What a kick is measured against: the thermal spread; without noise, a tenth of the way out."""
        ways = [
            abs(crossing - self.equations.start[line.axis])
            for line in self.start_lines
            for end in line.ends.values()
            for crossing in end.crossings.values()
        ]
        tenth = min(ways, default=0.0) / 10
        spreads = np.minimum(positions.std(axis=1), 3 * tenth or np.inf)
        return np.asarray(spreads if self.run.bath.temperature else np.maximum(spreads, tenth))

    def _speeds(self) -> list[float]:
        return [self._speed(axis, None) for axis in range(len(self.equations.coordinates))]


def step_along(coordinate: Coordinate, margins: list[Node], scheme: str, duration: float) -> float | None:
    """The largest step for the force along one coordinate of a larger system; None if none resolves it."""
    model = Model((coordinate,), conditions=tuple(Condition("", margin) for margin in margins))
    exploration = Exploration(Run(model, 0.0, scheme=scheme))
    if not exploration.start_lines:
        return math.inf
    return Survey(exploration.run, duration, exploration.survey.on_lines, fenced=False).largest_step()
