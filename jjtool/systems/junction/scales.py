"""The time scales, barrier and speeds of a junction, estimated from its parts."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jjtool.systems.junction.paper_equations import RUNNING_PERIODS
from jjtool.systems.problem import Problem
from jjtool.theory.rates import depopulation

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Junction

#: Along a ramp, a typical switch meets a barrier that is lower by so many kT than the earliest switches meet.
_TYPICAL_DROP = 4.0
#: In a cubic well, the orbit at the barrier's energy has an action of this times the barrier over the frequency.
_CUBIC_ACTION = 36 / 5


class JunctionScales:
    def __init__(self, junction: "Junction", problem: Problem) -> None:
        """`junction` is the one that is integrated, which may be the mirror image of the problem's."""
        self.junction, self.problem = junction, problem
        self.level = problem.description.level

    @property
    def well_time(self) -> float:
        """The time in which the phase relaxes in its well."""
        junction = self.junction
        return junction.inertia / junction.damping + junction.damping / self._stiffness_at(self.problem.tilt)

    @property
    def crossing_time(self) -> float:
        """The duration of the most probable escape path, from the bottom of the well to the barrier top."""
        stiffness = self._stiffness_at(self.problem.tilt)
        return 2 * (self.junction.inertia / math.sqrt(stiffness) + self.junction.damping / stiffness)

    @property
    def relaxation_time(self) -> float:
        """The slowest relaxation time of all its parts."""
        junction, shunt = self.junction, self.junction.shunt
        times = [self.well_time, *[noise.memory[1] for noise in junction.noises if noise.memory]]
        if junction.threshold == "none" or (junction.threshold == "voltage" and junction.start == "running"):
            times.append((junction.inertia + (shunt.capacitance if shunt else 0.0)) / junction.beta)
        if shunt:  # in a well the junction is a short circuit, so the capacitor relaxes through its own resistor
            times.append(shunt.time)
        return max([*times, junction.readout.time if junction.readout else 0.0])

    @cached_property
    def barrier(self) -> float:
        """The barrier in kT. Along a ramp, it is the one that the earliest switches meet."""
        junction, problem = self.junction, self.problem
        height = self._barrier_at(max(problem.tilt, 0))
        if problem.ramp is not None:
            height = min(height, math.log(2 + junction.frequency * junction.relation.max_abs_current / problem.ramp))
        return height

    def _barrier_at(self, gamma: float) -> float:
        """Return the barrier on the way to the threshold at this bias, in kT."""
        junction = self.junction
        energy, well = junction.relation.barrier(gamma), junction.relation.well(gamma)
        if well and self.level is not None and well.bottom < self.level < well.top:
            energy = float(junction.relation.potential(np.linspace(well.bottom, self.level, 1000), gamma)[-1])
        temperature = junction.effective_temperature
        return junction.V0 * energy / temperature if temperature else math.inf if energy else 0.0

    def _stiffness_at(self, gamma: float) -> float:
        """Return the curvature of the well at this bias, as if the current-phase relation were a sine."""
        relation = self.junction.relation
        softness = math.sqrt(max(1 - min(abs(gamma) / relation.max_abs_current, 1) ** 2, 1e-3))
        return self.junction.V0 * relation.max_slope * softness

    def log_escape_rate(self, gamma: float) -> float:
        """Return the logarithm of the escape rate at this bias, roughly, and too high rather than too low.

        It is the turnover rate of a cubic well. Passages that turn back count too, as they may meet the threshold.
        """
        damping, stiffness, barrier = self.junction.damping, self._stiffness_at(gamma), self._barrier_at(gamma)
        well, height = self.junction.relation.well(gamma), max(barrier, 1)
        attempts = 2 * stiffness / damping
        if well and self.level is not None and self.level < well.top:  # diffusion need not cross the flat top
            attempts *= math.sqrt(math.pi * height)
        if self.junction.inertia:
            frequency = math.sqrt(stiffness)
            attempts = min(attempts, frequency * depopulation(_CUBIC_ACTION * height * damping / frequency))
        return math.log(attempts / (2 * math.pi)) - barrier

    @cached_property
    def escape_bias(self) -> float:
        """Roughly the bias of a typical escape from the well."""
        if self.problem.ramp is None:
            return self.problem.tilt
        junction = self.junction
        energy = max(self.barrier - _TYPICAL_DROP, 0) * junction.effective_temperature / junction.V0
        low, high = 0.0, max(junction.relation.max_current, 0.0)
        for _ in range(12):  # bisection
            middle = (low + high) / 2
            low, high = (middle, high) if junction.relation.barrier(middle) > energy else (low, middle)
        return max(self.problem.tilt, high)

    @cached_property
    def running_speed(self) -> float:
        """The highest speed that the phase reaches before a realization ends, without its ripple."""
        junction, gamma = self.junction, abs(self.problem.tilt)
        readout, V0 = junction.readout, junction.V0
        if self.problem.ramp is not None and junction.start != "running":
            gamma = max(gamma, junction.relation.max_current) + (readout.voltage / junction.ohmic(1) if readout else 0)
        gamma += sum(noise.memory[0] for noise in junction.noises if noise.memory)
        speed = junction.ohmic(gamma)
        if junction.inertia and junction.start != "running" and junction.threshold != "none":
            speed = min(speed, self._speed_at_threshold(gamma))
        for signal in junction.signals:
            friction = math.hypot(junction.beta, junction.inertia * (signal.omega or 0))
            impulse = signal.extent.area * (1 + 1 / (junction.beta * signal.every) if signal.every else 1)
            speed += V0 * min(signal.extent.peak / friction, impulse if junction.inertia else math.inf)
        return speed + V0 * junction.inertia * sum(noise.jump for noise in junction.noises if noise.jump < math.inf)

    def _speed_at_threshold(self, gamma: float) -> float:
        """Return the speed that a phase would gain on its way to the threshold if it had no friction."""
        junction, readout = self.junction, self.junction.readout
        if readout:
            distance = readout.voltage * readout.time
        elif junction.threshold == "running":
            distance = (RUNNING_PERIODS + 1) * junction.relation.period
        else:
            distance = (self.level or math.pi) - junction.first_phase(self.problem.tilt)
        gained = math.sqrt(2 * junction.V0 * gamma * distance)
        if shunt := junction.shunt:  # once its resistor carries the current, its capacitor has to be charged too
            gained = min(gained, gained / math.sqrt(1 + shunt.capacitance) + junction.V0 * gamma / shunt.beta)
        return (readout.voltage if readout else 0.0) + gained
