"""Warnings that a junction's equations or threshold may not describe what its user means to measure."""

import math

from jjtool.support import units
from jjtool.systems.junction.scales import JunctionScales
from jjtool.theory.adiabatic import formula_switching
from jjtool.theory.crossover import damped_crossover

#: With this barrier against retrapping, in kT, the running state outlasts a readout of about a microsecond.
_LASTING_BARRIER = 12.0


def caveats(scales: JunctionScales, escape_bias: float) -> list[str]:
    junction = scales.junction
    well, warnings = junction.relation.well(escape_bias), []
    if junction.threshold == "pi" and well and well.top > math.pi + 1e-6:
        warnings.append(f"π lies inside the well, whose top is at {well.top:.3g}. Use threshold: barrier, or a phase.")
    if junction.threshold == "running" and _retrapping_barrier(scales, escape_bias) <= _LASTING_BARRIER:
        warnings.append(
            "the running state is short-lived here, so ten periods of it are not the switch that a voltmeter sees. "
            "Use threshold: voltage, with your readout's level and time."
        )
    if junction.threshold == "none" and scales.problem.equations.has_unbounded_jumps:
        warnings.append("under Lévy noise the voltage has no variance, so its error bar is only a guide.")
    return warnings


def _retrapping_barrier(scales: JunctionScales, gamma: float) -> float:
    """Return the barrier of the running state in kT, by the formula of Ben-Jacob and others (1982)."""
    junction = scales.junction
    if not junction.effective_temperature:
        return math.inf
    V0 = junction.V0 * junction.relation.max_abs_current
    quality = math.sqrt(V0) / junction.damping
    retrapping_bias = 1 / math.hypot(math.pi / 4 * quality, min(1.0, 1.35 / (1 + quality)))
    return (max(gamma - retrapping_bias, 0) * V0 / junction.damping) ** 2 / (2 * junction.effective_temperature)


def below_quantum_crossover(scales: JunctionScales) -> list[str]:
    """Warn only in lab units, because a normalized junction often stands for any with the same ratios."""
    junction, problem = scales.junction, scales.problem
    if junction.lab is None or not junction.inertia or junction.threshold == "none":
        return []
    V0, beta, gamma = junction.V0, junction.beta, problem.tilt
    if junction.theta >= damped_crossover(0.0, V0, beta):  # the crossover is highest at zero bias
        return []
    if problem.ramp is not None:  # tunnelling may switch the real junction before the simulated one switches
        start, theta = max(min(problem.bias, 0.999), -0.999), max(junction.theta, 1e-12 * V0)
        laws = [formula_switching(name, V0, beta, theta, problem.ramp, start, 400) for name in ("turnover", "quantum")]
        gamma = min(float(law.quantile(0.5)) for law in laws)
    crossover = float(damped_crossover(min(abs(gamma), 1), V0, beta))
    if junction.theta >= crossover:
        return []
    shown = units.shown(crossover * junction.lab.temperature, units.TEMPERATURE, 3)
    return [
        f"the temperature is below the quantum crossover, {shown}. The simulation is classical, and leaves out "
        "the tunnelling that dominates there; of the rate formulas, crossover includes it."
    ]
