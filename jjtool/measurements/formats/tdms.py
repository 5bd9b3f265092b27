"""LabVIEW's binary TDMS files. Each channel becomes a column called "group/channel"."""

import logging
from functools import partial
from typing import Any

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.budget import StoredArray
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats.arrays import COMPLEX
from jjtool.measurements.formats.common import import_optional
from jjtool.measurements.table import Column, Table
from jjtool.support.wording import quoted

_LEAD_IN_BYTES = 28
_BIG_ENDIAN_FLAG = 0x40


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"TDSm")


def read(file: DataFile, data: DataSettings) -> Table:
    nptdms = import_optional("nptdms", "tdms")
    nptdms.log.log_manager.set_level(logging.ERROR)  # its warnings become the errors and notes below
    tdms = file.resources.enter_context(nptdms.TdmsFile.open(file.rewound()))
    columns, skipped, notes = [], {}, []
    for group in tdms.groups():
        for channel in group.channels():
            name = f"{group.name}/{channel.name}"
            unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription", "")
            if len(channel) > 1 and channel.dtype.kind in "biuf":
                fetch = partial(_scaled_values, channel, (channel.properties, group.properties, tdms.properties))
                columns.append(Column.from_stored(name, str(unit), StoredArray((len(channel),), fetch, file.budget)))
            elif channel.dtype.kind == "c":
                skipped[name] = COMPLEX.reason
    if _ends_within_a_segment(file):
        notes.append("it was cut off while being written, so its last values may be missing")
    return Table(columns, notes, skipped)


def _ends_within_a_segment(file: DataFile) -> bool:
    """Return whether the last segment is shorter than its lead-in says. npTDMS reports only some such cuts."""
    position = 0
    while position + _LEAD_IN_BYTES <= file.size:
        lead_in = file.bytes_at(position, _LEAD_IN_BYTES)
        length = int.from_bytes(lead_in[12:20], "big" if lead_in[4] & _BIG_ENDIAN_FLAG else "little")
        position += _LEAD_IN_BYTES + length
    return position != file.size


def _scaled_values(channel: Any, properties: tuple[dict[str, Any], ...]) -> Any:
    """Return a channel's values. `properties` are those of the channel, its group and the file, which may hold a scale.

    npTDMS returns the raw counts if it doesn't know a scale, which here is an error.
    """
    from nptdms.scaling import get_scaling

    for level in properties:
        if get_scaling(level, {}, {}) is not None:
            break
        kinds = [str(value) for key, value in level.items() if key.endswith("_Scale_Type")]
        if kinds and level.get("NI_Scaling_Status") != "scaled":
            raise DataError(
                f"channel {quoted(channel.name)} holds raw counts, and its scale {quoted(kinds[-1])} can't be applied; "
                "save the scaled values instead."
            )
    return channel[:]
