"""What is known in closed form of a junction with any parts. See systems/closed_forms.py for each answer's meaning."""

import functools
import itertools
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.expressions.parser import formula
from jjtool.systems.closed_forms import ClosedForms, Landscape, StepRule, VoltageScales
from jjtool.systems.equations import Bath, Coordinate, Equations
from jjtool.systems.junction import step_rule
from jjtool.systems.junction.caveats import below_quantum_crossover, caveats
from jjtool.systems.junction.current_phase import SINE
from jjtool.systems.junction.rounding import rounding_error
from jjtool.systems.junction.scales import JunctionScales
from jjtool.systems.problem import Problem
from jjtool.systems.warm_up import remembered_share, share_decided_by_the_start

if TYPE_CHECKING:
    from jjtool.systems.junction.device import Junction

#: Rough escape rates are interpolated between so many biases.
_TABULATED_BIASES = 33


class JunctionForms(ClosedForms):
    force_share = 0.5
    step_rule_name = "parts"

    def __init__(self, junction: "Junction", problem: Problem) -> None:
        self.junction, self.problem, self.scales = junction, problem, JunctionScales(junction, problem)
        self.largest_force = junction.V0

    def typical_bias(self) -> float:
        """Return the bias of a typical escape."""
        return self.scales.escape_bias

    def largest_step(self, scheme: StepRule, splitting: bool, time: float) -> float:
        if self.problem.ramp is not None:
            time = min(time, self.junction.relation.max_abs_current / 4 / self.problem.ramp)
        return step_rule.largest_step(self.scales, scheme, splitting, time)

    def escape_path(self) -> tuple[Equations, float] | None:
        """A relation other than the sine may have kinks, jumps or narrow features."""
        junction, relation, gamma = self.junction, self.junction.relation, self.typical_bias()
        if relation == SINE or not junction.effective_temperature:
            return None
        well = relation.well(gamma)
        start, end = (well.bottom, well.top) if well else (0.0, relation.period)
        force = formula("V0*(gamma - relation)", V0=junction.V0, gamma=gamma, relation=relation.tree)
        bath = Bath(junction.damping, junction.effective_temperature, junction.inertia)
        path = Equations((Coordinate("phi", force, start, bath),), (formula("phi - end", end=end),))
        return path, 1e3 * self.scales.well_time

    def rounding_error(self, step: float, precision: str, burn_in: float) -> float:
        return rounding_error(self.scales, step, precision, burn_in)

    def stiffness(self) -> float:
        relation, phase = self.junction.relation, self.problem.equations.start[0]
        slope = float(relation(phase + 0.05) - relation(phase - 0.05)) / 0.1
        return self.junction.V0 * min(slope, relation.max_slope)

    def relaxation_time(self) -> float:
        return self.scales.relaxation_time

    def well_relaxation_time(self) -> float | None:
        return self.scales.well_time

    def barrier(self) -> float | None:
        """Signals lower the barrier by an unknown amount, and the way to a readout's level has another one."""
        return None if self.junction.signals or self.junction.readout else self.scales.barrier

    def rough_time(self) -> float | None:
        junction, problem = self.junction, self.problem
        if junction.threshold == "none":
            return None
        if problem.ramp is not None:
            end = 0.0 if junction.start == "running" else self.typical_bias()
            return max(end - problem.tilt, 0.1 * junction.relation.max_abs_current) / problem.ramp
        is_activated = not (junction.signals or junction.readout) and all(noise.is_white for noise in junction.noises)
        if not is_activated or not self.starts_at_equilibrium():
            return None
        return 3 * self.scales.well_time * math.exp(min(self.scales.barrier, 300))

    def metastable_biases(self) -> tuple[float, float] | None:
        junction = self.junction
        level = junction.readout.voltage / junction.ohmic(1) if junction.readout else 0.0
        if junction.start == "running":
            return self.problem.bias, -level
        return max(self.problem.bias, 0.0), junction.relation.max_current + level

    def starts_at_equilibrium(self) -> bool:
        start = self.junction.start
        return start in ("rest", "thermal") or (start == "running" and self.junction.readout is not None)

    def share_lost_to_a_cold_start(self, probability: float | None = None) -> float:
        if not (missing := self._barrier_times_temperature_error()):
            return 0.0
        return share_decided_by_the_start(self.problem, self.scales.well_time, missing, probability)

    def rate_deficit(self, times: np.ndarray) -> np.ndarray:
        return remembered_share(times, self.scales.well_time, self._barrier_times_temperature_error())

    def has_other_effective_temperature(self) -> bool:
        return not math.isclose(self.junction.effective_temperature, self.junction.theta, rel_tol=1e-3)

    def _barrier_times_temperature_error(self) -> float:
        """Return the barrier in kT, times the relative difference of the start's temperature from the steady one."""
        junction, temperature = self.junction, self.junction.effective_temperature
        if not (self.starts_at_equilibrium() and junction.start != "running" and temperature and self._has_well):
            return 0.0
        if junction.start == "rest":
            return self.scales.barrier
        return (
            abs(1 - junction.theta / temperature) * self.scales.barrier
            if self.has_other_effective_temperature()
            else 0.0
        )

    def rates_under_single_pulses(self, times: np.ndarray) -> np.ndarray:
        """Return the adiabatic rates. The bias is low-pass filtered, as an escape averages it over its duration."""
        pulses = [signal.envelope_at(times) for signal in self.junction.signals if signal.is_single]
        added = np.sum(pulses, axis=0) + (self.problem.ramp or 0.0) * times
        gain = -math.expm1(-(times[1] - times[0]) / self.scales.crossing_time)
        filtered = itertools.accumulate(added.tolist(), lambda past, now: past + gain * (now - past), initial=0.0)
        biases = np.abs(self.problem.tilt + np.array(list(filtered))[1:])
        grid = np.linspace(biases.min(), biases.max(), _TABULATED_BIASES)
        return np.exp(np.interp(biases, grid, [self.scales.log_escape_rate(float(gamma)) for gamma in grid]))

    def backward_escapes(self) -> float:
        """Return the Boltzmann ratio of backward to forward escapes. It is zero unless the threshold is a phase."""
        junction, gamma = self.junction, max(self.typical_bias(), 0)
        well = junction.relation.well(gamma)
        if well is None or not junction.effective_temperature or junction.threshold in ("running", "voltage", "none"):
            return 0.0
        higher_behind = -junction.relation.potential(np.linspace(well.back, well.top, 1000), gamma)[-1]
        return math.exp(min(-junction.V0 * higher_behind / junction.effective_temperature, 10))

    def is_recaptured(self) -> bool:
        """A phase runs through the next well only at over twice the retrapping current."""
        junction, gamma = self.junction, self.typical_bias()
        well, level = junction.relation.well(gamma), self.scales.level
        if well is None or level is None:
            return False
        thermal_width = math.sqrt(junction.effective_temperature / junction.V0)
        starts_a_well_behind = isinstance(junction.start, float) and junction.start < well.back
        has_a_well_ahead = starts_a_well_behind or level > well.bottom + junction.relation.period + thermal_width
        retrapping_bias = 4 / math.pi * junction.damping / math.sqrt(junction.V0) if junction.inertia else math.inf
        return has_a_well_ahead and gamma < 2 * retrapping_bias

    def reasons_not_to_end(self, pilots_ended: bool) -> list[str]:
        junction = self.junction
        if not pilots_ended and junction.readout and junction.ohmic(self.typical_bias()) < junction.readout.voltage:
            return ["the readout's level is above the ohmic voltage, so only noise can reach it"]
        if self.scales.level is not None and self.problem.equations.has_unbounded_jumps:
            return [
                "Lévy jumps also throw the phase far back, so times have a heavy tail, and their mean and its error "
                "are unreliable unless the threshold is a voltage"
            ]
        return []

    def caveats(self, is_classical: bool) -> list[str]:
        tunnelling = below_quantum_crossover(self.scales) if is_classical else []
        return caveats(self.scales, self.typical_bias()) + tunnelling

    def voltage_scales(self) -> VoltageScales:
        return self._voltage_scales

    @functools.cached_property
    def _voltage_scales(self) -> VoltageScales:
        junction, signals = self.junction, self.junction.signals
        carriers = [signal for signal in signals if signal.omega]
        repeating = [(signal.every, signal.extent.centre) for signal in signals if signal.every]
        return VoltageScales(
            winding=junction.relation.period,
            resistance=junction.ohmic(1),
            largest_bias=abs(self.problem.bias) + junction.signal_peak,
            running_speed=self.scales.running_speed,
            transient=self.scales.relaxation_time,
            drive_times=(*[signal.period for signal in carriers], *[every + first for every, first in repeating]),
            shared_periods=(
                *[signal.period for signal in carriers if signal.phase is not None],
                *[every for every, _ in repeating],
            ),
            pulse_periods=tuple(every for every, _ in repeating),
            onset=max([0.0, *[first for _, first in repeating]]),
            frequencies=tuple(signal.omega for signal in signals if signal.omega),
            has_single_pulse=any(signal.is_single for signal in signals),
            has_well=self._has_well,
            slip_time=None if signals else self._slip_time(),
            is_noisy=bool(junction.effective_temperature or junction.noises),
            branch="running" if junction.start == "running" else "rest",
            on_branch={branch: replace(junction, start=branch) for branch in ("rest", "running")},
        )

    @property
    def _has_well(self) -> bool:
        return self.junction.relation.well(self.problem.tilt) is not None

    def _slip_time(self) -> float | None:
        """Return the time of thermal escape from the well, or the period of an overdamped phase where there is none."""
        junction, relation = self.junction, self.junction.relation
        if self._has_well:
            is_activated = junction.effective_temperature and junction.start != "running"
            return 3 * self.scales.well_time * math.exp(min(self.scales.barrier, 300)) if is_activated else None
        forces = np.abs(self.problem.tilt - relation(np.linspace(0, relation.period, 2**16, endpoint=False)))
        return float(relation.period * junction.beta / junction.V0 * np.mean(1 / np.maximum(forces, 1e-300)))

    def landscape(self) -> Landscape | None:
        V0, relation, gamma = self.junction.V0, self.junction.relation, self.problem.tilt
        if (well := relation.well(gamma)) is None:
            return None
        phases = np.linspace(well.bottom - 2 * relation.period, well.bottom + 4 * relation.period, 2**16)
        energies = relation.potential(phases, 0.0)
        energies -= np.interp(relation.ground_phase, phases, energies) + 1  # for a sine, the usual -cos(phi)

        def potential(phase: Any) -> Any:
            return V0 * (np.interp(phase, phases, energies) - gamma * phase)

        slope = float(relation(well.bottom + 1e-6) - relation(well.bottom - 1e-6)) / 2e-6
        text = "U = −V0 (cos φ + γφ)" if relation == SINE else "U = V0 ∫ (I(φ)/Ic − γ) dφ"
        return Landscape(potential, well.bottom, well.top, relation.period, math.sqrt(V0 * slope), V0, text)
