"""Validators for the kinds of value that a setting can have. Each reads its value from text."""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import PlainValidator

from jjtool.expressions.parser import ExpressionError, parse
from jjtool.expressions.tree import evaluate
from jjtool.support import units
from jjtool.support.wording import printable, quoted, suggestion
from jjtool.systems.laws import Normal, Uniform


def as_text(value: object) -> str:
    """Return a value as a string, or raise ValueError if it is a list or a mapping."""
    if not isinstance(value, str):
        raise ValueError("this needs a single word or line of text; put it in quotes.")
    return str(value)


def _chosen(value: object, choices: tuple[str, ...]) -> str:
    """Return the choice that a value names, ignoring case, some accents, and the kind of separator."""
    word = (
        unicodedata.normalize("NFKC", as_text(value))
        .strip()
        .casefold()
        .replace("-", "_")
        .replace(" ", "_")
        .replace("ô", "o")
        .replace("ō", "o")
        .replace("é", "e")
    )
    for choice in choices:
        if word == choice.casefold():
            return choice
    raise ValueError(f"{quoted(value)} is not a choice here; {suggestion(word, choices)}")


def text() -> PlainValidator:
    """Return a validator for a line of text."""
    return PlainValidator(as_text)


@dataclass(frozen=True)
class _Choice:
    choices: tuple[str, ...]
    several: bool = False

    def __call__(self, value: object) -> str | tuple[str, ...]:
        if not self.several:
            return _chosen(value, self.choices)
        items = value if isinstance(value, list) else [value]
        return tuple(dict.fromkeys(_chosen(item, self.choices) for item in items))


def choice(*choices: str, several: bool = False) -> PlainValidator:
    """Return a validator for one of `choices` or, with `several`, for a list of them."""
    return PlainValidator(_Choice(choices, several))


def boolean() -> PlainValidator:
    """Return a validator for true, false, yes or no."""
    return PlainValidator(lambda value: _chosen(value, ("true", "false", "yes", "no")) in ("true", "yes"))


def _signed(value: object, kinds: tuple[str, ...], sign: str) -> units.Quantity:
    """Return a quantity of one of `kinds`, if its sign is allowed."""
    result = units.parse_quantity(value, *kinds)
    if result.value < 0 and sign != "any":
        raise ValueError(f"{quoted(value)} is negative; give a positive value.")
    if result.value == 0 and sign == "positive":
        raise ValueError(f"{quoted(value)} is zero; give a positive value.")
    return result


def quantity(*kinds: str, sign: str = "positive", auto: bool = False) -> PlainValidator:
    """Return a validator for a Quantity of one of `kinds`.

    `sign` is "positive", "or zero" or "any". With `auto`, the word auto is accepted and read as None.
    """
    return _or_auto(lambda value: _signed(value, kinds, sign), auto)


def _or_auto(read: Callable[[object], Any], allowed: bool) -> PlainValidator:
    return PlainValidator(lambda value: None if allowed and str(value).casefold() == "auto" else read(value))


def capacitance() -> PlainValidator:
    """Return a validator for a capacitance in farads. Zero needs no unit."""
    return PlainValidator(
        lambda value: 0.0 if value in ("0", "0.0") else _signed(value, (units.CAPACITANCE,), "or zero").value
    )


def number(kind: str = units.NUMBER, *, sign: str = "positive", auto: bool = False) -> PlainValidator:
    """Return a validator like `quantity` for a single kind, which gives a float in SI units."""
    return _or_auto(lambda value: _signed(value, (kind,), sign).value, auto)


def angular() -> PlainValidator:
    """Return a validator for an angular frequency. It refuses hertz, which would be wrong by 2π."""

    def read(value: object) -> units.Quantity:
        if "hz" in str(value).casefold() or "hertz" in str(value).casefold():
            raise ValueError(f"{quoted(value)} counts periods, not radians; give it as frequency, or in rad/s.")
        rate, kind = _signed(value, (units.ANGULAR, units.NUMBER, units.FREQUENCY), "or zero")
        return units.Quantity(rate, kind if kind == units.NUMBER else units.ANGULAR)

    return PlainValidator(read)


@dataclass(frozen=True)
class _Phase:
    choices: tuple[str, ...]

    def __call__(self, value: object) -> str | float:
        typed = as_text(value).strip()
        if typed.casefold() in self.choices:
            return typed.casefold()
        unit = next(unit for unit in ("rad", "deg", "°", "") if typed.endswith(unit))
        number = typed.removesuffix(unit).strip()
        try:
            phase = units.parse_quantity(number, units.NUMBER).value
        except ValueError:
            try:
                phase = float(evaluate(parse(number, ()), {}))
            except ExpressionError:
                phase = math.nan
        if not abs(phase) < 1e6:
            raise ValueError(
                f"{quoted(value)} is not a phase, such as 1.57 or pi/2; or {suggestion(typed, self.choices)}"
            )
        return math.radians(phase) if unit in ("deg", "°") else phase


def phase(*choices: str) -> PlainValidator:
    """Return a validator for a phase, which it gives in radians, or for one of the words in `choices`."""
    return PlainValidator(_Phase(choices))


def by_name(single: PlainValidator) -> PlainValidator:
    """Return a validator for one value, or for a mapping from coordinates to such values."""
    read: Any = single.func
    return PlainValidator(
        lambda value: {str(k): read(v) for k, v in value.items()} if isinstance(value, dict) else read(value)
    )


def number_or_distribution() -> PlainValidator:
    """Return a validator for a number, or for a normal or uniform distribution."""

    def read(value: object) -> float | Normal | Uniform:
        if not isinstance(value, dict):
            return _signed(value, (units.NUMBER,), "any").value
        if len(value) != 1 or not isinstance(pair := next(iter(value.values())), list) or len(pair) != 2:
            raise ValueError("give a number, {normal: [mean, deviation]} or {uniform: [low, high]}.")
        first, second = (_signed(item, (units.NUMBER,), "any").value for item in pair)
        if _chosen(next(iter(value)), ("normal", "uniform")) == "normal":
            if second < 0:
                raise ValueError("its deviation is negative; give a positive one.")
            return Normal(first, second)
        if second < first:
            raise ValueError("its high end is below its low one; swap them.")
        return Uniform(first, second)

    return PlainValidator(read)


def points(most: int) -> PlainValidator:
    """Return a validator for a table of 2 to `most` pairs of a time and a current."""

    def read(value: object) -> tuple[tuple[units.Quantity, units.Quantity], ...]:
        if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            raise ValueError("this needs pairs of a time and a value, such as [[0, 0], [5, 0.1]].")
        if not 2 <= len(value) <= most:
            raise ValueError(f"it has {len(value)} points; give 2 to {most}.")
        return tuple(
            (_signed(time, (units.TIME, units.NUMBER), "or zero"), _signed(level, (units.CURRENT, units.NUMBER), "any"))
            for time, level in value
        )

    return PlainValidator(read)


def integer(low: int, high: int, *, auto: bool = False) -> PlainValidator:
    """Return a validator for an integer from `low` to `high`, both included."""

    def read(value: object) -> int:
        result = units.parse_integer(value)
        if not low <= result <= high:
            raise ValueError(f"{quoted(value)} is out of range; give a whole number from {low} to {high}.")
        return result

    return _or_auto(read, auto)


def fraction(low: float, high: float) -> PlainValidator:
    """Return a validator for a fraction from `low` to `high`, which may be written as a percentage."""

    def read(value: object) -> float:
        typed = as_text(value).strip()
        if typed.endswith("%"):
            typed = typed.removesuffix("%") + "e-2"
        result = units.parse_quantity(typed, units.NUMBER).value
        if not low <= result <= high:
            raise ValueError(f"{quoted(value)} is out of range; give {low:.1%} to {high:.0%}, such as 1.5%.")
        return result

    return PlainValidator(lambda value: read(as_text(value).replace(" %", "%")))


def reading_unit() -> PlainValidator:
    """Return a validator for the unit of a data file's readings."""

    def read(value: object) -> units.Quantity:
        unit = units.parse_unit(as_text(value))
        if unit is None or unit[1] not in (units.CURRENT, units.VOLTAGE, units.TIME):
            raise ValueError(f"{quoted(value)} is not a unit of current, voltage or time; give one such as uA or nA.")
        return units.Quantity(float(unit[0]), unit[1])

    return PlainValidator(read)


@dataclass(frozen=True)
class Scale:
    """The factor that converts a data file's readings to currents."""

    value: units.Quantity  # a current, or a plain factor
    per: units.Quantity | None  # the unit of reading that it is for
    typed: str


def scale() -> PlainValidator:
    """Return a validator for a Scale, such as "10 uA/V"."""

    def read(value: object) -> Scale:
        above, slash, below = as_text(value).partition("/")
        size, per = _signed(above.strip(), (units.CURRENT, units.NUMBER), "any"), units.parse_unit(below)
        if not size.value or (slash and (size.kind != units.CURRENT or not per or per[1] == units.NUMBER)):
            raise ValueError(f'{quoted(value)} is not a scale; give one such as "10 uA/V", or a plain factor.')
        return Scale(size, units.Quantity(float(per[0]), per[1]) if slash and per else None, printable(value))

    return PlainValidator(read)
