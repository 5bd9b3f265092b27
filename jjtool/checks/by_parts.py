"""The checks of a circuit. Its parts give its scales; pilots give its time, and lines what its relation hides."""

import math
from dataclasses import replace
from typing import Any

from jjtool.accuracy.pilots import fly
from jjtool.accuracy.survey import rounding
from jjtool.accuracy.survey.survey import step_along
from jjtool.backends.protocol import Worker
from jjtool.checks.branches import settled
from jjtool.errors import SettingError
from jjtool.expressions.parser import formula
from jjtool.kernels.program import beyond_float
from jjtool.numerics.assumptions import quantum_doubts
from jjtool.numerics.circuit_assumptions import circuit_doubts
from jjtool.numerics.circuit_rounding import rounding_error
from jjtool.numerics.stepping import quicker_scheme
from jjtool.runs.corrections import Amendments
from jjtool.runs.run import Run
from jjtool.support.plain import plain_data
from jjtool.systems.equations import Bath, Coordinate
from jjtool.systems.junction import scales as circuit_scales
from jjtool.systems.junction.current_phase import SINE

_SIMPSON_COST = 1.5  # of a step, over BAOAB's
_LONGEST_STEP = 1.5  # times the automatic one: the bias goes with its square, and then passes 1%
_PILOT_STEPS = 2**15


def by_parts(worker: Worker | None, run: Run) -> Run:
    run = replace(run, amendments=Amendments())
    checks: dict[str, Any] = {}
    schemes = ["baoab", "simpson"][: 1 + run.bath.inertia] if run.scheme == "auto" else [run.scheme]
    time = run.max_time or math.inf
    if run.ramp is not None:
        time = min(time, circuit_scales.circuit_of(run).relation.largest / 4 / run.ramp)
    steps = _steps(run, schemes, time)
    seen = None
    if worker and run.method == "direct" and run.ramp is None and not run.averaging:
        flight = fly(worker, _at(replace(run, scheme=schemes[0]), steps[0]), steps=_PILOT_STEPS)
        if flight.decided and len(flight.passages):
            seen = flight.mean_time
            steps = _steps(run, schemes, min(time, seen))
    scheme = quicker_scheme(steps[0], steps[1], _SIMPSON_COST, run.step) if schemes[1:] else schemes[0]
    advised = steps[schemes.index(scheme)]
    run = replace(run, scheme=scheme).with_step(advised if math.isnan(run.step) else run.step)

    doubts = []
    if run.step > _LONGEST_STEP * advised:
        size = "several percent or more" if run.step > 2.5 * advised else "over 1%"
        doubts.append(f"step {run.step:g} may bias the result by {size}; step: auto takes {advised:g}.")
    checks["step"] = {"by": "parts", "auto": advised, "passed": not doubts}
    asked = run.precision
    if run.averaging:
        run, checks["settle"] = settled(worker, _at(run, run.step))
    run = _at(run, run.step)
    checks["precision"] = {"rounding": rounding_error(run), "raised": run.precision != asked}
    if expected := seen or _rough_time(run):
        checks["pilot_time"] = expected
    if amendments := run.amendments.plain():
        checks["amendments"] = amendments
    doubts += circuit_doubts(run, ends=seen is not None or worker is None) + quantum_doubts(run)
    return replace(run, checks=plain_data(checks), doubts=tuple(doubts))


def _at(run: Run, step: float) -> Run:
    """With the precision that it needs there."""
    run = run.with_step(step)
    coarse = run.precision == "float" and (rounding_error(run) > rounding.TOLERATED or beyond_float(run))
    return replace(run, precision="double") if coarse else run


def _steps(run: Run, schemes: list[str], time: float) -> list[float]:
    return [min(circuit_scales.advised_step(run, scheme, time), _relations_step(run, scheme)) for scheme in schemes]


def _relations_step(run: Run, scheme: str) -> float:
    """As for a model: a line through the well finds kinks, jumps and narrow features."""
    circuit = circuit_scales.circuit_of(run)
    relation, gamma = circuit.relation, circuit_scales.typical_bias(run)
    if relation == SINE or not circuit.heat:
        return math.inf
    well = relation.well(gamma)
    start, end = (well.bottom, well.top) if well else (0.0, relation.period)
    force = formula("V0*(gamma - relation)", V0=circuit.V0, gamma=gamma, relation=relation.tree)
    passed = formula("phi - end", end=end)
    alone = Coordinate("phi", force, start, Bath(circuit.damping, circuit.heat, circuit.inertia))
    if (step := step_along(alone, [passed], scheme, 1e3 * circuit_scales.well_time(circuit, gamma))) is None:
        raise SettingError("junction.current_phase", "no step resolves it; make it less sharp.")
    return step


def _rough_time(run: Run) -> float | None:
    """For a forecast, where Arrhenius' law is a guide."""
    circuit = circuit_scales.circuit_of(run)
    if run.averaging or run.method != "direct":
        return None
    if run.ramp is not None:
        end = 0.0 if circuit.start == "running" else circuit_scales.typical_bias(run)
        return max(end - run.tilt, 0.1 * circuit.relation.largest) / run.ramp
    if circuit.signals or circuit.readout or not circuit.heat or any(not noise.white for noise in circuit.noises):
        return None
    return 3 * circuit_scales.well_time(circuit, run.tilt) * math.exp(min(circuit_scales.barrier(run), 300))
