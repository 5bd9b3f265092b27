"""A file's signals and noises, normalized."""

import math
from collections.abc import Collection
from dataclasses import fields
from itertools import pairwise
from typing import Any

from jjtool.errors import SettingError
from jjtool.experiment.scaling import in_own_units, normalized, rounded
from jjtool.experiment.schema import NoiseSettings, Section, Settings, SignalSettings
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.support.wording import listed
from jjtool.systems.description import LabUnits
from jjtool.systems.noises import KINDS, Noise
from jjtool.systems.signals import SHAPES
from jjtool.systems.signals.signal import Signal
from jjtool.theory.lab import PAIR_CHARGE

MOST = 16  # of each
_MOST_NEIGHBOURS = 6
_LEAST_ALPHA = 0.1
#: Like the bias, these may be given as a share of Ic. Lévy's intensity has no fixed unit.
_MAY_BE_PLAIN = ("amplitude", "rms")


def signals_of(settings: Settings, scale: LabUnits | None) -> tuple[Signal, ...]:
    return tuple(_signal(one, scale, key) for key, one in _numbered("signal", settings.signal))


def noises_of(settings: Settings, scale: LabUnits | None) -> tuple[Noise, ...]:
    return tuple(_noise(one, scale, key) for key, one in _numbered("noise", settings.noise))


def _numbered(section: str, items: list[Any]) -> list[tuple[str, Any]]:
    if len(items) > MOST:
        raise SettingError(section, f"there are {len(items)}; give at most {MOST}.")
    return [(f"{section}.{number}", item) for number, item in enumerate(items)]


def _check_keys(given: Section, what: str, key: str, needed: Collection[str], allowed: Collection[str]) -> None:
    if unused := sorted(given.model_fields_set - {*needed, *allowed}):
        raise SettingError(f"{key}.{unused[0]}", f"{what} doesn't use this key; it takes {listed(needed, 'and')}.")
    if missing := [name for name in needed if name not in given.model_fields_set]:
        raise SettingError(f"{key}.{missing[0]}", f"{what} needs this key; add it.")


def _number(given: Section, name: str, scale: LabUnits | None, key: str) -> Any:
    value, key = getattr(given, name), f"{key}.{name}"
    if name == "points":
        points = tuple((in_own_units(time, scale, key), normalized(level, scale, key)) for time, level in value)
        if any(late[0] < early[0] for early, late in pairwise(points)):
            raise SettingError(key, "a time is earlier than the one before it; put the points in order.")
        return points
    if not isinstance(value, Quantity):
        return value
    return (normalized if name in _MAY_BE_PLAIN else in_own_units)(value, scale, key)


def _signal(given: SignalSettings, scale: LabUnits | None, key: str) -> Signal:
    shape, endless = SHAPES[given.shape], given.shape == "sine"
    needed = [field.name for field in fields(shape)]
    _check_keys(
        given, f"a {given.shape}", key, needed, ["shape", "frequency", "omega", "phase", *["every"] * (not endless)]
    )
    if given.frequency and given.omega:
        raise SettingError(f"{key}.omega", "it says the same as frequency; keep one of the two.")
    omega = _number(given, "omega", scale, key)
    if given.frequency:
        omega = rounded(2 * math.pi * _number(given, "frequency", scale, key))
    if omega is None and (endless or "phase" in given.model_fields_set):
        raise SettingError(
            f"{key}.frequency", f"a {'sine' if endless else 'carrier'} needs this key, or omega; add it."
        )
    envelope = shape(**{name: _number(given, name, scale, key) for name in needed})
    phase = None if isinstance(given.phase, str) else float(given.phase)
    signal = Signal(envelope, omega, phase, _number(given, "every", scale, key))
    if signal.every and given.points and signal.every < (1 - 1e-9) * 2 * envelope.extent(None).half_width:
        raise SettingError(f"{key}.every", "it is shorter than the table; lengthen it.")
    if signal.neighbours > _MOST_NEIGHBOURS:
        raise SettingError(f"{key}.every", "so many pulses overlap that they are a level bias; lengthen it.")
    return signal


def _noise(given: NoiseSettings, scale: LabUnits | None, key: str) -> Noise:
    name = given.kind.replace("colored", "coloured")
    kind, what = KINDS[name], f"{name} noise"
    if name == "shot" and given.model_fields_set & {"current", "charge"}:
        _check_keys(given, "shot noise of a current", key, ["current"], ["kind", "charge", "acts_on"])
        current = _number(given, "current", scale, key)
        assert scale is not None
        size = given.charge * PAIR_CHARGE / 2 / scale.size(units.CHARGE)
        numbers = {"rate": rounded(abs(current) / size), "size": rounded(math.copysign(size, current))}
        return kind(**numbers)
    needed = [field.name for field in fields(kind)]
    _check_keys(given, what, key, needed, ["kind", "acts_on"])
    if given.alpha is not None:
        if not _LEAST_ALPHA <= given.alpha <= 2:
            raise SettingError(f"{key}.alpha", f"{given.alpha:g} is out of range; give {_LEAST_ALPHA} to 2.")
        if given.intensity and given.intensity.kind != units.NUMBER:
            raise SettingError(f"{key}.intensity", "its unit would depend on alpha; give a normalized number.")
        scale = None
    return kind(**{name: _number(given, name, scale, key) for name in needed})
