"""All that is known of where a run goes. It starts from lines through the start, and pilots then add to it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jjtool.accuracy.pilots import Pilots
from jjtool.accuracy.survey.bonds import bond_lines
from jjtool.accuracy.survey.gains import needs_frozen_gains
from jjtool.accuracy.survey.lines import Line, line_through
from jjtool.accuracy.survey.modes import Modes
from jjtool.accuracy.survey.places import Places, places_on, visited_places
from jjtool.accuracy.survey.pulses import FastChanges, TypicalMotion, fast_changes, states_at_extreme_forces
from jjtool.accuracy.survey.targets import round_targets
from jjtool.accuracy.survey.thresholds import is_linear
from jjtool.expressions.calculus import derivative
from jjtool.expressions.searching import first_positive
from jjtool.expressions.tree import Call, Node, evaluate, for_uniform_chain, names, substituted
from jjtool.kernels.starts import Starts
from jjtool.runs.corrections import Corrections
from jjtool.systems.effective_bath import effective_bath, in_one_bath, is_thermal
from jjtool.systems.force_probe import Probe
from jjtool.systems.problem import PassageProbability, Problem

State = Mapping[str, float]

#: Each set of pilots adds at most so many lines, or one for each coordinate.
_MOST_LINES = 10
#: The linear modes are found at so many states of each set of pilots.
_MODE_STATES = 48
#: With more variables than this, there are fewer states, because eigenvalues cost the cube of their number.
_FEW_VARIABLES = 48
_FEWEST_MODE_STATES = 4
#: Hardly any realization lasts longer than so many mean times.
_LAST_PASSAGE = 40
#: Where the pilots don't show the end, pulses are looked for up to so many steps ahead.
_FARTHEST_STEPS = 2.0**32
#: A probability by splitting may rest on one realization in so many.
_RAREST = 1e15


class Survey:
    def __init__(self, problem: Problem, method: str = "direct") -> None:
        equations = problem.equations
        self.has_frozen_gains = needs_frozen_gains(equations, equations.at_start(problem.tilt))
        equations = replace(Corrections(frozen_gains=self.has_frozen_gains).applied_to(equations), smooth_form=None)
        self.problem, self.equations, self.is_splitting = problem, equations, method == "splitting"
        self.is_thermal = is_thermal(equations)
        self.is_steady = not problem.ramp and not equations.uses("t")
        self.drive_frequency = max(Probe(equations).frequencies, default=0.0)
        self.rarity = _RAREST if self.is_splitting and problem.observes(PassageProbability) else 1.0
        #: A reflecting boundary needs a plane that is the same for all realizations and all coordinates.
        self.may_reflect = equations.sites <= 1 and not equations.drawn_parameters
        self.may_reflect &= len({coordinate.bath.inertia for coordinate in equations.coordinates}) == 1
        self.start = equations.at_start(problem.tilt)
        self.bath = effective_bath(equations, 0, self.start)
        self.cache: dict[tuple[Any, ...], Any] = {}  # for the estimates that are made from the survey

        self.pilots: Pilots | None = None
        self._step_without_pulses = 0.0  # of the pilots before any pulse was known. Later ones may not get as far.
        self._speeds = [abs(coordinate.speed) for coordinate in equations.coordinates]
        found = [self._line(self.start, axis) for axis in range(len(equations.coordinates))]
        self.start_lines = [line for line in found if line]
        self._other_lines = bond_lines(equations, self.start) if equations.sites > 1 else []
        self.targets = round_targets(equations, problem.tilt)
        self.duration = self._guess_duration()  # of a realization
        self.is_timed = False  # the duration is more than a guess
        self.on_lines: list[Places] = []
        self.visited: Places | None = None
        self.fast_changes: list[FastChanges] = []
        #: The linear modes about the states that pilots met. Trial steps take their place if the system is thermal.
        self.modes: Modes | None = None
        size = max(len(equations.state) / _FEW_VARIABLES, 1)
        self._mode_states = max(round(_MODE_STATES / size**2), _FEWEST_MODE_STATES)
        self._find_modes([], None)
        self._place()

    @property
    def is_static(self) -> bool:
        """Whether it is one coordinate in a thermal bath, with a force that never changes."""
        return self.is_thermal and len(self.equations.coordinates) == 1 and self.is_steady

    @property
    def is_ballistic(self) -> bool:
        """Whether trajectories move much faster than the temperature would make them."""
        return self.bath.inertia and self._speeds[0] ** 2 > 2 * self.bath.temperature

    @property
    def lines(self) -> list[Line]:
        return self.start_lines + self._other_lines

    @property
    def places(self) -> list[Places]:
        return self.on_lines + ([self.visited] if self.visited else [])

    @property
    def barrier(self) -> float:
        """The lowest barrier to a threshold along any line, in kT."""
        return min([line.weights.barrier for line in self.lines if line.weights.time < math.inf], default=0.0)

    def is_complete(self, pilots: Pilots) -> bool:
        """Return whether the line through the start covers all that trajectories can meet."""
        if not self.is_static or self.is_ballistic:
            return False
        if not self.start_lines or not self.equations.drawn_by_user:
            return True
        edges = self.start_lines[0].edges
        return bool(np.all((pilots.positions > edges[0]) & (pilots.positions < edges[-1])))

    def observe(self, pilots: Pilots) -> None:
        """Take in pilots at the run's own temperature and ramp."""
        self.pilots, equations = pilots, self.equations
        if len(pilots.snapshots):
            values = pilots.values()
            self._speeds = [
                math.sqrt(np.mean(values[c.velocity] ** 2, axis=1) @ pilots.shares) if c.bath.inertia else 0.0
                for c in equations.coordinates
            ]
        duration = pilots.mean_time if pilots.enough_ended else max(pilots.mean_time, self.duration)
        self.is_timed |= pilots.enough_ended
        line = self.start_lines[0] if self.start_lines and self.is_complete(pilots) else None
        if line and not self.bath.inertia and not line.leaks and not (equations.drawn_by_user and self.is_timed):
            duration, self.is_timed = min(line.weights.time, 1e20 * pilots.run.step), True  # the line's time is exact
        self.duration = min(duration, self.problem.longest_time)
        if self.is_thermal and len(pilots.snapshots):
            speed = max(self.speed(axis) for axis in range(len(equations.coordinates)))
            self.visited = visited_places(pilots, in_one_bath(equations, self.bath, self.start), speed)
        self._find_modes([pilots], pilots.run.step)
        self._place()

    def widen(self, pilots: Pilots) -> None:
        """Take in pilots that have seen the way out: add lines through their states, and look ahead in time."""
        assert self.pilots is not None
        self._step_without_pulses = self._step_without_pulses or self.pilots.run.step
        if pilots.ramp_speedup > 1 and pilots.enough_ended:
            self.duration, self.is_timed = min(pilots.mean_time, self.problem.longest_time), True
        equations, count = self.equations, len(self.equations.coordinates)
        positions = np.column_stack([equations.start, pilots.positions.reshape(count, pilots.positions.size // count)])
        anchors = self._anchors(pilots) or [self.start]
        if not self.is_steady:
            horizon, speeds = self._horizon(), [self.speed(axis) for axis in range(count)]
            motion = TypicalMotion(self._spreads(positions), speeds, self._step_without_pulses)
            self.fast_changes = fast_changes(self.problem, anchors[:2], horizon, motion)
            anchors = [*states_at_extreme_forces(self.problem, self.fast_changes, horizon)[:2], *anchors]
        # Each coordinate gets a line before any gets a second, and each line goes through another state.
        wanted = [(anchors[(turn + i) % len(anchors)], i) for turn in range(len(anchors)) for i in range(count)]
        for state, axis in wanted[: max(_MOST_LINES, count)]:
            line = self._line(state, axis, (positions[axis].min(), positions[axis].max()))
            self._other_lines += [line] if line else []
        self._find_modes([self.pilots] if pilots is self.pilots else [self.pilots, pilots], pilots.run.step)
        self._place()

    def linear_modes(self) -> Modes:
        """Return the linear modes, also for a thermal system, whose step doesn't need them."""
        pilots = self.pilots
        return self.modes or (self._modes_about([pilots], pilots.run.step) if pilots else self._modes_about([], None))

    def visited_values(self) -> dict[str, Any]:
        """Return the values of all names at the pilots' states, or at the start if there are none yet."""
        return self.pilots.values() if self.pilots and len(self.pilots.snapshots) else self.linear_modes().values

    def slowest_relaxation(self) -> float:
        """Return the decay time of the slowest linear mode or noise, where the pilots spend their time."""
        assert self.modes is not None
        equations, modes = self.equations, self.modes
        rates = modes.all_rates if equations.watches_bonds else modes.slow_rates
        decay = np.median(np.sort(-rates[: self._mode_states + 1].real, axis=1), axis=0)
        # A conserved length, a free coordinate and the position of a chain of bonds neither grow nor decay.
        neutral = bool(equations.updates) + len(equations.free_coordinates) + equations.watches_bonds
        decay = decay[np.argsort(np.abs(decay))[neutral:]].min(initial=math.inf)
        memories = [source.noise.memory[1] for source in equations.sources if source.noise.memory]
        scrambling = [1 / one.rate for one in modes.couplings if one.variable in equations.free_coordinates]
        return max([1 / decay if decay > 0 else math.inf, *memories, *scrambling])

    def speed(self, axis: int, line: Line | None = None) -> float:
        """Return the root mean square speed of a coordinate. It is positive if the coordinate has inertia."""
        bath = line.equations.bath if line else effective_bath(self.equations, axis, self.start)
        if not bath.inertia:
            return 0.0
        speed = max(math.sqrt(bath.temperature), self._speeds[axis])
        if not speed and line:
            speed = math.sqrt(np.ptp(line.height) * line.theta)
        return speed or math.ulp(0) ** 0.25

    def diffusion(self, axis: int) -> float:
        """Return the diffusion constant of a coordinate without inertia, at the start."""
        bath = effective_bath(self.equations, axis, self.start)
        return bath.temperature / bath.damping

    def _line(self, state: State, axis: int, visited: tuple[float, float] | None = None) -> Line | None:
        """Return the line through a state, unless the linear modes see all that it could show."""
        equations, name = self.equations, self.equations.names[axis]
        if name in equations.free_coordinates:  # it has no potential, and its couplings are among the modes
            return None
        if not self.is_thermal and not may_hide_a_feature(equations.forces[axis], name, state):
            margins = [margin for margin in map(for_uniform_chain, equations.margins) if name in names(margin)]
            if all(is_linear(margin, equations.names) for margin in margins):
                return None
        bath = effective_bath(equations, axis, state)
        theta = self._speeds[axis] ** 2 if visited and self._speeds[axis] ** 2 > 2 * bath.temperature else None
        return line_through(in_one_bath(equations, bath, state), state, axis, theta or bath.temperature, visited)

    def _place(self) -> None:
        shares = [1.0] * len(self.start_lines) + [
            min(1.0, one.weights.time / self.duration) for one in self._other_lines
        ]
        self.on_lines = [
            places_on(line, self.speed(line.axis, line), share) for line, share in zip(self.lines, shares, strict=True)
        ]

    def _find_modes(self, pilot_sets: list[Pilots], step: float | None) -> None:
        if not self.is_thermal:
            self.modes = self._modes_about(pilot_sets, step)

    def _modes_about(self, pilot_sets: list[Pilots], step: float | None) -> Modes:
        tilt = self.problem.tilt
        start = np.array([Starts(self.equations, tilt, 1e-100, 0.0).typical()])
        states, times, biases = [start], [np.zeros(1)], [np.full(1, tilt)]
        for pilots in (one for one in pilot_sets if len(one.snapshots)):
            # Half of the states are drawn by the time spent there, and half by snapshot, which favours the start.
            shares = (pilots.shares + 1 / len(pilots.shares)) / 2
            chosen = np.random.default_rng(0).choice(len(shares), self._mode_states, p=shares)
            states.append(pilots.snapshots["state"][chosen, : start.shape[1]])
            times.append(pilots.times[chosen])
            biases.append(pilots.biases[chosen])
        values = self.equations.values_of(np.concatenate(states), np.concatenate(times), np.concatenate(biases))
        spreads = {name: float(np.std(values[name][: self._mode_states + 1])) for name in self.equations.state}
        return Modes(self.equations, values, spreads, step or 0.0)

    def _guess_duration(self) -> float:
        """Return a first guess at the duration of a realization, which the pilots correct."""
        times = [self.problem.longest_time]
        for line in self.start_lines:
            flight = np.ptp(line.edges) / self.speed(line.axis, line) if line.equations.bath.inertia else 0
            times.append(float(line.weights.time + flight))
        moving = [margin for margin in map(for_uniform_chain, self.equations.margins) if "t" in names(margin)]
        times += [first_positive(margin, self.start, "t", 1) or math.inf for margin in moving]
        if (guess := min([time for time in times if time > 0], default=math.inf)) < math.inf:
            return guess
        # Nothing ends on a line, so a well's own time will do. Failing that any will, as pilots correct it 1e5-fold.
        slopes = [
            abs(evaluate(derivative(for_uniform_chain(c.force), c.name), self.start))
            for c in self.equations.coordinates
        ]
        slope = float(np.max(slopes, where=np.isfinite(slopes), initial=0))
        return 1e3 * (self.bath.inertia / math.sqrt(slope) + self.bath.damping / slope) if slope else 1.0

    def _anchors(self, pilots: Pilots) -> list[State]:
        """Return typical and extreme states of the pilots. For a chain, each is the state of one site."""
        if not len(pilots.snapshots):
            return []
        equations, shares, rows = self.equations, pilots.shares, np.arange(len(pilots.snapshots))
        columns = {
            name: part[rows % len(part), rows % part.shape[1]]
            for name, part in pilots.values().items()
            if name in (*equations.state, "t", "gamma")
        }
        margins = [
            evaluate(for_uniform_chain(margin), self.start | columns) + 0 * shares for margin in equations.margins
        ]
        chosen = list(np.searchsorted(np.cumsum(shares), [0.3, 0.8]))
        chosen += [np.argmax(np.nan_to_num(margin, nan=-np.inf)) for margin in margins[:3]]
        extremes = [pick(columns[name]) for name in equations.names[:2] for pick in (np.argmin, np.argmax)]
        chosen += extremes if len(equations.names) > 1 else [-1]
        inside = [i for i in dict.fromkeys(chosen) if all(margin[i] < 0 for margin in margins)]
        return [self.start | {name: float(column[i]) for name, column in columns.items()} for i in inside]

    def _horizon(self) -> float:
        """Return the time up to which pulses are looked for."""
        assert self.pilots is not None
        if self.pilots.finished or (self.is_timed and self.problem.ramp):
            ahead = _LAST_PASSAGE * self.duration
        elif self.pilots.enough_ended:
            ahead = _LAST_PASSAGE**2 * self.duration
        else:
            ahead = _FARTHEST_STEPS * max(self._step_without_pulses, self.pilots.run.step)
        # An automatic burn-in may last longer than its least value, so the search goes on for a second window.
        return min(ahead, self.problem.end_time, self.problem.shortest_burn_in + 2 * self.problem.longest_time)

    def _spreads(self, positions: np.ndarray) -> np.ndarray:
        """Return what a kick is measured against: the spread from noise, or without noise a tenth of the way out."""
        distances = [
            abs(crossing - self.equations.start[line.axis])
            for line in self.start_lines
            for end in line.ends.values()
            for crossing in end.crossings.values()
        ]
        tenth = min(distances, default=0.0) / 10
        spreads = np.minimum(positions.std(axis=1), 3 * tenth or np.inf)
        return np.asarray(spreads if self.equations.is_noisy else np.maximum(spreads, tenth))


def may_hide_a_feature(force: Node, name: str, state: State) -> bool:
    """Return whether a force is more than a polynomial of low degree along one coordinate, with all else held."""

    def is_more(node: Node) -> bool:
        if not isinstance(node, Call) or not names(node):
            return False
        return node.function not in ("+", "-", "*", "negate") or any(map(is_more, node.arguments))

    return is_more(
        substituted(for_uniform_chain(force), {other: value for other, value in state.items() if other != name})
    )
