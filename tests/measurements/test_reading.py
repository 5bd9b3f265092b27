"""Switching currents in the forms that labs save."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from jjtool.errors import InputError
from jjtool.measurements.staircase import find_levels
from tests.measurements.common import DATA, assert_events, load


def lines(pattern, header="", comma=False):
    rows = [
        pattern.format(i=i, x=x, n=x * 1000, a=x * 1e-6, t=f"2026-03-01 12:{i // 60:02}:{i % 60:02}")
        for i, x in enumerate(DATA)
    ]
    return header + "".join((row.replace(".", ",") if comma else row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "data"),
    [
        (lines("{x}"), {"unit": "uA"}),
        (lines("{x}", comma=True), {"unit": "uA", "decimal": "comma"}),
        (lines("{x}", "Isw (µA)\n", comma=True), {}),
        (lines("{x} uA"), {}),
        (lines("{i},{x}", "sweep,Isw (uA)\n"), {}),
        (lines("{i}, {x}, 4.2", "n, Isw, T\n"), {"column": "isw", "unit": "uA"}),
        (lines('"{t}","{n:.3f}"', 'Run 7, cooled on 1 March\n\n"time","Current [nA]"\n'), {}),
        (lines("{t};{x};", "Zeit;Strom / µA;\n", comma=True), {}),
        (lines("{i}\t{a:.9e}", "# sample 3\n# index\tIsw_A\n"), {}),
        (lines("{i}\t{x}", "index\tIsw\n\tuA\n", comma=True), {}),
        (lines("  {t}   {x}", "% made by LabVIEW\n time  Isw (uA)\n"), {}),
        (lines("{i} {x}", comma=True), {"column": 2, "unit": "uA"}),
        (lines("{i}.5 {x}"), {"unit": "uA"}),
        (lines("-{x}\r\n", "I in uA\r\n") + "# end\n", {}),
    ],
    ids=lambda value: repr(value)[:30],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_text_forms_give_the_same_events(tmp_path, text, data, encoding):
    (tmp_path / "data.xyz").write_bytes(text.encode(encoding))
    measurement = load(tmp_path / "data.xyz", **data)
    assert measurement.current == pytest.approx(np.sort(DATA) * 1e-6, rel=1e-12, abs=0) and not measurement.warnings


@pytest.mark.parametrize("form", ["npy", "npz", "mat", "struct", "h5", "xlsx"])
def test_binary_forms_give_the_same_events(tmp_path, form):
    path, padded, data = tmp_path / "data.bin", np.append(DATA, [np.nan] * 5), {"unit": "uA"}
    with path.open("w+b") as stream:
        if form == "npy":
            np.save(stream, padded[None])
        elif form == "npz":
            np.savez(stream, time=np.arange(405), Isw=padded)
        elif form in ("mat", "struct"):
            variables = {"Isw": padded, "T": 4.2, "other": np.random.default_rng(1).random(9), "note": "text"}
            savemat(stream, variables if form == "mat" else {"run": variables})
            data["column"] = "Isw"
        elif form == "h5":
            with pytest.importorskip("h5py").File(stream, "w") as file:
                file.create_dataset("run/Isw", data=padded).attrs["units"], data = "uA", {}
        else:
            book, data = pytest.importorskip("openpyxl").Workbook(), {}
            for row in [
                ["Cooldown", 3],
                [],
                ["sweep", "remark", "Isw (uA)"],
                *[[i, None, None if x != x else x] for i, x in enumerate(padded)],
            ]:
                book.active.append(row)
            book.save(stream)
    measurement = load(path, **data)
    assert measurement.current == pytest.approx(np.sort(DATA) * 1e-6, rel=1e-12, abs=0)
    assert "5 rows that are empty" in measurement.warnings[0]


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        (lines("{x},{x}", "Isw (uA),Ir (uA)\n"), {}, r'data.column: .*"Isw \(uA\)" or "Ir \(uA\)"'),
        (lines("{x}", "Isw\n"), {}, "data.unit: .*A, mA, uA, nA or pA"),
        (lines("{x}", "Isw (uA)\n"), {"unit": "nA"}, "another unit"),
        (lines("{x}", "Isw (uA)\n"), {"column": "I"}, "choose from"),
        (lines("{i}\t{x:.3f}", comma=True), {"column": 2, "unit": "uA"}, "data.decimal"),
        (lines("{x}", "U (mV)\n"), {}, "is a voltage"),
        ("1.5\n1.6\n", {"unit": "uA"}, "10 or more"),
        ("", {}, "no table"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_ambiguous_file_is_refused_with_a_hint(tmp_path, text, data, message):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "data.csv", **data)


def test_a_guess_at_decimal_commas_is_announced(tmp_path):
    (tmp_path / "data.csv").write_text(lines("{x}", comma=True))
    measurement = load(tmp_path / "data.csv", unit="uA")
    assert measurement.current[0] == pytest.approx(DATA.min() * 1e-6) and "one number each" in measurement.warnings[0]


def test_rows_that_hold_no_number_are_reported_by_line(tmp_path):
    (tmp_path / "data.csv").write_text(lines("{i},{x}", "n,Isw (uA)\n") + "400,overload\n401,9.1,9.2\n")
    assert "rows 402 and 403" in load(tmp_path / "data.csv").warnings[0]


@pytest.mark.parametrize(
    ("pattern", "header", "footer"),
    [
        ("{i},{x}", "n,Isw (uA)\n0,ERR\n", ""),
        ("{i},{x}", "n,ISW (UA)\n---,---\n0,inf\n", ""),
        ("{x}", "Isw (uA)\n#N/A\n", ""),
        ("{x}", "Isw (uA)\noverload\n", ""),
        ("{x}", "nan\n", ""),
        ("{i},{x}", "n,Isw (uA)\n", "Mean:,8.4\n"),
    ],
)
def test_a_bad_first_or_last_row_is_neither_used_nor_dropped_in_silence(tmp_path, pattern, header, footer):
    (tmp_path / "data.csv").write_text(lines(pattern, header) + footer)
    measurement = load(tmp_path / "data.csv", **({} if "(" in header else {"unit": "uA"}))
    assert measurement.events == 400 and "1 rows" in measurement.warnings[0]


@pytest.mark.parametrize("blemish", ["", "\n", "# pause\n", "7,lost\n"])
def test_a_long_table_reads_the_same_with_a_blemish(tmp_path, blemish):
    (tmp_path / "data.csv").write_text(lines("{i},{x}", "n,Isw (uA)\n") + blemish + lines("{i},{x}") * 9)
    measurement = load(tmp_path / "data.csv", staircase="0 A")
    assert measurement.current == pytest.approx(np.repeat(np.sort(DATA), 10) * 1e-6, rel=1e-12, abs=0)
    assert ["row 402" in warning for warning in measurement.warnings] == [True] * ("lost" in blemish)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_ever_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Tripwire()] * 20), allow_pickle=True)
    np.savez(tmp_path / "b.npz", x=np.array([Tripwire()] * 20))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Tripwire()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match="pickled"):
            load(tmp_path / name, unit="A")


CELLS = st.sampled_from(
    [*',;\t "\n\n\n#', "1", "2.5", "7,25", "-3e-1", "nan", "inf", "Isw (uA)", "0", "counts", "5\n" * 6, "4.25\n3\n" * 5]
)


@settings(max_examples=400)
@given(st.lists(CELLS, max_size=40).map("".join).map(str.encode) | st.binary(max_size=40))
def test_any_file_is_data_or_a_clear_refusal(tmp_path, content):
    (tmp_path / "data").write_bytes(content)
    try:
        measurement = load(tmp_path / "data", unit="uA")
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert measurement.events >= 10 and (measurement.current > 0).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_column_of_zeros_beside_counts_is_refused_without_a_numerical_warning(tmp_path):
    np.savetxt(tmp_path / "d.txt", np.c_[[0] * 11 + [8], [1, 5, 2] * 4])
    with pytest.raises(InputError):
        load(tmp_path / "d.txt", column=1, unit="uA")


def test_a_sheet_that_is_named_for_a_file_without_sheets_draws_a_warning(tmp_path):
    np.save(tmp_path / "d.npy", DATA)
    found = load(tmp_path / "d.npy", unit="uA", sheet="cold")
    assert_events(found)
    assert "data.sheet has no effect" in " ".join(found.warnings)


@pytest.mark.parametrize("as_text", [len(DATA), 100])
def test_decimal_commas_apply_to_the_cells_of_a_workbook_that_are_text(tmp_path, as_text):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Isw (nA)"])
    for row, nanoamperes in enumerate(DATA * 1e3):
        text = f"{nanoamperes:,.3f}".translate(str.maketrans(",.", ".,"))
        book.active.append([text if row < as_text else round(nanoamperes, 3)])
    book.save(tmp_path / "d.xlsx")
    assert_events(load(tmp_path / "d.xlsx", decimal="comma"))
    with pytest.raises(InputError, match="no number"):
        load(tmp_path / "d.xlsx")


def test_a_drift_within_one_temperature_does_not_suggest_grouping_again(tmp_path):
    table = np.c_[DATA + np.linspace(-0.2, 0.2, len(DATA)), np.full(len(DATA), 2)]
    np.savetxt(tmp_path / "d.csv", table, delimiter=",", header="Isw (uA),T (K)", comments="")
    warnings = " ".join(load(tmp_path / "d.csv", group_by="T").warnings)
    assert "drift" in warnings and "group_by" not in warnings


@pytest.mark.parametrize("marks", [",.", ".,"])
@pytest.mark.parametrize("header", ["", "Isw (nA)\tremark\n"])
@pytest.mark.parametrize("small", [0, 300])
def test_first_rows_with_a_thousands_separator_are_data(tmp_path, marks, header, small):
    nanoamperes = np.round(np.sort(DATA)[::-1] * 1e3 * (1 / np.sort(DATA)[small] if small else 1), 2)
    rows = [f"{value:,.2f}\tok\n".translate(str.maketrans(",.", marks)) for value in nanoamperes]
    (tmp_path / "d.txt").write_text(header + "".join(rows))
    assert_events(load(tmp_path / "d.txt", unit="nA"), nanoamperes / 1e3)


def test_clumps_that_miss_every_even_level_are_no_staircase():
    with np.errstate(all="raise"):
        assert find_levels(np.repeat([100.0, 103.0, 105.0, 110.0], 20)) is None
