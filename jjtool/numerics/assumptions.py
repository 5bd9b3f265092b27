"""What the methods that find rates assume, and what a breach of it costs."""

import math

from jjtool.engine.expectation import escape_bias, expected_switching, uncensored_time
from jjtool.errors import SettingError
from jjtool.numerics.guesses import guesses_for
from jjtool.runs.run import Run
from jjtool.support import units
from jjtool.theory.adiabatic import formula_switching
from jjtool.theory.crossover import damped_crossover
from jjtool.theory.washboard import frequency, potential

#: Every result is to be right within this share, or to say why it may not be.
TOLERATED = 0.01
SPLITTING_BARRIERS = 2.0, 100.0  # kT; no method climbs higher
_GROSS = 0.05
_LASTING = 12.0  # kT against retrapping: a run then outlasts a readout of about a microsecond
_MEMORY = 0.04, 0.25  # relaxation times in a mean time: from the first on a warning, from the second a refusal


def memory_doubts(method: str, memory: float) -> list[str]:
    """`memory` is the well's relaxation time over the mean escape time."""
    text = f"the well relaxes in {memory:.0%} of the mean escape time, so times aren't exponential"
    if memory > _MEMORY[1] and method == "splitting":
        raise SettingError("method", f"splitting can't serve this run: {text}; use method: direct.")
    return [f"{text}, as {method} assumes. Use method: direct."] if memory > _MEMORY[0] else []


def washboard_assumptions(run: Run) -> tuple[dict[str, float], list[str]]:
    """The figures, and warnings. A gross breach is refused for splitting, which direct runs then stand in for."""
    V0, _, theta = run.washboard
    gamma, doubts = escape_bias(run, 0.5), []
    # Of the escapes from a well, those that go backwards over those that go forwards. Each has to be made good.
    backwards = 0.0 if run.known.threshold == "running" else math.exp(-2 * math.pi * V0 * max(gamma, 0) / theta)
    figures = {"backward_escapes": backwards}
    if backwards > TOLERATED:
        text = f"at γ = {gamma:.3g} the phase also escapes backwards, {backwards:.0%} as often"
        if backwards > _GROSS and run.method == "splitting":
            raise SettingError("method", f"splitting can't serve this run: {text}; use method: direct, with max_time.")
        doubts.append(f"{text}. {run.method} counts forward escapes from the first well alone; use method: direct.")
    if run.method == "splitting" and _is_caught_again(run, gamma):
        raise SettingError(
            "threshold",
            "splitting can't serve this run: the phase is caught in another well before the threshold. "
            "Use threshold: pi or running, or method: direct.",
        )
    if run.ramp is None:
        figures["memory"] = guesses_for(run).relaxation_time() / uncensored_time(run)
        doubts += memory_doubts(run.method, figures["memory"])
    return figures, doubts


def _is_caught_again(run: Run, gamma: float) -> bool:
    """Whether the threshold lies beyond the next well's bottom, at under twice the retrapping current."""
    V0, beta, theta = run.washboard
    past_the_bottom = 2 * math.pi + math.asin(gamma) + math.sqrt(theta / V0)
    return (run.known.level or 0) > past_the_bottom and gamma < 2 * 4 / math.pi * beta / math.sqrt(V0)


def short_run_doubts(V0: float, beta: float, theta: float, gamma: float) -> list[str]:
    """For `threshold: running`. The barrier to retrapping is that of Ben-Jacob and others (1982)."""
    quality = math.sqrt(V0) / beta
    retrapping = 1 / math.hypot(math.pi / 4 * quality, min(1.0, 1.35 / (1 + quality)))
    if not theta or (max(gamma - retrapping, 0) * V0 / beta) ** 2 / (2 * theta) > _LASTING:
        return []
    return [
        "the running state is short-lived here, so ten periods of it are not the switch that a voltmeter sees. "
        "Use threshold: voltage, with your readout's level and time."
    ]


def ignored_threshold(run: Run) -> list[str]:
    if _turning_back(run, escape_bias(run, 0.5)) <= TOLERATED:
        return []
    return [
        f"fokker_planck counts escapes that don't turn back, and ignores threshold: {run.known.threshold}, "
        "which is passed more often. Use method: splitting or direct for it."
    ]


def _turning_back(run: Run, gamma: float) -> float:
    """About how many passages of the threshold turn back, for each that doesn't."""
    if run.known.threshold == "barrier":
        return 1.0
    V0, beta, theta = run.washboard
    drop = float(potential(math.pi - math.asin(gamma), gamma, V0) - potential(math.pi, gamma, V0)) / theta
    quality = float(frequency(gamma, V0)) / beta  # a phase that rings is carried on by its speed
    return 0.2 / (quality + 0.2) * math.erfc(math.sqrt(max(drop, 0) * (1 + quality**2)))


def quantum_doubts(run: Run) -> list[str]:
    """Only in lab units: a normalized junction often stands for any with the same ratios."""
    junction = run.known.baseline
    if run.lab is None or junction is None or not run.bath.inertia or run.averaging:
        return []
    gamma = run.tilt
    if run.ramp is not None:  # tunnelling may switch it before the simulation does
        start = max(min(run.bias, 0.999), -0.999)
        laws = (
            expected_switching(junction, start, run.ramp),
            formula_switching("quantum", *junction, run.ramp, start, 400),
        )
        gamma = min(float(law.quantile(0.5)) for law in laws)
    crossover = float(damped_crossover(min(abs(gamma), 1), junction.V0, junction.beta))
    if junction.theta >= crossover:
        return []
    shown = units.shown(crossover * run.lab.temperature, units.TEMPERATURE, 3)
    return [
        f"the temperature is below the quantum crossover, {shown}. The simulation is classical, and leaves out "
        "the tunnelling that then leads; compare: [crossover] draws it."
    ]
