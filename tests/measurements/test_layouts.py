"""One measurement in many layouts: each gives the same events, or a refusal, and never other numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from jjtool.errors import InputError
from tests.measurements.common import DATA, assert_events, load

RNG, N = np.random.default_rng(2), len(DATA)
CLEAR_HEADERS = ["Isw (uA)", "Switching current [uA]", "I_sw_uA", "Current / µA", "Ic (uA)"]
UNCLEAR_HEADERS = ["Isw", "ch1", "x", "Strom", "value", "Dev1/ai0", "bias"]
#: Columns that may accompany the currents: their values, headers that identify them, and headers that don't.
OTHER_COLUMNS = [
    (np.arange(N), ["sweep", "index", "#"], ["n", "a"]),
    (1.7e9 + 0.5 * np.arange(N), ["time (s)", "timestamp"], ["t0", "b"]),
    (RNG.normal(2, 0.001, N), ["T (K)", "temperature"], ["mc", "c"]),
    (RNG.normal(2.6, 0.05, N), ["Vsw (mV)", "V (mV)"], ["Vsw", "voltage", "ch2"]),
    (RNG.normal(1.2, 0.03, N), [], ["Ir (uA)", "retrapping current (uA)", "coil (mA)", "d"]),
    (np.full(N, 12.5), ["B (mT)", "gain"], ["e"]),
    (RNG.integers(0, 4, N), [], ["retries", "range", "f"]),
]
COUNTS = ["Counts", "Bin Counts", "N", "events", "Häufigkeit", "hist", "occurrences", "y", "ch2", "Number of switches"]


def written(folder, columns, separator):
    rows = zip(*[[name, *map("{:.12g}".format, values)] for name, values in columns], strict=True)
    (folder / "d.txt").write_text("".join(separator.join(row) + "\n" for row in rows), encoding="utf-8")
    return folder / "d.txt"


def loaded_or_refused(path, plain):
    try:
        return load(path, unit="uA")
    except InputError as refusal:
        assert not plain and "data." in str(refusal), refusal
        return None


@settings(max_examples=150)
@given(st.data(), st.booleans(), st.sampled_from([0, 1, -1]), st.sampled_from(",;\t"))
@pytest.mark.slow
def test_events_among_other_columns(tmp_path, data, plain, order, separator):
    columns = [(data.draw(st.sampled_from(CLEAR_HEADERS + UNCLEAR_HEADERS * (not plain))), DATA)]
    for values, clear, unclear in OTHER_COLUMNS:
        if (names := clear + unclear * (not plain)) and data.draw(st.booleans()):
            columns.append((data.draw(st.sampled_from(names)), values))
    rows = np.argsort(DATA)[::order] if order else np.arange(N)
    columns = [(name, values[rows]) for name, values in data.draw(st.permutations(columns))]
    if found := loaded_or_refused(written(tmp_path, columns, separator), plain):
        assert_events(found)


@settings(max_examples=300)
@given(st.data(), st.booleans(), st.integers(12, 120), st.booleans(), st.sampled_from([1, -1]), st.integers(1, 2))
def test_histograms(tmp_path, data, plain, bins, sparse, order, runs):
    edges = np.linspace(7.6, 8.8, bins + 1)
    counts = np.concatenate([np.histogram(part, edges)[0] for part in np.split(DATA, runs)])
    centres = np.tile((edges[1:] + edges[:-1]) / 2, runs)
    kept = counts > 0 if sparse else counts >= 0
    columns = [
        (data.draw(st.sampled_from(CLEAR_HEADERS if plain else CLEAR_HEADERS + UNCLEAR_HEADERS)), centres),
        (data.draw(st.sampled_from(COUNTS[:4] if plain else COUNTS)), counts),
    ]
    if data.draw(st.booleans()):
        columns.append(("bin", np.tile(np.arange(bins), runs)))
    columns = [(name, values[kept][::order]) for name, values in data.draw(st.permutations(columns))]
    if found := loaded_or_refused(written(tmp_path, columns, ","), plain):
        assert found.events == N
        assert np.average(found.current, weights=found.count) == pytest.approx(
            np.average(centres, weights=counts) * 1e-6
        )


@pytest.mark.parametrize("form", ["npz", "csv", "both edges"])
def test_the_edges_of_bins_give_their_centres(tmp_path, form):
    counts, edges = np.histogram(DATA, 25)
    path = tmp_path / "d.npz"
    if form == "npz":
        np.savez(path, hist=counts, bin_edges=edges)
    elif form == "csv":
        path = written(tmp_path, [("edges", edges), ("counts", [*counts, np.nan])], ",")
    else:
        path = written(tmp_path, [("I low", edges[:-1]), ("I high", edges[1:]), ("counts", counts)], ",")
    found = load(path, unit="uA")
    assert found.current * 1e6 == pytest.approx(((edges[1:] + edges[:-1]) / 2)[counts > 0])
    assert found.count.tolist() == counts[counts > 0].tolist() and not found.warnings


@pytest.mark.parametrize(("thousands", "decimal"), [(".", ","), (",", "."), (" ", ","), ("'", ".")])
def test_thousands_separators(tmp_path, thousands, decimal):
    counts, edges = np.histogram(np.tile(DATA, 40), np.arange(7.7, 8.8, 0.04))
    marks = str.maketrans(",.", thousands + decimal)
    rows = [f"{edge + 0.02:.2f};{count:,}".translate(marks) for edge, count in zip(edges, counts, strict=False)]
    (tmp_path / "d.csv").write_text("\n".join(["Current (uA);Counts", *rows]))
    assert counts.max() > 1000 and load(tmp_path / "d.csv").events == counts.sum()


@pytest.mark.parametrize(
    "text",
    [
        "Isw (uA)\n" + ",".join(map(str, DATA)),
        "Isw (uA)\t" + "\t".join(map(str, DATA)),
        "Isw (uA),note\n"
        + "".join(f'{x},"{"filled" + chr(10) + "the trap, 2 l" if i == 7 else ""}"\n' for i, x in enumerate(DATA)),
    ],
    ids=["one row", "one row, named", "a line break in quotes"],
)
def test_odd_rows(tmp_path, text):
    (tmp_path / "d.csv").write_text(text)
    assert_events(load(tmp_path / "d.csv"))


def test_zero_padding_is_left_out_and_reported(tmp_path):
    savemat(tmp_path / "d.mat", {"Isw": np.append(DATA, np.zeros(800))})
    found = load(tmp_path / "d.mat", unit="uA")
    assert_events(found)
    assert "800 zeros" in found.warnings[0] and found.report.left_out == {"zeros": 800}
