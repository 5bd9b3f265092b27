"""What a data file may cost: unused arrays are not read, and the used ones share one budget."""

import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from jjtool.errors import InputError
from jjtool.measurements import budget
from tests.measurements.common import DATA, assert_events, load


def peak_megabytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("keys", [{}, {"column": "Isw_uA"}])
def test_large_arrays_beside_the_currents_are_not_read(tmp_path, keys):
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file["Isw_uA"] = DATA
        file.create_dataset("trace", (10**11,), "i1", chunks=(10**6,), compression="gzip")
        file.create_dataset("raw", (len(DATA), 10**8), "i2", chunks=True, compression="gzip")
    assert_events(load(tmp_path / "d.h5", **keys))


@pytest.mark.parametrize("name", ["d.npz", "d.mat"])
def test_a_compressed_array_beyond_the_budget_is_refused_unread(tmp_path, name):
    arrays = {"Isw_uA": np.zeros(2 * budget.BASE_VALUES, "i1")}
    np.savez_compressed(tmp_path / "d.npz", **arrays)
    scipy.io.savemat(tmp_path / "d.mat", arrays, do_compression=True)

    def refused():
        with pytest.raises(InputError, match="over the limit of one fit"):
            load(tmp_path / name)

    assert peak_megabytes(refused) < 80  # half of what its values take as floats


def test_all_files_of_a_fit_share_the_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "BASE_VALUES", 100_000)
    for number in range(5):
        np.savez_compressed(tmp_path / f"d{number}.npz", Isw_uA=np.tile(DATA, 100))
    assert load(tmp_path / "d0.npz").count.sum() == 40_000
    with pytest.raises(InputError, match="over the limit of one fit"):
        load(tmp_path / "d*.npz")


def test_a_stray_cell_does_not_widen_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Isw (uA)"], *DATA[:, None].tolist()]:
        book.active.append(row)
    book.active["XFD1"] = "note"
    book.save(tmp_path / "d.xlsx")
    assert peak_megabytes(lambda: assert_events(load(tmp_path / "d.xlsx"))) < 40


@pytest.mark.parametrize("pattern", ["*/*.csv", "**/*.csv", "**"])
def test_a_pattern_counts_a_file_once_whatever_links_lead_to_it(tmp_path, pattern):
    (first := tmp_path / "first").mkdir()
    np.savetxt(first / "a.csv", DATA, header="Isw (uA)", comments="")
    (tmp_path / "latest").symlink_to("first")
    (first / "b.csv").hardlink_to(first / "a.csv")
    for name in ("up", "back"):  # two loops, which would double the paths at every level
        (first / name).symlink_to("..")
    found = load(tmp_path / pattern)
    assert found.count.sum() == len(DATA)
