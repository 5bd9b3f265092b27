"""Fits to data from the kernels and from an independent sampler, in the forms that labs save."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import jjtool
from benchmarks.synthetic import CRITICAL_CURRENT, JUNCTION, RAMP, TEMPERATURE, draw, fit_of
from jjtool.errors import InputError
from jjtool.experiment.plan import make_plan
from jjtool.measurements.loading import load_measurements
from tests.helpers import DEVICE, simulate

FIT = {"study": "fit", "junction": JUNCTION, "ramp": RAMP}
DATA = np.round(draw(np.random.default_rng(1), 400) * 1e6, 6)  # in uA


def load(path, ramp=None, **data):
    return load_measurements(make_plan(FIT | {"data": {"file": path, **data}, "ramp": RAMP | (ramp or {})}))[0]


def fitted(tmp_path, currents, ramp=None, data=None, **more):
    np.save(tmp_path / "events.npy", currents)
    experiment = FIT | {
        "data": {"file": tmp_path / "events.npy", "unit": "A", **(data or {})},
        "ramp": RAMP | (ramp or {}),
    }
    return jjtool.run(experiment | more, out=tmp_path, quiet=True)


def assert_near(entry, truth):
    """Within twice the 95% half width: about four standard errors."""
    assert entry["low"] < entry["value"] < entry["high"]
    assert abs(entry["value"] - truth) < entry["high"] - entry["low"], entry


def assert_recovers(result):
    assert_near(result.analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    assert_near(result.analysis["fit"]["temperature"], TEMPERATURE)


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_it_recovers_a_junction_that_the_kernels_simulated(cpu, tmp_path):
    junction = DEVICE | {"resistance": "600 ohm", "temperature": "0.5 K"}
    ramp = {"rate": "0.1 A/s", "start": "0.4 uA"}
    gamma = simulate(
        cpu, {"study": "switching", "junction": junction, "ramp": ramp, "scheme": "simpson"}, realizations=3000
    ).value
    result = fitted(tmp_path, gamma * 0.748e-6, ramp, junction={"capacitance": "88 fF", "resistance": "600 ohm"})
    assert_near(result.analysis["fit"]["critical_current"], 0.748e-6)
    assert_near(result.analysis["fit"]["temperature"], 0.5)
    assert result.analysis["goodness_of_fit"]["p_value"] > 1e-3 and result.analysis["correlation"]["matrix"][0][1] > 0.9

    (again,) = jjtool.run(
        result.folder / "fitted.yaml", set={"realizations": 1000}, out=tmp_path, backend="cpu", quiet=True
    ).runs
    assert again.mean * again.units["current_A"] == pytest.approx(gamma.mean() * 0.748e-6, rel=0.01)


@pytest.mark.parametrize(("events", "step"), [(50, 0), (10_000, 0), (50, 40e-9), (10_000, 150e-9)])
def test_intervals_cover_the_truth(tmp_path, events, step):
    """A small version of the benchmark: 24 of 30 or more fails one time in 1700 for an honest interval."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(30):
        np.save(tmp_path / "set.npy", draw(rng, events, step))
        fit = fit_of(tmp_path / "set.npy")
        assert fit.laws[0].measurement.kind == ("staircase" if step else "events")
        covered.append(
            [
                low < truth < high
                for (_, low, high), truth in zip(fit.intervals, (CRITICAL_CURRENT, TEMPERATURE), strict=True)
            ]
        )
    assert (np.sum(covered, axis=0) >= 24).all()


def test_polarity_outliers_and_gaps_are_handled_and_reported(tmp_path):
    currents = draw(np.random.default_rng(2), 2000)
    result = fitted(tmp_path, -np.concatenate([currents, [2e-6, 4e-6, 30e-6, 0, np.nan]]))
    assert result.analysis["fit"] == fitted(tmp_path, currents).analysis["fit"]
    assert_recovers(result)
    assert (
        warned(result, "3 outliers")
        and warned(result, "1 rows that are empty")
        and warned(result, "1 events at or below")
    )


def test_sweeps_that_never_switch_and_a_late_start(tmp_path):
    currents = draw(np.random.default_rng(3), 20_000)
    start, stop = np.quantile(currents, [0.2, 0.7])
    currents = currents[currents > start]
    ramp = {"start": f"{start} A"}
    piled = fitted(tmp_path, np.minimum(currents, stop), ramp)
    assert_recovers(piled)
    assert warned(piled, "count as not switched") and piled.analysis["files"][0]["unswitched"] == 6000
    told = fitted(tmp_path, currents[currents < stop], ramp | {"stop": f"{stop} A"}, {"unswitched": 6000})
    assert told.analysis["fit"]["temperature"] == pytest.approx(piled.analysis["fit"]["temperature"], rel=1e-5)


def test_a_histogram_gives_the_fit_of_its_events(tmp_path):
    currents = draw(np.random.default_rng(4), 20_000)
    counts, edges = np.histogram(currents, 60)
    binned = fitted(tmp_path, np.column_stack([(edges[1:] + edges[:-1]) / 2, counts]), data={"column": 1})
    assert binned.analysis["files"][0]["kind"] == "histogram"
    exact = fitted(tmp_path, currents).analysis["fit"]["temperature"]
    assert binned.analysis["fit"]["temperature"]["value"] == pytest.approx(
        exact["value"], abs=(exact["high"] - exact["low"]) / 8
    )


def test_several_files_share_one_ic(tmp_path):
    rng, files = np.random.default_rng(5), []
    for bath, felt in ((0.3, 0.6), (1.0, 1.1), (2.0, 2.0)):
        np.save(tmp_path / f"{bath}.npy", draw(rng, 1000, temperature=felt))
        files.append({"file": tmp_path / f"{bath}.npy", "unit": "A", "temperature": f"{bath} K"})
    analysis = jjtool.run(FIT | {"data": files}, out=tmp_path, quiet=True).analysis
    assert_near(analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    for entry, felt in zip(analysis["files"], (0.6, 1.1, 2.0), strict=True):
        assert_near(entry["temperature"], felt)


def test_it_says_what_the_data_cannot_tell_and_finds_what_they_can(tmp_path):
    currents = draw(np.random.default_rng(6), 300)
    result = fitted(
        tmp_path, currents, fit=["critical_current", "temperature", "resistance"], junction={"capacitance": "2 pF"}
    )
    assert warned(result, "can't tell the resistance")
    known = JUNCTION | {"critical_current": "10 uA", "temperature": "2 K", "capacitance": "10 pF"}
    result = fitted(tmp_path, currents, fit=["capacitance"], junction=known)
    assert_near(result.analysis["fit"]["capacitance"], 2e-12)
    assert not warned(result, "can't tell")


def test_it_warns_where_the_model_is_wrong(tmp_path):
    rng = np.random.default_rng(7)
    assert not fitted(tmp_path, draw(rng, 500)).summary["warnings"]
    tunnelling = draw(rng, 2000, formula="quantum")
    assert warned(fitted(tmp_path, tunnelling), "quantum crossover")
    result = fitted(tmp_path, tunnelling, rate_formula="quantum")
    assert_near(result.analysis["fit"]["critical_current"], CRITICAL_CURRENT)
    assert warned(fitted(tmp_path, draw(rng, 500), junction=JUNCTION | {"resistance": "5 ohm"}), "retrapping")
    assert warned(fitted(tmp_path, draw(rng, 500), {"rate": "100 A/s"}), "adiabatic")
    assert warned(fitted(tmp_path, rng.normal(9e-6, 5e-8, 3000)), "describes the data badly")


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
def test_what_is_unclear_is_asked(tmp_path, text, data, message):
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
