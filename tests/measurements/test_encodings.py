"""Scales, fill values, grids and headers of the formats, each with the value that it must give."""

import json

import h5py
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import pytest
import scipy.io

from jjtool.errors import InputError
from tests.measurements.common import DATA, assert_events, load, load_all
from tests.measurements.writers import save_qcodes_database

#: Three groups of events, in the order in which a cooling cryostat measures them.
COOLING = dict(zip((4.4, 4.1, 3.8), np.split(DATA, [150, 300]), strict=True))


def assert_cooling(measurements):
    assert [measurement.bath for measurement in measurements] == pytest.approx([3.8, 4.1, 4.4])
    for measurement, events in zip(measurements, reversed(COOLING.values()), strict=True):
        assert_events(measurement, events)


def save_raw_netcdf(path, stored, kind="NETCDF4", **attributes):
    with netCDF4.Dataset(path, "w", format=kind) as root:
        root.createDimension("z", len(stored))
        variable = root.createVariable("Isw", stored.dtype, ("z",))
        variable.set_auto_maskandscale(False)
        variable.setncatts({"units": "uA"} | attributes)
        variable[:] = stored
    return path


@pytest.mark.parametrize("keys", [{}, {"column": "Isw"}, {"column": 1}])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_attributes_apply_however_the_column_is_chosen(tmp_path, kind, keys):
    counts = np.round(DATA * 1000)
    stored = np.append(counts, [7] * 20).astype("u2").view("i2")
    attributes = {"_Unsigned": "true", "scale_factor": 1e-3, "add_offset": 1.0, "missing_value": np.int16(7)}
    found = load(save_raw_netcdf(tmp_path / "d.nc", stored, kind, **attributes), **keys)
    assert np.repeat(found.current, found.count.astype(int)) == pytest.approx(np.sort(counts + 1000) * 1e-9)


@pytest.mark.parametrize("attributes", [{"scale_factor": "see logbook"}, {"add_offset": [1.0, 2.0]}])
def test_a_netcdf_scale_that_cannot_be_applied_is_an_error(tmp_path, attributes):
    with pytest.raises(InputError, match="can't be applied"):
        load(save_raw_netcdf(tmp_path / "d.nc", np.round(DATA * 100).astype("i2"), **attributes))


def test_a_tdms_scale_that_cannot_be_applied_is_an_error(tmp_path):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal", "unit_string": "uA"}
    with nptdms.TdmsWriter(tmp_path / "d.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("run", "Isw", DATA, scale)])
    with pytest.raises(InputError, match='scale "Reciprocal" can\'t be applied'):
        load(tmp_path / "d.tdms")


def test_a_compressed_index_gives_each_event_its_own_temperature(tmp_path):
    with netCDF4.Dataset(tmp_path / "d.nc", "w") as root:
        for name, length in {"T": 3, "rep": 150, "multi_index": len(DATA)}.items():
            root.createDimension(name, length)
        index = np.concatenate([(2 - k) * 150 + np.arange(len(events)) for k, events in enumerate(COOLING.values())])
        for name, axis, values, attributes in [
            ("Isw", "multi_index", DATA, {"units": "uA"}),
            ("T", "T", np.array([3.8, 4.1, 4.4]), {"units": "K"}),
            ("rep", "rep", np.arange(150), {}),
            ("multi_index", "multi_index", index, {"compress": "T rep"}),
        ]:
            root.createVariable(name, values.dtype, (axis,))[:] = values
            root[name].setncatts(attributes)
    assert_cooling(load_all(tmp_path / "d.nc", group_by="T"))


def test_the_runs_of_a_struct_array_can_be_grouped_by_their_temperature(tmp_path):
    runs = np.array(list(COOLING.items()), [("T_K", object), ("Isw_uA", object)])
    scipy.io.savemat(tmp_path / "d.mat", {"run": runs, "Itest_uA": DATA / 2})
    with pytest.raises(InputError, match=r'"Itest_uA", "run\(1\).Isw_uA", .* or "run.Isw_uA"'):
        load(tmp_path / "d.mat")
    assert_cooling(load_all(tmp_path / "d.mat", column="run.Isw_uA", group_by="run.T_K"))
    assert_events(load(tmp_path / "d.mat", column="run(2).Isw_uA"), COOLING[4.1])


def test_a_labber_trace_with_its_abscissa_is_offered_beside_a_monitor(tmp_path):
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file["Data/Data"] = np.random.default_rng(0).normal(2e-5, 1e-7, (20, 1, 1))
        file["Data/Channel names"] = np.array([("Monitor current", "")], [("name", "S20"), ("info", "S8")])
        file["Channels"] = np.array([("Monitor current", "A"), ("Isw", "uA")], [("name", "S20"), ("unitPhys", "S8")])
        file["Traces/Isw"] = np.stack([DATA.reshape(20, 20), np.indices((20, 20))[0]], 1)
    with pytest.raises(InputError, match='"Monitor current", "Isw"'):
        load(tmp_path / "d.h5")
    assert_events(load(tmp_path / "d.h5", column="Isw"))


def test_arrays_that_cannot_be_used_are_named_with_the_reason(tmp_path):
    np.savez(tmp_path / "d.npz", a=DATA, S21=DATA * 1j, settings=np.array({"gain": 1}))
    with pytest.raises(InputError, match='"S21" holds complex numbers and "settings" holds pickled objects'):
        load(tmp_path / "d.npz", column="Isw")


def test_columns_with_the_same_header_are_listed_by_number(tmp_path):
    np.savetxt(tmp_path / "d.csv", np.c_[DATA, DATA[::-1] / 2], delimiter=",", header="I (uA),I (uA)", comments="")
    with pytest.raises(InputError, match=r'1 \(headed "I \(uA\)"\) or 2 \(headed'):
        load(tmp_path / "d.csv")


def test_a_database_is_read_by_run_and_left_untouched(tmp_path):
    rows = [{"T": bath, "Isw": value} for bath, events in COOLING.items() for value in events]
    runs = [("cooling", {"T": "K"}, {"Isw": "uA"}, part) for part in (rows[:50], rows)]
    path = save_qcodes_database(tmp_path / "run #1.db", runs)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r'set data.run to 2 \("cooling"\) or 1 \("cooling"\)'):
        load(path)
    assert_cooling(load_all(path, run=2, group_by="T"))
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_qtlab_headers_name_the_columns(tmp_path):
    header = (
        "# Filename: d.dat\n# Timestamp: Mon Jan 5\n\n# Column 1:\n#\tname: T [K]\n#\tsize: 3\n#\ttype: coordinate\n"
    )
    header += "# Column 2:\n#\tname: Isw\n#\ttype: value\n#\tunits: uA\n\n"
    blocks = ["".join(f"{bath}\t{value}\n" for value in events) for bath, events in COOLING.items()]
    (tmp_path / "d.dat").write_text(header + "\n".join(blocks))
    assert_cooling(load_all(tmp_path / "d.dat", group_by="T"))


@pytest.mark.parametrize("first_line", ["Test_Name\t41.5", "UUT_S/N\t40", "Channels\t1", "Samples\t200"])
def test_the_header_of_a_later_lvm_segment_is_not_an_event(tmp_path, first_line):
    text = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
    for part in np.split(DATA, 2):
        text += f"{first_line}\nChannels\t1\nY_Unit_Label\tuA\n***End_of_Header***\t\nX_Value\tIsw\tComment\n"
        text += "".join(f"\t{value}\n" for value in part)
    (tmp_path / "d.lvm").write_text(text)
    assert_events(load(tmp_path / "d.lvm"))


def test_a_nul_in_an_unused_cell_does_no_harm(tmp_path):
    (tmp_path / "d.csv").write_text("Isw (uA),note\n" + "".join(f"{value},ok\0\n" for value in DATA))
    assert_events(load(tmp_path / "d.csv"))


def test_the_trials_of_a_file_without_a_header_are_named_by_position(tmp_path):
    trials = np.array([100, 200] * 4)
    switches = np.round(trials * np.array([0, 0.02, 0.1, 0.3, 0.6, 0.9, 0.99, 1]))
    np.savetxt(tmp_path / "d.txt", np.c_[np.linspace(40, 42, 8), switches, trials])
    keys = {"column": 1, "counts": 2, "unit": "uA", "pulse": "1 ms"}
    assert load(tmp_path / "d.txt", trials="column 3", **keys).trials.tolist() == trials.tolist()
    with pytest.raises(InputError, match='"column 3"'):
        load(tmp_path / "d.txt", trials=3, **keys)


@pytest.mark.parametrize(
    ("text", "advice"),
    [('{"Isw": [1, 2,', "JSON is broken at line 1"), ('{"a":' * 100_000, "damaged")],
    ids=["cut", "deep"],
)
def test_broken_json_is_refused(tmp_path, text, advice):
    (tmp_path / "d.json").write_text(text)
    with pytest.raises(InputError, match=advice):
        load(tmp_path / "d.json")


def test_a_line_of_json_above_a_table_is_only_a_title(tmp_path):
    np.savetxt(tmp_path / "d.txt", DATA, header='{"sample": "A", "range": [0, 50]}\nIsw (uA)', comments="")
    assert_events(load(tmp_path / "d.txt"))


def test_a_label_or_a_pressure_is_not_taken_for_a_current(tmp_path):
    for name, header in {"a.csv": "junction A,junction B", "b.csv": "P (Pa),junction"}.items():
        np.savetxt(tmp_path / name, np.c_[DATA[::-1] / 2, DATA], delimiter=",", header=header, comments="")
    with pytest.raises(InputError, match="not clear which column"):
        load(tmp_path / "a.csv", unit="uA")
    assert_events(load(tmp_path / "b.csv", unit="uA"))


@pytest.mark.parametrize("name", ["d.csv", "d.json", "d.mat"])
def test_censoring_flags_are_found_in_any_spelling(tmp_path, name):
    columns = {"Isw_uA": np.minimum(DATA, 8.5).tolist(), "Censored": (DATA >= 8.5).tolist()}
    pd.DataFrame(columns).to_csv(tmp_path / "d.csv")
    (tmp_path / "d.json").write_text(json.dumps(columns))
    scipy.io.savemat(tmp_path / "d.mat", {"s": columns})
    found = load(tmp_path / name)
    assert found.unswitched == np.sum(DATA >= 8.5) and not found.report.unused[1:]


def test_json_keys_made_of_digits_are_names_or_row_numbers(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"0": (DATA / 2).tolist(), "1": DATA.tolist()}))
    assert_events(load(tmp_path / "a.json", column=1, unit="uA"))
    rows = {"Isw_uA": {str(row): value for row, value in enumerate(DATA)}, "T_K": {"0": 4}}
    (tmp_path / "b.json").write_text(json.dumps(rows, sort_keys=True))
    assert_events(load(tmp_path / "b.json"))


def test_a_unit_beside_several_json_arrays_is_that_of_the_currents(tmp_path):
    (tmp_path / "d.json").write_text(json.dumps({"Isw": (DATA * 1000).tolist(), "T": [4, 4.1], "unit": "nA"}))
    assert_events(load(tmp_path / "d.json"))


def test_a_name_that_contradicts_the_unit_attribute_draws_a_warning(tmp_path):
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file.create_dataset("Isw_nA", data=DATA).attrs["unit"] = np.array([b"uA"])
    assert "is read in uA, but also names nA" in " ".join(load(tmp_path / "d.h5").warnings)


def test_a_temperature_may_be_one_number_or_one_for_each_row_of_a_matrix(tmp_path):
    np.savez(tmp_path / "d.npz", Isw_uA=DATA.reshape(2, -1).T, T_K=[4.2, 3.0], base_K=0.05)
    cold, warm = load_all(tmp_path / "d.npz", column="Isw_uA", group_by="T_K")
    assert_events(cold, DATA[200:])
    assert_events(warm, DATA[:200])
    assert load(tmp_path / "d.npz", column="Isw_uA", group_by="base_K").bath == pytest.approx(0.05)


def test_a_coil_current_is_not_preferred_to_an_array_called_sw(tmp_path):
    np.savez(tmp_path / "d.npz", sw=DATA, coil_current_mA=DATA[:10] / 2)
    with pytest.raises(InputError, match='"coil_current_mA" or "sw"'):
        load(tmp_path / "d.npz")


def test_each_cell_may_have_its_temperature_in_a_vector(tmp_path):
    scipy.io.savemat(tmp_path / "d.mat", {"Isw_uA": np.array(list(COOLING.values()), object), "T_K": list(COOLING)})
    assert_cooling(load_all(tmp_path / "d.mat", column="Isw_uA", group_by="T_K"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_largest_float_is_left_out_as_an_overflow(tmp_path):
    np.save(tmp_path / "d.npy", np.append(DATA, 1.7e308))
    assert_events(load(tmp_path / "d.npy", unit="uA"))
