"""What a circuit's threshold and method take for granted."""

import math

import numpy as np

from jjtool.errors import SettingError
from jjtool.numerics.assumptions import SPLITTING_BARRIERS, TOLERATED, short_run_doubts
from jjtool.runs.run import Run
from jjtool.systems.junction.scales import barrier, circuit_of, typical_bias

_GROSS = 0.05


def _refusal(key: str, why: str) -> SettingError:
    return SettingError(key, f"splitting can't serve this run: {why}; use method: direct.")


def check_splitting(run: Run) -> None:
    circuit = circuit_of(run)
    remembered = isinstance(circuit.start, float) or (circuit.start == "running" and not circuit.readout)
    if remembered and not run.within:
        raise _refusal("start", "it finds the rate out of a state that has forgotten its start")
    kick = circuit.V0 * max([noise.jump for noise in circuit.noises], default=0.0)
    if (kick * kick / 2 if circuit.inertia else circuit.V0 * kick / circuit.beta) > circuit.heat:
        raise _refusal("method", "one impulse of its noise gives over kT, and so leaps the levels")
    if circuit.readout or run.within:
        return
    lowest, highest = SPLITTING_BARRIERS[0], math.inf if circuit.signals else SPLITTING_BARRIERS[1]  # they lower it
    if run.ramp is None and not lowest <= (height := barrier(run)) <= highest:
        raise _refusal("method", f"it serves barriers of 2 to 100 kT, not {height:.3g}")
    if _backwards(run) > _GROSS:
        raise _refusal("method", f"the phase also escapes backwards, {_backwards(run):.0%} as often")
    well = circuit.relation.well(typical_bias(run))
    if well and (run.known.level or 0) > well.bottom + circuit.relation.period:
        raise _refusal("threshold", "the phase may be caught in another well before the threshold")


def slow_start_doubts(memory: float) -> list[str]:
    """`memory` is the slowest relaxation time over the mean time that splitting found. The start delays by about it."""
    text = f"relaxing, or a drive's period, takes {memory:.0%} of the mean time"
    return [f"{text}, so times aren't exponential. Use method: direct."] if memory > TOLERATED else []


def _backwards(run: Run) -> float:
    """The escapes from the well that go backwards, over those that go forwards. Only a fixed phase minds them."""
    circuit, gamma = circuit_of(run), typical_bias(run)
    well = circuit.relation.well(gamma)
    if well is None or not circuit.heat or circuit.threshold in ("running", "voltage", "none"):
        return 0.0
    higher = -circuit.relation.potential(np.linspace(well.back, well.top, 1000), gamma)[-1]
    return math.exp(min(-circuit.V0 * higher / circuit.heat, 10))


def circuit_doubts(run: Run, ends: bool) -> list[str]:
    """`ends` tells whether pilot trajectories were seen to."""
    circuit, gamma = circuit_of(run), typical_bias(run)
    endless = math.isinf(run.end_time) and run.ramp is None and not run.averaging and run.method == "direct"
    well, doubts = circuit.relation.well(gamma), []
    if run.method == "splitting" and not run.within and _backwards(run) > TOLERATED:
        doubts.append(f"the phase also escapes backwards, {_backwards(run):.0%} as often, which splitting leaves out.")
    if endless and _backwards(run) > math.exp(-2):
        doubts.append(
            "at so low a bias the phase also escapes backwards, and may take very long to return: set max_time."
        )
    if any(noise.jump == math.inf for noise in circuit.noises):
        if run.averaging:
            doubts.append("under Lévy noise the voltage has no variance, so its error bar is only a guide.")
        elif endless and run.known.level is not None:
            doubts.append(
                "Lévy jumps also throw the phase far back, so times have a heavy tail, and their mean and its error "
                "are unreliable. Set max_time, or use threshold: voltage."
            )
    if endless and not ends and not circuit.heat and not circuit.noises:
        doubts.append("there is no noise, and no pilot trajectory ended, so the run may never end: set max_time.")
    elif endless and not ends and circuit.readout and circuit.ohmic(gamma) < circuit.readout.voltage:
        doubts.append("the readout's level is above the ohmic voltage, so only noise can reach it: set max_time.")
    if circuit.threshold == "pi" and well and well.top > math.pi + 1e-6:
        doubts.append(f"π lies inside the well, whose top is at {well.top:.3g}. Use threshold: barrier, or a phase.")
    if circuit.threshold == "running":
        doubts += short_run_doubts(circuit.V0 * circuit.relation.largest, circuit.damping, circuit.heat, gamma)
    return doubts
