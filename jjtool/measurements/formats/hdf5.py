"""HDF5 files, including those of MATLAB 7.3, Labber and netCDF 4."""

import math
import re
from functools import cache, partial
from typing import Any

import numpy as np

from jjtool.experiment.schema import DataSettings
from jjtool.measurements.errors import DataError
from jjtool.measurements.files import DataFile
from jjtool.measurements.formats import labber, matlab_hdf5, netcdf
from jjtool.measurements.formats.arrays import Skipped, describe_stored, table_from_tree
from jjtool.measurements.formats.common import import_optional, unit_attribute
from jjtool.measurements.table import Table, with_unit

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def recognises(file: DataFile) -> bool:
    """Look for the signature at the start, and after a user block, whose size is a power of two from 512 bytes."""
    offsets = [0, *(2**power for power in range(9, file.size.bit_length()))]
    return any(file.bytes_at(offset, len(_SIGNATURE)) == _SIGNATURE for offset in offsets)


def read(file: DataFile, data: DataSettings) -> Table:
    h5py = import_optional("h5py", "hdf5")
    root = file.resources.enter_context(h5py.File(file.rewound(), "r"))
    datasets: dict[str, Any] = {}
    root.visititems(lambda name, item: datasets.update({name: item}) if isinstance(item, h5py.Dataset) else None)
    links: list[str] = []
    root.id.links.visit(partial(_note_external_link, links), info=True)
    elsewhere = links + [name for name, dataset in datasets.items() if dataset.external or dataset.is_virtual]
    is_netcdf = not links and netcdf.matches(root, datasets)
    open_as_netcdf = cache(partial(_open_as_netcdf, file, bool(links)))

    def describe(name: str) -> Any:
        dataset = datasets[name]
        if name in elsewhere:
            return Skipped("is stored in another file")
        if is_netcdf or netcdf.ENCODING_ATTRIBUTES.intersection(dataset.attrs):
            return _describe(dataset, file, lambda: netcdf.decoded_dataset(open_as_netcdf(), name, dataset))
        return _describe(dataset, file, lambda: dataset[()])

    # A column chosen by number, as in 3 or "2:Isw", refers to the raw datasets, so their layout is not interpreted.
    by_number = any(re.match(r"(?i:column *)?\d+(:|$)", text or "") for text in (data.column, data.counts_column))
    if not by_number and not elsewhere and labber.matches(root):
        return labber.read(root, describe)
    if not by_number and not elsewhere and is_netcdf:
        return netcdf.table_of_variables(open_as_netcdf(), file.budget)
    headers = {
        name: with_unit(name, unit_attribute(dataset.attrs))
        for name, dataset in datasets.items()
        if dataset.shape is not None
    }
    tree = {header: describe(name) for name, header in headers.items()}
    tree |= dict.fromkeys(links, Skipped("is a link to another file"))
    if file.head.startswith(b"MATLAB"):
        return matlab_hdf5.read(datasets, tree, file.budget)
    table, names = table_from_tree(tree, file.budget), {header: name for name, header in headers.items()}
    for column in table.columns:
        column.bare_name = names.get(column.header, "")
    return table


def _note_external_link(links: list[str], name: bytes, link: Any) -> None:
    if link.type == import_optional("h5py", "hdf5").h5l.TYPE_EXTERNAL:
        links.append(name.decode(errors="replace"))


def _open_as_netcdf(file: DataFile, has_links: bool) -> Any:
    if has_links:  # the netCDF library would follow them
        raise DataError("it has both packed values and links to other files; save the currents in a file of their own.")
    return netcdf.open_dataset(file)


def _describe(dataset: Any, file: DataFile, fetch: Any) -> Any:
    """Return the description of a dataset. Even a few values cost a whole chunk, which is expanded at once."""
    element = import_optional("h5py", "hdf5").check_vlen_dtype(dataset.dtype)
    if isinstance(element, np.dtype):
        return Skipped("has rows of unequal length")
    cost = max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize // 8
    return describe_stored(dataset.shape + dataset.dtype.shape, dataset.dtype.base, fetch, file.budget, cost)
