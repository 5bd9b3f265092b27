"""From a column's readings to currents: its unit, a scale and an offset, or the ramp for a column of times."""

import math
from typing import NamedTuple

from jjtool.experiment.schema import DataSettings
from jjtool.measurements import headers
from jjtool.measurements.ramp import Ramp
from jjtool.measurements.table import Column, DataError
from jjtool.support import units
from jjtool.support.wording import quoted

_SCALE = 'set data.scale, such as "10 uA/V", to turn it into currents'


class Conversion(NamedTuple):
    """current = factor × reading + shift."""

    factor: float
    shift: float
    unit: str  # of the readings
    told: str = ""  # how, if it is more than a unit


def expected_kind(data: DataSettings) -> str:
    if data.scale and data.scale.per:
        return data.scale.per.kind
    return data.unit.kind if data.unit and not data.scale else units.CURRENT


def find_conversion(column: Column, data: DataSettings, ramp: Ramp | None, notes: list[str]) -> Conversion:
    scale, given, shown = data.scale, data.unit, quoted(column.header)
    if scale and scale.value.kind == units.CURRENT and given and given.kind == units.CURRENT:
        notes.append("data.unit has no effect, as data.scale gives the currents their unit")
        given = None
    own = units.Quantity(*column.unit) if column.unit else None
    if own and given and (own.kind != given.kind or not math.isclose(own.value, given.value)):
        cure = (
            f"remove data.unit, and {_SCALE}" if own.kind == units.VOLTAGE else "remove data.unit, or mend one of them"
        )
        raise DataError(f"its header {shown} gives another unit, {own.kind}; {cure}.", "unit")
    unit = own or given or (scale and scale.per)
    name = _symbol(unit) if unit else ""
    told = f"times {scale.typed}" if scale else ""
    told += f"{' ' * bool(told)}plus {units.shown(data.offset, units.CURRENT)}" * bool(data.offset)

    if scale and scale.per:
        assert unit
        if unit.kind != scale.per.kind:
            raise DataError(f"column {shown} is {unit.kind}, but the scale is for {scale.per.kind}; mend one.", "scale")
        return Conversion(scale.value.value * unit.value / scale.per.value, data.offset, name, told)
    if scale and scale.value.kind == units.CURRENT:
        if unit:
            raise DataError(f"column {shown} is in {name}; give the scale for that, as in uA/{name}.", "scale")
        return Conversion(scale.value.value, data.offset, name, told)

    kind = headers.column_kind(column)
    if not own and kind in (units.VOLTAGE, units.TIME) and (not given or given.kind == units.CURRENT):
        cure = _SCALE if kind == units.VOLTAGE else "set data.unit to s, ms or us"
        if data.column is None or not given:
            raise DataError(f"by its name, column {shown} is {kind}; {cure}, or name it as data.column.", "column")
        notes.append(f"by its name, column {shown} is {kind}, but it is read in {name}; if it is no current, {cure}")
    if not unit:
        raise DataError("it doesn't say the currents' unit; set data.unit to A, mA, uA, nA or pA.", "unit")
    factor = unit.value * (scale.value.value if scale else 1)
    if unit.kind == units.CURRENT:
        return Conversion(factor, data.offset, name, told)
    if unit.kind != units.TIME:
        cure = f"{_SCALE}, or " * (unit.kind == units.VOLTAGE)
        raise DataError(f"column {shown} is {unit.kind}; {cure}choose a column of currents.", "column")
    if ramp is None or ramp.rate.kind != units.CURRENT_RATE:
        raise DataError(f'column {shown} holds times, which need a ramp.rate such as "1 mA/s"; give one.', "column")
    return Conversion(
        factor * ramp.rate.value, ramp.start + data.offset, name, f"since the ramp's start {told}".strip()
    )


def _symbol(unit: units.Quantity) -> str:
    """As data.unit takes it."""
    return units.shown(unit.value, unit.kind).removeprefix("1 ").replace("µ", "u")
