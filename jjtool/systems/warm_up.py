"""How much of a passage probability is decided while the system still remembers its start.

A difference from equilibrium decays as exp(-t/τ), and changes the escape rate over a barrier of b kT by a share of
about b exp(-t/τ). The escapes that depend on the start are therefore those of the first τ ln(b) or so.
"""

import math

import numpy as np

from jjtool.systems.problem import Problem

#: A start matters if it decides more than this share of the probability.
NOTICEABLE_SHARE = 0.03
#: The estimate takes no barrier to be higher than this, in kT. A signal lowers a higher one to about this size.
_HIGHEST_BARRIER = 20.0
#: The early escapes are summed over so many points in time.
_TIME_POINTS = 4000


def share_decided_by_the_start(
    problem: Problem, relaxation_time: float, barrier: float, probability: float | None = None
) -> float:
    """Return roughly which share of the passages within `max_time` depends on the start. `barrier` is in kT.

    Without `probability`, all passages are assumed to happen during a single pulse or at the end of a ramp, if there is
    one. With it, earlier passages are estimated too.
    """
    if not 0 < relaxation_time < math.inf:  # no well makes the system forget its start
        return 1.0
    height, shares = min(barrier, _HIGHEST_BARRIER), []
    for begin, length in _escape_intervals(problem):
        remembered = relaxation_time * math.log1p(height * math.exp(-begin / relaxation_time))
        shares.append(min(remembered / max(length, relaxation_time), 1.0))
    if probability is not None and 0 < probability < 1 and (problem.ramp or _has_single_pulse(problem)):
        shares.append(_share_of_early_escapes(problem, relaxation_time, height, probability))
    return max(shares)


def remembered_share(times: np.ndarray, relaxation_time: float, barrier: float) -> np.ndarray:
    """Return roughly which share of the escape rate at each of these times depends on the start."""
    memory = min(barrier, _HIGHEST_BARRIER) * np.exp(-times / relaxation_time)
    return np.asarray(memory / (1 + memory))


def starts_too_cold(problem: Problem, probability: float | None = None) -> bool:
    """Return whether the start's temperature, which is nearly always too low, changes the probability noticeably."""
    return problem.closed_forms.share_lost_to_a_cold_start(probability) > NOTICEABLE_SHARE


def advice_to_wait(problem: Problem) -> str:
    """Return the words with which a warning asks for time to forget the start."""
    if _has_single_pulse(problem):
        return "let the pulse come later"
    return "make the ramp slower" if problem.ramp else "raise max_time"


def time_to_forget_the_start(relaxation_time: float) -> float:
    """Return the time after which even a short pulse no longer depends on the start."""
    return relaxation_time * math.log(_HIGHEST_BARRIER / NOTICEABLE_SHARE)


def _has_single_pulse(problem: Problem) -> bool:
    """Return whether a single pulse begins before `max_time`."""
    pulses = [signal for signal in problem.system.signals if signal.is_single and signal.extent.peak]
    return any(pulse.extent.centre - pulse.extent.half_width < problem.end_time for pulse in pulses)


def _escape_intervals(problem: Problem) -> list[tuple[float, float]]:
    """Return the beginning and the length of each time in which a signal causes escapes.

    That is the whole time for a signal that repeats, and also if there is no signal before `max_time`. Under a ramp,
    those escapes are assumed to happen at its end.
    """
    whole_time, intervals = (problem.end_time, 0.0) if problem.ramp else (0.0, problem.end_time), []
    for signal in [signal for signal in problem.system.signals if signal.extent.peak]:
        if not signal.is_single:
            intervals.append(whole_time)
            continue
        begin, end = np.clip(signal.envelope.first_pulse(), 0.0, problem.end_time)
        if end > begin:
            intervals.append((begin, end - begin))
    return intervals or [whole_time]


def _share_of_early_escapes(problem: Problem, relaxation_time: float, height: float, probability: float) -> float:
    """Return the share that the start decides, from a rough escape rate at each early moment.

    That rate may be far too high during a pulse, so escapes are counted only until they make up the known probability.
    """
    step = min(2 * time_to_forget_the_start(relaxation_time), problem.end_time) / _TIME_POINTS
    times = step * (np.arange(_TIME_POINTS) + 0.5)
    if (rates := problem.closed_forms.rates_under_single_pulses(times)) is None:
        return 0.0
    escaped = np.minimum(np.cumsum(rates) * step / -math.log1p(-probability), 1.0)
    return float(np.diff(escaped, prepend=0.0) @ remembered_share(times, relaxation_time, height))
