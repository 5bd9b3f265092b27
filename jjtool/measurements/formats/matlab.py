"""MATLAB's .mat files before version 7.3."""

import io

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.formats.common import table_from_arrays
from jjtool.measurements.table import Table


def recognises(content: bytes) -> bool:
    return content.startswith(b"MATLAB")


def read(content: bytes, data: DataSettings) -> Table:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return table_from_arrays({name: value for name, value in variables.items() if not name.startswith("__")})
