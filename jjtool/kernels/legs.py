"""The equations of splitting's legs, and their progress."""

from dataclasses import replace

from jjtool.expressions.calculus import plus, times
from jjtool.expressions.tree import substituted
from jjtool.kernels.reaction_coordinate import progress_for
from jjtool.runs.run import Run
from jjtool.systems.autonomous import Timing, autonomous, common_period
from jjtool.systems.equations import Equations


def leg_equations(run: Run) -> tuple[Equations, Timing | None]:
    """The run is held at one bias, unless it ends at `max_time`. With a Timing, time is part of the state."""
    equations, progress = run.equations, progress_for(run)
    if not run.within and not equations.uses("t"):
        return replace(equations, progress=progress), None
    if run.ramp is not None:
        ramp = {"gamma": plus("gamma", times(run.ramp, "t"))}
        coordinates = tuple(replace(c, force=substituted(c.force, ramp)) for c in equations.coordinates)
        equations = replace(
            equations, coordinates=coordinates, margins=tuple(substituted(m, ramp) for m in equations.margins)
        )
    period = common_period(equations)
    timing = Timing(horizon=run.step_limit) if run.within else Timing(period=(period or run.step) / run.step)
    if not run.within and len(phases := [name for name in equations.drawn if name in equations.parameters]) == 1:
        equations = _without_its_phase(equations, *phases)
    circuit = run.known.circuit
    # A user's own progress is taken as it is. A running phase has no twin to stay near.
    twinned = bool(period) and (
        circuit.start != "running" if circuit else equations.progress is None or run.amendments.by_energy
    )
    return autonomous(equations, run.step, timing, progress, twinned), timing


def _without_its_phase(equations: Equations, name: str) -> Equations:
    """Over a period, the random phase of the only signal changes nothing."""
    if len(equations.clocks) > 1:
        return equations
    return replace(equations, drawn={key: law for key, law in equations.drawn.items() if key != name})
