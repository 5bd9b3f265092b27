"""What a system can say of a problem without simulating it.

Every answer is optional. The base class answers None to everything, and the accuracy checks then find the
answer from pilot trajectories. So a closed form makes a check cheaper, but never decides whether it is made.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from jjtool.systems.description import Washboard
from jjtool.systems.equations import Equations
from jjtool.theory.switching import SwitchingDistribution

if TYPE_CHECKING:
    from jjtool.systems.system import System

#: No method climbs a higher barrier, in kT. Splitting's weights span exp(barrier), and single precision exp(175).
HIGHEST_SPLIT_BARRIER = 160.0


@dataclass(frozen=True)
class OscillationScales:
    """The scales of a damped oscillation in a well, which a time step must resolve."""

    damping: float
    stiffness: float  # the slope of the force where escapes start, ω²
    steepest: float  # the largest slope of the force anywhere on the way
    barrier: float  # in kT
    time: float  # a low estimate of the time to escape
    sweep_rate: float = 0.0  # the highest rate, in radians, at which motion or a drive sweeps through the force
    grazing_force: float = 0.0  # the force against a threshold that lies on a slope, over the thermal speed
    in_equilibrium: bool = True  # the well has one temperature, and no drive


class StepRule(Protocol):
    """What a closed form for the step asks of an integration scheme. See kernels/schemes.py."""

    @property
    def order(self) -> int: ...

    def step_for(self, scales: OscillationScales, splitting: bool) -> float: ...


class SwitchingGuess(NamedTuple):
    """A rough switching distribution, from which splitting chooses the biases at which to measure rates."""

    distribution: SwitchingDistribution
    barriers: np.ndarray  # in kT, at each of its biases; zero where splitting cannot use the bias


@dataclass(frozen=True)
class VoltageScales:
    """What a time average of the voltage needs to know of the system."""

    winding: float  # the period of the phase
    resistance: float  # the ohmic voltage at a unit of bias
    largest_bias: float  # with all signals at their peaks
    running_speed: float  # the highest voltage, without its ripple
    transient: float  # the slowest time in which the system relaxes
    drive_times: tuple[float, ...]  # the times that the signals take to show a whole period
    shared_periods: tuple[float, ...]  # of the signals whose phase is the same in all realizations
    pulse_periods: tuple[float, ...]  # those of them that belong to trains of pulses, which have high harmonics
    onset: float  # the time from which all drives are constant or periodic
    frequencies: tuple[float, ...]  # of the carriers, in radians
    has_single_pulse: bool
    has_well: bool  # the phase can rest at this bias
    slip_time: float | None  # roughly the time between phase slips from rest; None under a signal, or if there are none
    is_noisy: bool
    branch: str  # "rest" or "running": the branch of the I–V curve on which the system starts
    on_branch: dict[str, "System"]  # the same system, started on each branch

    @property
    def has_branches(self) -> bool:
        """Whether the system knows the branches of its I–V curve, and with them its other scales."""
        return bool(self.on_branch)


class Landscape(NamedTuple):
    """A periodic, tilted potential, as the equations see it."""

    potential: Callable[[Any], Any]
    start: float
    top: float
    period: float
    frequency: float  # of small oscillations about the start
    scale: float  # of the energy
    formula: str  # for a caption


class ClosedForms:
    #: The share of an integration step's cost that evaluating the force takes.
    force_share = 0.7
    #: The summary's name for the rule of `largest_step`. Setting it turns off the survey, so `largest_step` and
    #: `rounding_error` must then answer.
    step_rule_name = ""
    #: That rule has been validated against exact results over its whole range, so no control run need confirm it.
    step_is_validated = False
    #: The largest force that holds the system in its well.
    largest_force: float | None = None
    #: The arguments with which jjtool.theory solves this very problem by the Fokker–Planck equation.
    washboard: Washboard | None = None

    def largest_step(self, scheme: StepRule, splitting: bool, time: float) -> float | None:
        """Return the largest step by a validated rule. `time` is a low estimate of a realization's duration."""
        return None

    def oscillation_scales(self) -> OscillationScales | None:
        """Return the scales of the well, if they alone determine the error of a step."""
        return None

    def escape_path(self) -> tuple[Equations, float] | None:
        """Return the equation of the way out and a typical duration, if `largest_step` may miss a feature on it."""
        return None

    def rounding_error(self, step: float, precision: str, burn_in: float) -> float | None:
        """Return the relative error that rounding causes in the result."""
        return None

    def stiffness(self) -> float | None:
        """Return the slope of the force in the stiffest well that a realization sits in."""
        return None

    def relaxation_time(self) -> float | None:
        """Return the time in which the slowest part of the system relaxes, at the starting bias."""
        return None

    def well_relaxation_time(self) -> float | None:
        """Return the relaxation time of the well alone, if a readout or a slow noise may be slower."""
        return None

    def barrier(self) -> float | None:
        """Return the barrier of a typical escape, in kT."""
        return None

    def barrier_energy(self) -> float | None:
        """Return the barrier that the slope of an Arrhenius plot should show."""
        return None

    def mean_time(self) -> float | None:
        """Return the mean time to the threshold, were there no `max_time`, from a rate formula."""
        return None

    def rough_time(self) -> float | None:
        """Return the order of magnitude of that time, which serves where no pilot trajectory ends."""
        return None

    def switching_guess(self) -> SwitchingGuess | None:
        """Return the switching distribution that a rate formula gives for the ramp."""
        return None

    def metastable_biases(self) -> tuple[float, float] | None:
        """Return the biases of the ramp between which the starting state lasts."""
        return None

    def starts_at_equilibrium(self) -> bool:
        """Return whether the start is known to be a typical state of the well."""
        return False

    def share_lost_to_a_cold_start(self, probability: float | None = None) -> float:
        """Return roughly which share of a probability is missing because the system starts without thermal motion.

        The estimate is more complete if the `probability` is known.
        """
        return 0.0

    def has_other_effective_temperature(self) -> bool:
        """Return whether added noise or a shunt makes the steady state differ from that of `start: thermal`."""
        return False

    def rate_deficit(self, times: np.ndarray) -> np.ndarray:
        """Return roughly which share of the escape rate at these times is missing because of a cold start."""
        return np.zeros_like(times)

    def rates_under_single_pulses(self, times: np.ndarray) -> np.ndarray | None:
        """Return a rough escape rate at these evenly spaced times, under only those signals that don't repeat."""
        return None

    def backward_escapes(self) -> float | None:
        """Return the ratio of the backward escape rate to the forward one."""
        return None

    def is_recaptured(self) -> bool | None:
        """Return whether another well lies between the start and the threshold, and catches escapes."""
        return None

    def returning_passages(self) -> float | None:
        """Return how many passages of the threshold turn back, for each one that does not."""
        return None

    def reasons_not_to_end(self, pilots_ended: bool) -> list[str]:
        """Return the reasons why a direct run should be given a `max_time`."""
        return []

    def caveats(self, is_classical: bool) -> list[str]:
        """Return warnings that the equations, however well they are solved, may not describe what was meant."""
        return []

    def voltage_scales(self) -> VoltageScales | None:
        return None

    def landscape(self) -> Landscape | None:
        return None

    def figures(self) -> dict[str, float]:
        """Return characteristic numbers for --dry-run."""
        return {}
