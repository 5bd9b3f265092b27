"""First guesses at a run's scales: from formulas where they are known to hold, or else by probing the equations."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from jjtool.accuracy.survey.trial_steps import thermal_step
from jjtool.engine.expectation import barrier_height, escape_bias, expected_switching, uncensored_time
from jjtool.numerics.stepping import Scales
from jjtool.runs.run import Run
from jjtool.systems.junction import scales as circuit_scales
from jjtool.systems.junction.paper_equations import RUNNING_PERIODS
from jjtool.systems.probing import Probe, ramp_barriers
from jjtool.theory.switching import SwitchingDistribution, switching_distribution
from jjtool.theory.washboard import barrier, frequency

_EARLY = 0.01  # of a ramp's switches, the earliest see the highest barrier


class RampGuess(NamedTuple):
    distribution: SwitchingDistribution
    heights: np.ndarray  # the barrier in kT at each of its biases; zero where splitting can't use it


class Guesses(Protocol):
    def stiffness(self) -> float:
        """Of the stiffest well that the run sits in."""

    def relaxation_time(self) -> float:
        """Of the well, at the run's bias."""


def guesses_for(run: Run) -> Guesses:
    if run.known.circuit:
        return _FromParts(run)
    return _FromProbes(run) if run.known.washboard is None else _FromFormulas(run)


def ramp_guess(run: Run) -> RampGuess:
    """A circuit has none: pilots find where it switches."""
    assert run.ramp is not None
    return (_FromProbes(run) if run.known.washboard is None else _FromFormulas(run)).along_ramp(run.ramp)


def washboard_scales(run: Run) -> Scales:
    """What the step must resolve."""
    V0, beta, theta = run.washboard
    gamma = min(escape_bias(run, _EARLY), 0.999)
    speed = math.sqrt(theta)
    against = V0 * (math.sin(run.known.level) - gamma) if run.known.level and theta and gamma >= 0 else 0.0
    if run.known.threshold == "running":
        free_fall = math.sqrt(V0 * (4 + 4 * math.pi * RUNNING_PERIODS * escape_bias(run, 1 - _EARLY)))
        speed += min(2 * V0 / beta, free_fall) / 3
    return Scales(
        stiffness=float(frequency(gamma, V0)) ** 2,
        steepest=V0,
        barrier=min(barrier_height(run, gamma), 60),
        time=uncensored_time(run),
        turning=speed,
        graze=against / math.sqrt(theta) if against > 1e-9 * V0 else 0.0,
    )


class _FromFormulas:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.V0, self.beta, self.theta = run.washboard

    def stiffness(self) -> float:
        run = self.run
        return float(frequency(run.tilt if run.ramp is None else max(run.bias, 0), self.V0)) ** 2

    def relaxation_time(self) -> float:
        return 1 / self.beta + self.beta / float(frequency(self.run.bias, self.V0)) ** 2

    def along_ramp(self, ramp: float) -> RampGuess:
        guess = expected_switching(self.run.washboard, self.run.bias, ramp)
        return RampGuess(guess, np.where(guess.gamma >= 0, barrier(guess.gamma, self.V0) / self.theta, 0))


class _FromParts:
    def __init__(self, run: Run) -> None:
        self.run, self.circuit = run, circuit_scales.circuit_of(run)

    def stiffness(self) -> float:
        """At the start, and of the harmonics that matter."""
        relation, phase = self.circuit.relation, self.run.equations.start[0]
        slope = float(relation(phase + 0.05) - relation(phase - 0.05)) / 0.1
        return self.circuit.V0 * min(slope, relation.steepest)

    def relaxation_time(self) -> float:
        return circuit_scales.relaxation_time(self.circuit, self.run.tilt)


class _FromProbes:
    def __init__(self, run: Run) -> None:
        self.run, self.probe = run, Probe(run.equations)

    def stiffness(self) -> float:
        """A slope that holds over less than a step's noise, as in tanh(1000*x), is a jump rather than a stiffness."""
        run = self.run
        if not run.known.thermal:  # only pilots can tell
            return 0.0
        noise = thermal_step(run.equations, run.step) if math.isfinite(run.step) else 0.0
        points = [np.add(run.equations.start, side * noise) for side in (-1, 0, 1)]
        return min(float(self.probe.slopes(point, run.bias).max(initial=0)) for point in points)

    def relaxation_time(self) -> float:
        bath, slopes = self.run.bath, self.probe.start_slopes(self.run.bias)
        softest = float(slopes[slopes > 1e-6 * slopes.max(initial=0)].min(initial=math.inf))
        return (bath.inertia / bath.damping if bath.damping else 0.0) + bath.damping / softest

    def along_ramp(self, ramp: float) -> RampGuess:
        gamma, heights, times = ramp_barriers(self.probe, self.run, ramp)
        return RampGuess(switching_distribution(gamma, 1 / times, ramp), heights)
