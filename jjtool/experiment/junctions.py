"""The run of a file's junction."""

import math
from dataclasses import replace

from jjtool.errors import SettingError
from jjtool.experiment.scaling import rounded, schedule, theta_of
from jjtool.experiment.schema import LAB_KEYS, JunctionSettings, Settings
from jjtool.support import units
from jjtool.support.wording import listed, quoted, suggestion
from jjtool.systems.junction import Junction
from jjtool.systems.knowledge import LabUnits
from jjtool.systems.run import Run
from jjtool.theory import lab

NAMED_THRESHOLDS = ("barrier", "pi", "running")
_FARTHEST_PHASE = 1000.0


def junction_run(settings: Settings) -> Run:
    if settings.junction is None:
        raise SettingError("junction", "this key is missing; add, say, junction: {V0: 1, beta: 0.05, theta: 0.15}.")
    junction = _junction(settings.junction)
    bias, ramp, max_time = schedule(settings, junction.lab)
    if settings.bias is None and ramp is None:
        raise SettingError("bias", "this key is missing; add, say, bias: 0.5.")
    if abs(bias) >= 1:
        problem = f"γ = {bias:.4g} leaves no well to escape from; give a bias of size below 1, or below Ic."
        raise SettingError("bias" if ramp is None else "ramp.start", problem)
    threshold = _junction_threshold(settings.threshold, bias, ramp is not None)
    return Run(replace(junction, threshold=threshold), bias, ramp, max_time)


def _junction(settings: JunctionSettings) -> Junction:
    in_lab = [key for key in LAB_KEYS if getattr(settings, key) is not None]
    plain = [key for key in ("V0", "beta", "theta", "D") if getattr(settings, key) is not None]
    if in_lab and plain:
        odd, other = sorted([plain, in_lab], key=len)
        raise SettingError(
            f"junction.{odd[0]}",
            f"lab and normalized parameters are mixed ({odd[0]} with {other[0]}); "
            f"give either {listed(LAB_KEYS, 'and')}, or V0, beta and theta.",
        )
    for key in LAB_KEYS if in_lab else ("V0", "beta"):
        if getattr(settings, key) is None:
            raise SettingError(f"junction.{key}", "this key is missing; add it.")
    if in_lab:
        current, capacitance, *rest = (getattr(settings, key) for key in LAB_KEYS)
        V0, beta, theta = map(rounded, lab.to_normalized(current, capacitance, *rest))
        scale = LabUnits(current, float(lab.time_unit(capacitance)), float(lab.temperature_unit(capacitance)))
        junction = Junction(V0, beta, theta, scale)
    else:
        assert settings.V0 is not None and settings.beta is not None
        junction = Junction(settings.V0, settings.beta, theta_of(settings, "junction"))
    for name, value in junction.identity().physics.items():
        if not (0 if name == "theta" else 1e-20) <= value <= 1e20:
            raise SettingError(
                "junction", f"it gives {name} = {value:.3g}, far from any real junction; check the units."
            )
    return junction


def _junction_threshold(text: str | None, bias: float, ramped: bool) -> str | float:
    if text is None:
        return "pi" if ramped else "barrier"
    word = text.strip().casefold().replace("π", "pi")
    if word in NAMED_THRESHOLDS:
        return word
    try:
        phase = units.parse_quantity(text, units.NUMBER).value
    except ValueError as error:
        if word[:1].isdigit():
            raise SettingError("threshold", str(error)) from None
        raise SettingError(
            "threshold", f"{quoted(text)} is not a phase or a name; {suggestion(word, NAMED_THRESHOLDS)}"
        ) from None
    start, backwards = math.asin(bias), bias < 0 and not ramped
    if (start - phase if backwards else phase - start) <= 0:
        side = "below it, as a negative bias escapes downwards" if backwards else "above it"
        raise SettingError("threshold", f"{phase:g} is behind the start, arcsin γ = {start:.4g}; give a phase {side}.")
    if abs(phase) > _FARTHEST_PHASE:
        raise SettingError("threshold", f"{phase:g} is beyond {_FARTHEST_PHASE:g} radians; use threshold: running.")
    return phase
