"""A run's system, bias and threshold: from settings in either kind of unit to normalized numbers."""

import math
from dataclasses import replace

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.schema import LAB_KEYS, JunctionSettings, ModelSettings, Settings
from jjtool.expressions.parser import NAME, RESERVED, Condition, ExpressionError, parse, parse_conditions
from jjtool.expressions.tree import Node, evaluate, names
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.support.wording import listed, quoted, suggestion
from jjtool.systems.equations import velocity_name
from jjtool.systems.junction import Junction
from jjtool.systems.knowledge import LabUnits
from jjtool.systems.model import Model
from jjtool.systems.run import Run
from jjtool.theory import lab

MAX_COORDINATES = 16
_NAMED_THRESHOLDS = ("barrier", "pi", "running")
_FARTHEST_PHASE = 1000.0


def _rounded(value: float) -> float:
    """Derived numbers seed the streams, so the last bits of their arithmetic must not matter."""
    return float(f"{value:.13g}")


def physical_run(settings: Settings) -> Run:
    """A run with its physics in place and its numerics still at their defaults."""
    if settings.model is None:
        return _junction_run(settings)
    if settings.junction is not None:
        raise SettingError("model", "a model takes the place of junction; keep one of the two.")
    model = _model(settings.model)
    bias, ramp, max_time = _schedule(settings, None)
    return Run(replace(model, conditions=_model_threshold(settings.threshold, model, bias)), bias, ramp, max_time)


def _junction_run(settings: Settings) -> Run:
    if settings.junction is None:
        raise SettingError("junction", "this key is missing; add, say, junction: {V0: 1, beta: 0.05, theta: 0.15}.")
    junction = _junction(settings.junction)
    bias, ramp, max_time = _schedule(settings, junction.lab)
    if settings.bias is None and ramp is None:
        raise SettingError("bias", "this key is missing; add, say, bias: 0.5.")
    if abs(bias) >= 1:
        problem = f"γ = {bias:.4g} leaves no well to escape from; give a bias of size below 1, or below Ic."
        raise SettingError("bias" if ramp is None else "ramp.start", problem)
    threshold = _junction_threshold(settings.threshold, bias, ramp is not None)
    return Run(replace(junction, threshold=threshold), bias, ramp, max_time)


def _schedule(settings: Settings, scale: LabUnits | None) -> tuple[float, float | None, float | None]:
    """The bias at the start, the ramp's rate, and the time at which realizations are censored."""
    max_time = None if settings.max_time is None else _normalized(settings.max_time, scale, "max_time")
    if settings.ramp is None:
        return _normalized(settings.bias or Quantity(0.0, units.NUMBER), scale, "bias"), None, max_time
    if settings.bias is not None:
        raise SettingError("bias", "a ramp sets the bias; remove this key, or use ramp.start.")
    if scale and settings.ramp.rate.kind == units.NUMBER:
        raise SettingError("ramp.rate", 'it has no unit; with lab units give "200 Hz" or "100 uA/s".')
    bias = _normalized(settings.ramp.start, scale, "ramp.start")
    ramp = _normalized(settings.ramp.rate, scale, "ramp.rate")
    if settings.ramp.stop is not None:
        rise = _normalized(settings.ramp.stop, scale, "ramp.stop") - bias
        if rise <= 0:
            raise SettingError("ramp.stop", "it is not above the ramp's start; raise it.")
        max_time = min(max_time or math.inf, _rounded(rise / ramp))
    return bias, ramp, max_time


def _normalized(quantity: Quantity, scale: LabUnits | None, key: str) -> float:
    if quantity.kind == units.NUMBER:
        return quantity.value
    if scale is None:
        raise SettingError(key, f"it is {quantity.kind}, but the system is normalized; give a plain number.")
    factor = {
        units.CURRENT: 1 / scale.critical_current,
        units.TIME: 1 / scale.time,
        units.FREQUENCY: scale.time,
        units.CURRENT_RATE: scale.time / scale.critical_current,
    }
    return _rounded(quantity.value * factor[quantity.kind])


def _theta(settings: JunctionSettings | ModelSettings, section: str) -> float:
    if settings.theta is not None and settings.D is not None:
        raise SettingError(f"{section}.D", "D = beta theta says the same as theta; keep one of the two.")
    if settings.D is not None:
        if not settings.beta:
            raise SettingError(f"{section}.D", "D = beta theta needs beta above zero; give theta instead.")
        return _rounded(settings.D / settings.beta)
    if settings.theta is None:
        raise SettingError(f"{section}.theta", "this key is missing; add theta or D.")
    return settings.theta


def _junction(settings: JunctionSettings) -> Junction:
    in_lab = [key for key in LAB_KEYS if getattr(settings, key) is not None]
    normalized = [key for key in ("V0", "beta", "theta", "D") if getattr(settings, key) is not None]
    if in_lab and normalized:
        odd, other = sorted([normalized, in_lab], key=len)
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
        V0, beta, theta = map(_rounded, lab.to_normalized(current, capacitance, *rest))
        scale = LabUnits(current, float(lab.time_unit(capacitance)), float(lab.temperature_unit(capacitance)))
        junction = Junction(V0, beta, theta, scale)
    else:
        assert settings.V0 is not None and settings.beta is not None
        junction = Junction(settings.V0, settings.beta, _theta(settings, "junction"))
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
    if word in _NAMED_THRESHOLDS:
        return word
    try:
        phase = units.parse_quantity(text, units.NUMBER).value
    except ValueError as error:
        if word[:1].isdigit():
            raise SettingError("threshold", str(error)) from None
        raise SettingError(
            "threshold", f"{quoted(text)} is not a phase or a name; {suggestion(word, _NAMED_THRESHOLDS)}"
        ) from None
    start, backwards = math.asin(bias), bias < 0 and not ramped
    if (start - phase if backwards else phase - start) <= 0:
        side = "below it, as a negative bias escapes downwards" if backwards else "above it"
        raise SettingError("threshold", f"{phase:g} is behind the start, arcsin γ = {start:.4g}; give a phase {side}.")
    if abs(phase) > _FARTHEST_PHASE:
        raise SettingError("threshold", f"{phase:g} is beyond {_FARTHEST_PHASE:g} radians; use threshold: running.")
    return phase


def _model(settings: ModelSettings) -> Model:
    coordinates = tuple(map(str, settings.force))
    if not 1 <= len(coordinates) <= MAX_COORDINATES:
        raise SettingError("model.force", f"it has {len(coordinates)} coordinates; give 1 to {MAX_COORDINATES}.")
    velocities = [velocity_name(name) for name in coordinates]
    for section, group in (("force", coordinates), ("parameters", settings.parameters)):
        for name in group:
            key = f"model.{section}.{name}"
            if not NAME.fullmatch(name):
                raise SettingError(key, f"{quoted(name)} is not a name; use a letter, then letters, digits or _.")
            if name in RESERVED or name in velocities or (section == "parameters" and name in coordinates):
                raise SettingError(key, f"{quoted(name)} already means something else; choose another name.")
    for name in settings.start:
        if name not in coordinates:
            raise SettingError(f"model.start.{name}", f"there is no such coordinate; {suggestion(name, coordinates)}")
    if not settings.inertia and not settings.beta:
        raise SettingError("model.beta", "without inertia it can't be zero; give a positive value.")
    known = [*coordinates, *settings.parameters, "t", "gamma"]

    def parsed(text: str, key: str, *more: str) -> Node:
        try:
            return parse(text, [*known, *more])
        except ExpressionError as error:
            raise SettingError(key, str(error)) from None

    return Model(
        coordinates=coordinates,
        forces=tuple(parsed(text, f"model.force.{name}") for name, text in settings.force.items()),
        parameters={str(name): value for name, value in settings.parameters.items()},
        start=tuple(settings.start.get(name, 0.0) for name in coordinates),
        beta=settings.beta,
        theta=_theta(settings, "model"),
        inertia=settings.inertia,
        progress=None
        if settings.progress is None
        else parsed(settings.progress, "model.progress", *velocities * settings.inertia),
    )


def _model_threshold(text: str | None, model: Model, gamma: float) -> tuple[Condition, ...]:
    if text is None or text.strip().casefold() in _NAMED_THRESHOLDS:
        raise SettingError("threshold", f'a model needs an inequality; give one such as "{model.coordinates[0]} > 1".')
    start = model.equations(gamma, False).at_start(gamma)
    try:
        conditions = parse_conditions(text, start)
    except ExpressionError as error:
        raise SettingError("threshold", str(error)) from None
    for name, force in zip(model.coordinates, model.forces, strict=True):
        if not np.isfinite(evaluate(force, start)):
            raise SettingError(f"model.force.{name}", "it is infinite or undefined at the start; move model.start.")
    for condition in conditions:
        if names(condition.margin) <= set(model.parameters):
            raise SettingError("threshold", f"{quoted(condition.text)} never changes; use a coordinate in it.")
        if not evaluate(condition.margin, start) < 0:
            problem = f"{quoted(condition.text)} is met, or undefined, at the start; move it, or model.start."
            raise SettingError("threshold", problem)
    return conditions
