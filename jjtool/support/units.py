"""Parses numbers and physical quantities as people type them, and formats them with SI prefixes.

Prefixes are applied in decimal arithmetic, so 1200 mK and 1.2 K are the same float and give the same samples.
"""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from jjtool.support.wording import listed, quoted, with_error

# The kinds of quantity. Each value is the phrase by which messages name the kind.
NUMBER = "a plain number"
CURRENT = "a current"
CAPACITANCE = "a capacitance"
RESISTANCE = "a resistance"
TEMPERATURE = "a temperature"
FREQUENCY = "a frequency"
TIME = "a time"
CURRENT_RATE = "a current per time"
VOLTAGE = "a voltage"
CHARGE = "a charge"
ANGULAR = "an angular frequency"
NOISE_POWER = "a squared current per frequency"
VOLTAGE_NOISE = "a squared voltage per frequency"

SYMBOLS = {CURRENT: "A", CAPACITANCE: "F", RESISTANCE: "Ω", TEMPERATURE: "K", FREQUENCY: "Hz", TIME: "s",
           CURRENT_RATE: "A/s", VOLTAGE: "V", CHARGE: "C", ANGULAR: "rad/s", NOISE_POWER: "A^2/Hz",
           VOLTAGE_NOISE: "V^2/Hz", NUMBER: ""}  # fmt: skip
_EXAMPLES = {NUMBER: "0.5", CURRENT: "0.748 uA", CAPACITANCE: "88 fF", RESISTANCE: "250 ohm", TEMPERATURE: "1.2 K",
             FREQUENCY: "200 Hz", TIME: "2 ms", CURRENT_RATE: "100 uA/s", VOLTAGE: "50 uV", CHARGE: "1 aC",
             ANGULAR: "6e10 rad/s", NOISE_POWER: "1e-25 A^2/Hz"}  # fmt: skip
# No setting takes the units that are added here. They are known so that an error can say what was typed.
_UNITS = {symbol: kind for kind, symbol in SYMBOLS.items()} | {
    "H": "an inductance", "J": "an energy", "eV": "an energy", "W": "a power",
    "S": "a conductance", "T": "a magnetic field", "m": "a length",
}  # fmt: skip
_UNIT_NAMES = {"ohm": "Ω", "amp": "A", "ampere": "A", "farad": "F", "kelvin": "K", "hertz": "Hz", "hz": "Hz",
          "sec": "s", "second": "s", "henry": "H", "volt": "V",
          "coulomb": "C"}  # fmt: skip
#: The power of ten of each prefix.
_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "K": 3, "M": 6,
             "G": 9, "T": 12, "atto": -18, "femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3,
             "kilo": 3, "mega": 6, "giga": 9}  # fmt: skip
_SHOWN_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_LONG_TIMES = {"min": 60, "h": 3600}  # in seconds

#: A sign, digits that may be grouped, an exponent such as e-3 or × 10^-3, and a unit.
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?|[0-9.,][0-9.,_]*)"
    r"(?:(?:[eE]| ?[x×*·] ?10(?:\^|\*\*))(?P<exponent>[-+]?[0-9]{1,4}))? ?(?P<unit>[^0-9 .,].*|1/.*)?"
)


class Quantity(NamedTuple):
    """A number with its kind, such as CURRENT."""

    value: float  # in SI units
    kind: str


def _normalized(text: str) -> str:
    """Return the text with plain characters in place of superscripts, typographic dashes and repeated spaces."""
    text = re.sub("10([⁻⁺⁰¹²³⁴-⁹]+)", r"10^\1", text)
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").split())


@lru_cache(maxsize=256)
def parse_unit(text: str) -> tuple[Decimal, str] | None:
    """Return a unit's size in SI units and its kind, or None if the text is not a unit."""
    if squared := re.fullmatch(r"(\w?A)(?:\^|\*\*)?2 ?(?:/ ?Hz|[*·]? ?s)", _normalized(text)):
        current = parse_unit(squared[1])
        return current and (current[0] ** 2, NOISE_POWER)
    numerator, slash, denominator = (part.strip() for part in _normalized(text).partition("/"))
    if slash and numerator.endswith("rad"):
        rate = parse_unit(f"1/{denominator}")
        power = _PREFIXES.get(numerator.removesuffix("rad"))
        return None if rate is None or power is None else (rate[0] * Decimal(10) ** power, ANGULAR)
    if slash:
        top, bottom = (
            parse_unit("" if numerator == "1" else numerator),
            None if "/" in denominator else parse_unit(denominator),
        )
        if top and bottom and bottom[1] == TIME and top[1] in (CURRENT, NUMBER):
            return top[0] / bottom[0], CURRENT_RATE if top[1] == CURRENT else FREQUENCY
        return None
    if numerator in _LONG_TIMES:
        return Decimal(_LONG_TIMES[numerator]), TIME
    for prefix, power in sorted(_PREFIXES.items(), key=lambda item: len(item[0])):
        rest = numerator.removeprefix(prefix)
        symbol = _UNIT_NAMES.get(rest.lower().removesuffix("s"), rest)
        if numerator.startswith(prefix) and symbol in _UNITS and (symbol or not prefix):
            return Decimal(10) ** power, _UNITS[symbol]
    return None


def _in_another_case(unit: str) -> str:
    """Return a question that names the units which differ from this one only in case, or "" if there are none."""
    known = [prefix + symbol for prefix in [*"afpnum", "", *"kMGT"] for symbol in (*SYMBOLS.values(), "ohm") if symbol]
    found = [quoted(one) for one in known if one.casefold() == unit.casefold()]
    return f"did you mean {listed(found)}?" if found else ""


def _parse_decimal(text: object, example: str) -> tuple[Decimal, str]:
    """Return a quantity's exact value in SI units and its kind. `example` is quoted in error messages."""
    if not isinstance(text, str):
        raise ValueError(f'this needs a single value, such as "{example}".')
    match = _QUANTITY.fullmatch(_normalized(text[:200])) if len(text) <= 200 else None
    digits = re.sub("[ _'’]", "", match["digits"]) if match else ""
    if "," in digits and re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?|[0-9]+\.[0-9.]+,[0-9]+", digits):
        raise ValueError(
            f"the comma in {quoted(text)} may mark decimals or thousands; write decimals with a point, "
            "and thousands with nothing, a space or _."
        )
    digits = digits.replace(",", ".")
    if not match or not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", digits):
        raise ValueError(f'{quoted(text)} is not a finite number; give one such as "{example}".')
    unit = parse_unit(match["unit"] or "")
    if unit is None:
        cure = _in_another_case(match["unit"]) or f'write it as in "{example}".'
        raise ValueError(f"{quoted(match['unit'])} is not a known unit (case matters); {cure}")
    return Decimal(f"{match['sign']}{digits}e{match['exponent'] or 0}") * unit[0], unit[1]


def parse_quantity(text: object, *kinds: str) -> Quantity:
    """Return the quantity in a text, which must be of one of `kinds` if any are given.

    The ValueError for any other text names the cause and the cure.
    """
    example = _EXAMPLES[kinds[0] if kinds else NUMBER]
    value, kind = _parse_decimal(text, example)
    if kinds and kind not in kinds:
        found = "has no unit" if kind == NUMBER else f"is {kind}"
        raise ValueError(f'{quoted(text)} {found}; give {listed(kinds)}, such as "{example}".')
    if value and not Decimal("1e-100") < abs(value) < Decimal("1e100"):
        raise ValueError(f"{quoted(text)} is out of range; give a size between 1e-100 and 1e100.")
    return Quantity(float(value) + 0.0, kind)  # adding 0.0 turns -0.0 into 0.0


def parse_integer(text: object) -> int:
    """Return the integer in a text such as "1000" or "1e6", or raise ValueError."""
    value, kind = _parse_decimal(text, "1000")
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", str(text)):
        raise ValueError(f"the point in {quoted(text)} may mark decimals or thousands; leave it out.")
    if kind != NUMBER or abs(value) >= 10**27 or value != value.to_integral_value():
        raise ValueError(f"{quoted(text)} is not a whole number of at most 27 digits; give one such as 1000.")
    return int(value)


def display_unit(size: float, kind: str) -> tuple[float, str]:
    """Return the size in SI units and the symbol of a unit in which values of about this size read well."""
    if kind in (NUMBER, NOISE_POWER, VOLTAGE_NOISE) or not 0 < abs(size) < math.inf:
        return 1.0, SYMBOLS.get(kind, "")
    power = min(max(3 * math.floor(math.log10(abs(size) * 2) / 3), -18), 0 if kind == TIME else 12)
    return 10.0**power, _SHOWN_PREFIXES[power] + SYMBOLS.get(kind, "")


def shown(value: float, kind: str, digits: int = 4) -> str:
    """Return a value as text with a suitable prefix and unit, such as "748 nA"."""
    scale, symbol = display_unit(value, kind)
    rounded = float(f"{value / scale:.{digits}g}")
    return f"{rounded:.{max(digits, 3)}g} {symbol}".strip()


def shown_with_error(value: float, error: float, kind: str, size: float | None = None) -> str:
    """Return text such as "258.1 ± 0.8 nA". The prefix suits `size`, if that is given, and otherwise the value."""
    scale, symbol = display_unit(max(abs(value), error) if size is None else size, kind)
    number = f"{value / scale:.4g}" if math.isnan(error) else with_error(value / scale, error / scale)
    return f"{number} {symbol}".strip()
