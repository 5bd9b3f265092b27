"""The optional packages, and the command that installs each set of them."""

#: The packages of each extra in pyproject.toml that a message may ask for.
EXTRAS = {
    "cuda": ("pycuda",),
    "cluster": ("dask[distributed]",),
    "compiler": ("ziglang",),
    "hdf5": ("h5py",),
    "tdms": ("nptdms",),
    "xlsx": ("openpyxl", "python-calamine"),
    "xarray": ("xarray",),
}


def install_command(extra: str) -> str:
    """Return the command that installs an extra. It names the packages, so it works outside a checkout too."""
    return "pip install " + " ".join(f'"{name}"' if "[" in name else name for name in EXTRAS[extra])
