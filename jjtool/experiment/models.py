"""The run of a file's model."""

from dataclasses import replace

import numpy as np

from jjtool.errors import SettingError
from jjtool.experiment.drives import signals_of
from jjtool.experiment.junction_thresholds import NAMED_THRESHOLDS
from jjtool.experiment.names import check_names, parsed
from jjtool.experiment.scaling import schedule, theta_of
from jjtool.experiment.schema import ModelSettings, Settings
from jjtool.expressions.parser import Condition, ExpressionError, parse_conditions
from jjtool.expressions.tree import evaluate, names
from jjtool.support.wording import quoted, suggestion
from jjtool.systems.equations import velocity_name
from jjtool.systems.model import Model
from jjtool.systems.run import Run

MAX_COORDINATES = 16
_NOT_FOR_MODELS = {"start": "use model.start", "readout": "use an inequality as the threshold", "noise": "remove it"}


def model_run(settings: Settings) -> Run:
    assert settings.model is not None
    if settings.junction is not None:
        raise SettingError("model", "a model takes the place of junction; keep one of the two.")
    for key, cure in _NOT_FOR_MODELS.items():
        if key in settings.model_fields_set:
            raise SettingError(key, f"only a junction takes this key; {cure}.")
    model, plan = _model(settings.model), schedule(settings, None)
    conditions = _model_threshold(settings.threshold, model, plan.bias)
    return plan.run(replace(model, conditions=conditions, signals=signals_of(settings, None)))


def _model(settings: ModelSettings) -> Model:
    coordinates = tuple(map(str, settings.force))
    if not 1 <= len(coordinates) <= MAX_COORDINATES:
        raise SettingError("model.force", f"it has {len(coordinates)} coordinates; give 1 to {MAX_COORDINATES}.")
    velocities = [velocity_name(name) for name in coordinates]
    check_names("model.force", coordinates, velocities)
    check_names("model.parameters", settings.parameters, [*velocities, *coordinates])
    for name in settings.start:
        if name not in coordinates:
            raise SettingError(f"model.start.{name}", f"there is no such coordinate; {suggestion(name, coordinates)}")
    if not settings.inertia and not settings.beta:
        raise SettingError("model.beta", "without inertia it can't be zero; give a positive value.")
    known = [*coordinates, *settings.parameters, "t", "gamma"]
    return Model(
        coordinates=coordinates,
        forces=tuple(parsed(text, f"model.force.{name}", known) for name, text in settings.force.items()),
        parameters={str(name): value for name, value in settings.parameters.items()},
        start=tuple(settings.start.get(name, 0.0) for name in coordinates),
        beta=settings.beta,
        theta=theta_of(settings, "model"),
        inertia=settings.inertia,
        progress=None
        if settings.progress is None
        else parsed(settings.progress, "model.progress", known + velocities * settings.inertia),
    )


def _model_threshold(text: str | None, model: Model, gamma: float) -> tuple[Condition, ...]:
    if text is None or text.strip().casefold() in NAMED_THRESHOLDS:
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
