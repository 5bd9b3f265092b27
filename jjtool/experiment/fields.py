"""The kinds of value that a setting can have, each read from text."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import PlainValidator

from jjtool.support import units
from jjtool.support.wording import quoted, suggestion


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("this needs a single word or line of text; put it in quotes.")
    return str(value)


def _chosen(value: object, choices: tuple[str, ...]) -> str:
    word = unicodedata.normalize("NFKC", as_text(value)).strip().casefold().replace("-", "_").replace(" ", "_")
    for choice in choices:
        if word == choice.casefold():
            return choice
    raise ValueError(f"{quoted(value)} is not a choice here; {suggestion(word, choices)}")


def text() -> PlainValidator:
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
    return PlainValidator(_Choice(choices, several))


def switch() -> PlainValidator:
    return PlainValidator(lambda value: _chosen(value, ("true", "false", "yes", "no")) in ("true", "yes"))


def _signed(value: object, kinds: tuple[str, ...], sign: str) -> units.Quantity:
    result = units.parse_quantity(value, *kinds)
    if result.value < 0 and sign != "any":
        raise ValueError(f"{quoted(value)} is negative; give a positive value.")
    if result.value == 0 and sign == "positive":
        raise ValueError(f"{quoted(value)} is zero; give a positive value.")
    return result


def quantity(*kinds: str, sign: str = "positive") -> PlainValidator:
    """One of several kinds. `sign` is "positive", "or zero" or "any"."""
    return PlainValidator(lambda value: _signed(value, kinds, sign))


def _or_auto(read: Callable[[object], Any], allowed: bool) -> PlainValidator:
    return PlainValidator(lambda value: None if allowed and str(value).casefold() == "auto" else read(value))


def number(kind: str = units.NUMBER, *, sign: str = "positive", auto: bool = False) -> PlainValidator:
    return _or_auto(lambda value: _signed(value, (kind,), sign).value, auto)


def whole(low: int, high: int, *, auto: bool = False) -> PlainValidator:
    def read(value: object) -> int:
        result = units.parse_whole(value)
        if not low <= result <= high:
            raise ValueError(f"{quoted(value)} is out of range; give a whole number from {low} to {high}.")
        return result

    return _or_auto(read, auto)


def share(low: float, high: float) -> PlainValidator:
    def read(value: object) -> float:
        typed = as_text(value).strip()
        result = units.parse_quantity(typed.removesuffix("%") + "e-2" * typed.endswith("%"), units.NUMBER).value
        if not low <= result <= high:
            raise ValueError(f"{quoted(value)} is out of range; give {low:.1%} to {high:.0%}, such as 1.5%.")
        return result

    return PlainValidator(lambda value: read(as_text(value).replace(" %", "%")))


def current_unit() -> PlainValidator:
    def read(value: object) -> float:
        unit = units.parse_unit(as_text(value))
        if unit is None or unit[1] != units.CURRENT:
            raise ValueError(f"{quoted(value)} is not a unit of current; choose from A, mA, uA, nA or pA.")
        return float(unit[0])

    return PlainValidator(read)
