"""The conditions that the methods rest on, one in each file. They are checked in the order that is given here."""

from jjtool.accuracy.conditions import (
    adiabatic_ramp,
    barrier_height,
    burn_in,
    censored_mean,
    continuous_gain,
    converged_average,
    counter_width,
    early_escapes,
    exponential_times,
    fixed_poles,
    fokker_planck,
    kernel_limits,
    lifetime,
    noise_present,
    periodic_drive,
    phase_slips,
    physical_model,
    reaction_coordinate,
    relaxation,
    rounding,
    single_rate,
    single_well,
    small_jumps,
    starting_well,
    steady_rate,
    termination,
    thresholds,
    time_in_state,
)
from jjtool.accuracy.findings import Condition

#: These decide whether the method can take the problem at all, so they come before the costly choice of the step.
BEFORE_THE_STEP: tuple[Condition, ...] = (
    noise_present.CONDITION,
    single_rate.CONDITION,
    fokker_planck.CONDITION,
    periodic_drive.CONDITION,
    small_jumps.CONDITION,
    kernel_limits.CONDITION,
    continuous_gain.CONDITION,
)
#: These may use and correct `evidence.run`, which has its scheme, step and precision. Each sees the corrections of
#: those before it: `time_in_state` needs that of `steady_rate`, and `rounding` that of `burn_in`.
AFTER_THE_STEP: tuple[Condition, ...] = (
    thresholds.CONDITION,
    lifetime.CONDITION,
    fixed_poles.CONDITION,
    counter_width.CONDITION,
    termination.CONDITION,
    single_well.CONDITION,
    barrier_height.CONDITION,
    relaxation.CONDITION,
    early_escapes.CONDITION,
    starting_well.CONDITION,
    exponential_times.CONDITION,
    reaction_coordinate.CONDITION,
    adiabatic_ramp.CONDITION,
    steady_rate.CONDITION,
    time_in_state.CONDITION,
    burn_in.CONDITION,
    rounding.CONDITION,
    physical_model.CONDITION,
    converged_average.CONDITION,
    phase_slips.CONDITION,
    censored_mean.CONDITION,
)
