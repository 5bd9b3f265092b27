"""LabVIEW's binary TDMS files. Each channel becomes a column called "group/channel"."""

import io

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import import_optional, is_numeric_array
from jjtool.measurements.table import Column, Table


def recognises(content: bytes) -> bool:
    return content.startswith(b"TDSm")


def read(content: bytes, data: DataSettings) -> Table:
    file, columns = import_optional("nptdms", "tdms").TdmsFile.read(io.BytesIO(content)), []
    for channel in (channel for group in file.groups() for channel in group.channels()):
        unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription", "")
        if is_numeric_array(values := channel[:]):
            columns.append(Column.from_array(f"{channel.group_name}/{channel.name}", str(unit), values))
    if any(
        status.read_length < status.expected_length for status in (file.file_status.channel_statuses or {}).values()
    ):
        return Table(columns, ["it was cut off while being written, so its last values are missing"])
    return Table(columns)
