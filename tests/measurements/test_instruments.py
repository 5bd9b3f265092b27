"""The files that measurement programs write."""

import h5py
import nptdms
import numpy as np
import pytest
from scipy.io import netcdf_file

from jjtool.errors import InputError
from tests.measurements.common import DATA, assert_events, load, load_all

GRID = DATA.reshape(2, -1)  # at 1 K and 2 K


def assert_grouped(path, column):
    assert any("data.group_by" in warning for warning in load(path).warnings)
    for found, bath, currents in zip(load_all(path, group_by=column), (1, 2), GRID, strict=True):
        assert found.bath == bath
        assert_events(found, currents)


@pytest.mark.parametrize(("separator", "decimal", "segments"), [("\t", ".", 1), ("\t", ",", 2), (",", ".", 2)])
def test_labview_text(tmp_path, separator, decimal, segments):
    word = "Tab" if separator == "\t" else "Comma"
    text = f"LabVIEW Measurement|\nSeparator|{word}\nDecimal_Separator|.\nX_Columns|No\n***End_of_Header***|\n"
    for part in np.split(DATA, segments):
        text += f"|\nChannels|2||\nSamples|{len(part)}|{len(part)}|\nY_Unit_Label|uA|K|\nDelta_X|0.01|0.01|\n"
        text += "***End_of_Header***|||\nX_Value|Isw|Tbath|Comment\n" + "".join(f"|{x}|2.0\n" for x in part)
    (tmp_path / "d.lvm").write_text(text.replace(".", decimal).replace("|", separator), newline="\r\n")
    for data in ({}, {"column": "Isw"}):
        found = load(tmp_path / "d.lvm", **data)
        assert_events(found)
        assert not found.warnings


def test_tdms(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "d.tdms") as writer:
        for part in GRID:
            channels = [("Isw", part, "uA"), ("Vgap", part[::-1] / 3, "mV")]
            writer.write_segment([nptdms.ChannelObject("run", n, x, {"unit_string": unit}) for n, x, unit in channels])
    assert_events(load(tmp_path / "d.tdms"))
    (tmp_path / "cut.tdms").write_bytes((tmp_path / "d.tdms").read_bytes()[:-2000])
    assert "cut off" in load(tmp_path / "cut.tdms").warnings[0]


def test_labber(tmp_path):
    with h5py.File(tmp_path / "d.hdf5", "w") as file:
        steps = [np.column_stack([np.arange(200), np.full(200, i + 1), part * 1e-6]) for i, part in enumerate(GRID)]
        file["Data/Data"], file["Data/Time stamp"] = np.stack(steps, 2), [0.0, 60.0]
        channels = [("Rep", ""), ("Fridge - T", "K"), ("Scope - Isw", "A")]
        file["Data/Channel names"] = np.array([(name, "") for name, _ in channels], [("name", "S20"), ("info", "S8")])
        file["Channels"] = np.array(channels, [("name", "S20"), ("unitPhys", "S8")])
    assert_grouped(tmp_path / "d.hdf5", "Fridge - T")


def test_a_cube_that_is_not_labbers_is_read_on_request(tmp_path):
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file["cube"] = DATA.reshape(2, 4, -1)
    with pytest.raises(InputError, match=r'set data\.column to "cube"'):
        load(tmp_path / "d.h5", unit="uA")
    assert_events(load(tmp_path / "d.h5", unit="uA", column="cube"))


def test_qcodes_text(tmp_path):
    top = '# fridge_T_set\trep_set\tdmm_isw\n# "T (K)"\t"Repetition"\t"Switching current (uA)"\n# 2\t200\n'
    blocks = ["".join(f"{i + 1}\t{n}\t{x}\n" for n, x in enumerate(part)) for i, part in enumerate(GRID)]
    (tmp_path / "d.dat").write_text(top + "\n".join(blocks))
    assert_grouped(tmp_path / "d.dat", "fridge_T_set")


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf(tmp_path, version):
    axes = {"fridge": ([1.0, 2.0], "K"), "rep": (np.arange(200.0), "")}
    if version == 3:
        with netcdf_file(tmp_path / "d.nc", "w") as file:
            for name, (values, _) in axes.items():
                file.createDimension(name, len(values))
            for name, (values, unit) in (axes | {"isw": (GRID, "uA")}).items():
                variable = file.createVariable(name, "d", (name,) if name in axes else tuple(axes))
                variable[:], variable.units = values, unit
    else:
        with h5py.File(tmp_path / "d.nc", "w") as file:
            for name, (values, unit) in (axes | {"isw": (GRID, "uA")}).items():
                file.create_dataset(name, data=values).attrs["units"] = unit
            for number, name in enumerate(axes):
                file[name].make_scale(name)
                file["isw"].dims[number].attach_scale(file[name])
    assert_grouped(tmp_path / "d.nc", "fridge")
