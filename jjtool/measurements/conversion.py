"""Conversion of a column's values to amperes: by its unit, by a scale and offset, or by the ramp if they are times."""

import math
import re
from typing import NamedTuple

from jjtool.experiment.schema import DataSettings
from jjtool.measurements import headers
from jjtool.measurements.errors import DataError
from jjtool.measurements.ramp import Ramp
from jjtool.measurements.table import Column
from jjtool.support import units
from jjtool.support.units import Quantity
from jjtool.support.wording import quoted

_SCALE_HINT = 'set data.scale, such as "10 uA/V", to turn it into currents'


class Conversion(NamedTuple):
    """The linear map current = factor × reading + shift, with the current in amperes."""

    factor: float
    shift: float
    unit: str  # the symbol of the readings' unit
    description: str = ""  # what is done besides converting the unit, such as "times 10 uA/V"


def expected_kind(data: DataSettings) -> str:
    """Return the kind of quantity that the settings imply for the readings; by default, a current."""
    if data.scale and data.scale.per:
        return data.scale.per.kind
    return data.unit.kind if data.unit and not data.scale else units.CURRENT


def find_conversion(column: Column, data: DataSettings, ramp: Ramp | None, notes: list[str]) -> Conversion:
    """Return the conversion of `column` to amperes. Raise DataError if its unit is unknown or contradicted."""
    given_unit = _given_unit(data, notes)
    unit = _column_unit(column, given_unit) or (data.scale.per if data.scale else None)
    symbol, description = _symbol(unit) if unit else "", _describe_scale_and_offset(data)
    if (factor := _factor_from_scale(column, data, unit)) is not None:
        return Conversion(factor, data.offset, symbol, description)

    if not column.unit and (not given_unit or given_unit.kind == units.CURRENT):
        _check_name_suggests_current(column, data, given_unit, notes)
    if not unit:
        raise DataError("it doesn't say the currents' unit; set data.unit to A, mA, uA, nA or pA.", "unit")
    factor = unit.value * (data.scale.value.value if data.scale else 1)
    if unit.kind == units.CURRENT:
        _note_second_unit(column, unit, notes)
        return Conversion(factor, data.offset, symbol, description)

    shown = quoted(column.header)
    if unit.kind != units.TIME:
        hint = f"{_SCALE_HINT}, or " if unit.kind == units.VOLTAGE else ""
        raise DataError(f"column {shown} is {unit.kind}; {hint}choose a column of currents.", "column")
    if ramp is None or ramp.rate.kind != units.CURRENT_RATE:
        raise DataError(f'column {shown} holds times, which need a ramp.rate such as "1 mA/s"; give one.', "column")
    description = f"since the ramp's start {description}".strip()
    return Conversion(factor * ramp.rate.value, ramp.start + data.offset, symbol, description)


def _given_unit(data: DataSettings, notes: list[str]) -> Quantity | None:
    """Return `data.unit`, or None if `data.scale` makes it redundant."""
    scale_gives_currents = data.scale and data.scale.value.kind == units.CURRENT
    if scale_gives_currents and data.unit and data.unit.kind == units.CURRENT:
        notes.append("data.unit has no effect, as data.scale gives the currents their unit")
        return None
    return data.unit


def _column_unit(column: Column, given_unit: Quantity | None) -> Quantity | None:
    """Return the unit in the column's header, or else `given_unit`. If there are both, they must agree."""
    if not column.unit:
        return given_unit
    unit = Quantity(*column.unit)
    if given_unit and (unit.kind != given_unit.kind or not math.isclose(unit.value, given_unit.value)):
        hint = f"and {_SCALE_HINT}" if unit.kind == units.VOLTAGE else "or correct one of them"
        raise DataError(
            f"its header {quoted(column.header)} gives another unit, {unit.kind}; remove data.unit, {hint}.", "unit"
        )
    return unit


def _note_second_unit(column: Column, unit: Quantity, notes: list[str]) -> None:
    """Warn if the column's name or group holds another unit of current than the one in which it is read."""
    named = re.findall(r"[_(\[]([mµμunp]A)(?![^\W_])", column.header)
    if others := [text for text in named if not math.isclose(units.parse_quantity(f"1 {text}")[0], unit.value)]:
        notes.append(f"column {quoted(column.header)} is read in {_symbol(unit)}, but also names {others[0]}; check it")


def _factor_from_scale(column: Column, data: DataSettings, unit: Quantity | None) -> float | None:
    """Return the amperes per reading if `data.scale` has a unit, such as uA/V or uA; otherwise None."""
    scale, shown = data.scale, quoted(column.header)
    if scale and scale.per:
        assert unit
        if unit.kind != scale.per.kind:
            raise DataError(
                f"column {shown} is {unit.kind}, but the scale is for {scale.per.kind}; correct one of them.", "scale"
            )
        return scale.value.value * unit.value / scale.per.value
    if scale and scale.value.kind == units.CURRENT:
        if unit:
            symbol = _symbol(unit)
            raise DataError(f"column {shown} is in {symbol}; give the scale for that, as in uA/{symbol}.", "scale")
        return scale.value.value
    return None


def _check_name_suggests_current(
    column: Column, data: DataSettings, given_unit: Quantity | None, notes: list[str]
) -> None:
    """Refuse a column that is named like a voltage or a time. Only warn if the user chose it and gave its unit."""
    kind = headers.column_kind(column)
    if kind not in (units.VOLTAGE, units.TIME):
        return
    problem = f"by its name, column {quoted(column.header)} is {kind}"
    hint = _SCALE_HINT if kind == units.VOLTAGE else "set data.unit to s, ms or us"
    if data.column is None or not given_unit:
        raise DataError(f"{problem}; {hint}, or name it as data.column.", "column")
    notes.append(f"{problem}, but it is read in {_symbol(given_unit)}; if it is not a current, {hint}")


def _describe_scale_and_offset(data: DataSettings) -> str:
    parts = []
    if data.scale:
        parts.append(f"times {data.scale.typed}")
    if data.offset:
        parts.append(f"plus {units.shown(data.offset, units.CURRENT)}")
    return " ".join(parts)


def _symbol(unit: Quantity) -> str:
    """Return the unit's symbol as `data.unit` spells it, such as "uA"."""
    return units.shown(unit.value, unit.kind).removeprefix("1 ").replace("µ", "u")
