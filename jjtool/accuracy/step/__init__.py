"""The limits on the time step. `step: auto` takes the largest step that all of them allow; see choice.py."""

from jjtool.accuracy.step import (
    averaged_quantity,
    clock,
    closed_forms,
    forces,
    gain_jumps,
    grazing,
    high_start,
    linear_modes,
    thermal_width,
)
from jjtool.accuracy.step.limit import Adjustment, Estimate, Rule

RULES: tuple[Rule, ...] = (
    closed_forms.VALIDATED_RULE,
    closed_forms.ESCAPE_PATH,
    clock.STEPS_IN_A_PASSAGE,
    clock.LEVEL_LEAP,
    clock.RECORDED_VELOCITIES,
    clock.TABULATED_WAVEFORMS,
    linear_modes.SLOW_MODES,
    linear_modes.COUPLED_FORCES,
    linear_modes.SINGLE_SITES,
    linear_modes.FAST_MODES,
    linear_modes.RECORDED_WAVES,
    linear_modes.NUMERICAL_HEATING,
    linear_modes.MULTIPLICATIVE_NOISE,
    thermal_width.SMALL_TARGETS,
    thermal_width.GRAY_ZONE,
    thermal_width.CORNERS,
    high_start.HIGH_START,
    averaged_quantity.AVERAGED_OSCILLATIONS,
    averaged_quantity.AVERAGED_DIFFUSION,
    averaged_quantity.AVERAGED_JUMPS,
    averaged_quantity.AVERAGED_POSITIONS,
)
ESTIMATES: tuple[Estimate, ...] = (
    clock.CLOCK,
    clock.PULSES,
    forces.FORCES,
    linear_modes.MISSED_PASSAGES,
    gain_jumps.GAIN_JUMPS,
)
ADJUSTMENTS: tuple[Adjustment, ...] = (forces.CURVED_THRESHOLDS, grazing.GRAZED_THRESHOLDS)
