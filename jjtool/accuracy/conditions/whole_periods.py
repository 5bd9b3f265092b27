"""The window of a time average must cover whole periods of the drives, or else its error must allow for the rest."""

import math

import numpy as np

from jjtool.accuracy.average_pilots import most_pilot_steps, pilot_averages
from jjtool.accuracy.beats import longest_unaveraged_beat
from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import Condition, Finding, warned
from jjtool.accuracy.gates import has_a_gate
from jjtool.expressions.calculus import extract_drives
from jjtool.expressions.linearity import is_affine
from jjtool.expressions.tree import Call, replaced, walk
from jjtool.kernels.spec import BLOCK
from jjtool.results.window import LENGTH_TOLERANCE, voltage_scales
from jjtool.runs.run import Run
from jjtool.systems.problem import Problem, TimeAverage
from jjtool.systems.signals.signal import FIRST_STEP

#: The response to a drive is read from so many successive averages.
_SPANS = 16


def _check(evidence: Evidence) -> Finding:
    run, scales = evidence.run, voltage_scales(evidence.run)
    window, period, messages = run.problem.longest_time, max(scales.shared_periods, default=0.0), []
    if is_too_short := period > (1 + LENGTH_TOLERANCE) * window:
        messages.append(
            f"max_time covers only {100 * window / period:.2g}% of a drive's period, so the average depends on the "
            f"drive's phase. For the mean over a period, raise max_time to {run.shown_time(2 * period, 4)}."
        )
    elif beat := longest_unaveraged_beat(scales.shared_periods, scales.pulse_periods, window):
        messages.append(
            f"the drives beat with the period {run.shown_time(beat, 4)}, and max_time covers {window / beat:.2g} of "
            "those, so the average depends on the phase of the beat. Make max_time a whole multiple of that period."
        )
    if run.problem.has_open_burn_in and _never_repeats(run.problem):
        messages.append(
            "the forces or the noises change with t in a way that doesn't repeat, so the average may not be a steady "
            "one. Give settle, to say when the averaging is to begin."
        )
    needs_ripple = period and not (is_too_short or scales.running_speed)  # a junction's closed forms bound it
    return warned(*messages, report={"ripple_size": _ripple_size(evidence, run, period)} if needs_ripple else {})


def _never_repeats(problem: Problem) -> bool:
    """Return whether a force or a gain depends on time other than through signals, periodic terms or a steady pull."""
    equations = problem.equations
    if equations.last_change or equations.periods:
        return False
    known = dict.fromkeys([FIRST_STEP, *[clock.tree for clock in equations.clocks]], 0.0)
    trees = [*equations.forces, *[gain for source in equations.sources for gain in source.gains]]
    trees = [extract_drives(replaced(tree, known), equations.parameters, []) for tree in trees]
    if any(isinstance(part, Call) and part.function == "floor" for tree in trees for part in walk(tree)):
        return any(has_a_gate(tree, problem) for tree in trees)
    return not all(is_affine(tree, ["t"], equations.parameters) for tree in trees)


def _ripple_size(evidence: Evidence, run: Run, period: float) -> float:
    """Return the amplitude of the oscillation that all pilots share after the burn-in."""
    blocks = most_pilot_steps(run) // BLOCK
    first, span = (max(math.ceil(min(time / run.step / BLOCK, blocks)), 1) for time in (run.burn_in, period))
    marks = BLOCK * (first + math.ceil(span / _SPANS) * np.arange(_SPANS + 1))
    shared = [averages.mean() for averages in pilot_averages(evidence.worker, run, marks)]
    return math.sqrt(2) * float(np.std(shared))


CONDITION = Condition("whole periods", lambda request: request.observes(TimeAverage), _check)
