"""Circuits against exact results, a nodal integration by SciPy, and reference values."""

import numpy as np
import pytest
from scipy import integrate

import jjtool
from jjtool.expressions.tree import names
from jjtool.session.planning import make_plan
from jjtool.theory.lab import BOLTZMANN
from tests.circuits.netlists import FLUX, JUNCTION, LINE, SAME_JUNCTION, SQUID, UNSHUNTED, circuit, time_of_crossing
from tests.helpers import run_of, write

pytestmark = pytest.mark.filterwarnings("error::jjtool.errors.AccuracyWarning")


def one_run(settings, backend="cpu", **more):
    return jjtool.simulate(settings | more, backend=backend).runs[0]


def assert_close(run, expected, error=0.0, bias=0.01):
    assert abs(run.mean - expected) < 4 * np.hypot(run.stderr, error) + bias * abs(expected), (run.mean, run.stderr)


@pytest.mark.parametrize(
    "more",
    [
        {"bias": "0.5 uA"},
        {"bias": "0.3 uA", "signal": {"shape": "sine", "amplitude": "0.3 uA", "frequency": "10 GHz"}},
        {"bias": "0.3 uA", "noise": {"kind": "white", "intensity": "5e-25 A^2/Hz"}},
        {"study": "switching", "ramp": {"rate": "100 A/s"}},
        pytest.param(
            {"bias": "0.5 uA", "temperature": "0.8 K", "method": "splitting", "target_error": 0.01},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["escape", "signal", "noise", "ramp", "splitting"],
)
def test_a_netlist_of_one_junction_agrees_with_a_junction(more):
    common = more | {"realizations": 4000, "start": "rest", "seed": 1}
    heat = {"temperature": common.pop("temperature", "4 K")}
    expected = one_run({"junction": SAME_JUNCTION | heat, "threshold": 4.5} | common).lab
    run = one_run(circuit(JUNCTION, source="ib", **heat) | {"threshold": "p(B1) > 4.5"} | common)
    assert_close(run, expected.mean, expected.stderr)
    assert (
        run.lab.mean == run.mean and run.lab.unit == expected.unit and run.std == pytest.approx(expected.std, rel=0.1)
    )
    assert run.value.mean() == pytest.approx(run.mean, rel=0.1)


def test_the_squid_has_its_reference_voltages():
    """JoSIM 2.7 gave these."""
    settings = circuit(SQUID) | {"study": "voltage", "average": "v(top)", "max_time": "5 ns", "realizations": 128}
    runs = jjtool.simulate(settings | {"sweep": {"circuit.parameters.flux": [0, 0.25, 0.5]}}, backend="cpu").runs
    for run, voltage, error in zip(runs, (37.81e-6, 59.70e-6, 67.82e-6), (0.09e-6, 0.04e-6, 0.03e-6), strict=True):
        assert_close(run, voltage, error, bias=0.004)


def test_a_flux_quantum_runs_along_a_line_as_it_does_in_josim(pool):
    traces = one_run(circuit(LINE), pool.backend, study="trajectories", realizations=1).traces
    t, first, last = traces.t[0], traces["p(B1|X1)"][0], traces["p(B1.X4)"][0]
    assert [time_of_crossing(t, one, np.pi) for one in (first, last)] == pytest.approx([44.81e-12, 49.35e-12], rel=5e-4)
    assert (t[-1], last[-1], traces["v(n5)"].max()) == pytest.approx((100e-12, 7.0586, 0.476e-3), rel=2e-3)


def test_the_comparator_has_its_reference_probability():
    """A separate program gave 0.0515 ± 0.0005, by importance sampling."""
    changes = {"bias": "-6 uA", "realizations": 100_000}
    run = jjtool.simulate("comparator", set=changes, backend="cpu").runs[0]
    assert run.probability == pytest.approx(0.0515, abs=4 * np.hypot(run.probability_stderr, 0.0005))


#: It has a loop of capacitors, a loop of resistors, resistors between capacitors, and a node with only inductors.
RLC = """C1 a 0 1p
C2 b 0 2p
C3 a b 0.5p
R1 a b 30
R2 a c 5
R3 c 0 8
R4 c d 4
R5 d 0 6
L1 a e 30p
L2 e 0 20p
L3 e b 50p
L4 d 0 25p
K1 L1 L3 0.4
.temp 3
"""


@pytest.mark.parametrize(
    ("average", "expected"),
    [("v(a)^2", 2.5 / 3.5 * 1e12), ("v(a,b)^2", 3 / 3.5 * 1e12), ("i(L4)^2", 1 / 25e-12)],
)
def test_equipartition_holds_in_an_rlc_network(average, expected):
    """Voltages have the covariance kT times the inverse of the capacitance matrix, and currents that of inductances."""
    run = one_run(circuit(RLC), study="voltage", average=average, max_time="5 ns", realizations=64)
    assert_close(run, BOLTZMANN * 3 * expected)


def test_each_resistor_has_its_own_temperature():
    netlist = "C1 a 0 1p\nR1 a 0 10 temp=12\nR2 a 0 5\n"
    run = one_run(circuit(netlist, temperature="3 K"), study="voltage", average="v(a)^2", max_time="5 ns")
    assert_close(run, BOLTZMANN * (12 / 10 + 3 / 5) / (1 / 10 + 1 / 5) / 1e-12)


def test_sources_and_currents_follow_a_nodal_integration():
    netlist = """.model m jj(rtype=0, icrit=20u, cap=0.3p, rn=20, phi=0.4, cpr={1, 0.2})
V1 in 0 sin(0 150u 30g)
CC in a 0.2p
RC in a 12
B1 a 0 m
L1 a b 8p
L2 b c 12p
LZ c cc 0
IB 0 b pwl(0 0 20p 15u)
R2 cc 0 3
"""
    quantities = ["p(B1)", "v(a)", "i(L2)", "i(B1)", "i(CC)", "p(b)"]
    settings = {"study": "trajectories", "realizations": 1, "max_time": "100 ps", "record": {"quantities": quantities}}
    traces = one_run(circuit(netlist) | settings, step="0.01 ps").traces

    def parts(t, y):
        phase, voltage, end_phase = y
        omega, bias = 2 * np.pi * 30e9, 15e-6 * np.minimum(t / 20e-12, 1)
        source, source_slope = 150e-6 * np.sin(omega * t), 150e-6 * omega * np.cos(omega * t)
        second = (FLUX * (phase - end_phase) + 8e-12 * bias) / 20e-12
        inside = 20e-6 * (np.sin(phase - 0.4) + 0.2 * np.sin(2 * (phase - 0.4))) + voltage / 20
        slope = (0.2e-12 * source_slope + (source - voltage) / 12 - inside - (second - bias)) / 0.5e-12
        middle = end_phase + 12e-12 * second / FLUX
        recorded = phase, voltage, second, inside + 0.3e-12 * slope, 0.2e-12 * (source_slope - slope), middle
        return [voltage / FLUX, slope, 3 * second / FLUX], recorded

    t = traces.t[0]
    path = integrate.solve_ivp(lambda *at: parts(*at)[0], (0, t[-1]), [0, 0, 0], t_eval=t, rtol=1e-9, atol=1e-14).y
    for name, exact in zip(quantities, parts(t, path)[1], strict=True):
        assert traces[name][0] == pytest.approx(exact, abs=2e-3 * np.abs(exact).max()), name


@pytest.mark.parametrize("flux", [0.2, 1.0, 2.2])
def test_a_start_at_rest_is_the_operating_point(flux):
    settings = circuit(SQUID, source="IB", temperature="0 K", parameters={"flux": flux}) | {"bias": "10 uA"}
    record = {"quantities": ["p(B1)", "p(B2)"]}
    traces = one_run(
        settings, study="trajectories", start="rest", max_time="0.2 ns", realizations=1, record=record
    ).traces
    first, second = traces["p(B1)"][0], traces["p(B2)"][0]
    assert abs(first[0] - second[0]) / (2 * np.pi) == pytest.approx(flux, abs=0.2)
    assert np.ptp(first) < 1e-6 and np.sin(first[0]) + np.sin(second[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("feed", "offset"),
    [("V1 v 0 2.6m\nRB v m 5.2k\nLB m a 10p", 0), ("I1 0 m 0.5u\nRB m a 10\nCM m 0 1p", 0), ("I1 0 a 0.5u", np.pi)],
    ids=["a voltage bias", "a resistor in series", "a pi junction"],
)
def test_the_operating_point_allows_for_resistors_that_carry_a_current(feed, offset):
    netlist = f".model m jj(rtype=0, icrit=1u, cap=100f, rn=200, phi={offset})\nB1 a 0 m\n{feed}"
    settings = {"study": "trajectories", "start": "rest", "max_time": "50 ps", "record": {"quantities": ["p(B1)"]}}
    run = one_run(circuit(netlist) | settings, realizations=1)
    assert run.traces["p(B1)"][0] == pytest.approx(offset + np.pi / 6, abs=1e-4)


def test_an_average_waits_for_the_netlists_own_ramp():
    netlist = ".model m jj(rtype=0, icrit=10u, cap=0, rn=10)\nB1 a 0 m\nIB 0 a pwl(0 0 2n 15u)"
    run = one_run(circuit(netlist), study="voltage", average="v(a)", max_time="10 ns", realizations=2)
    assert run.mean == pytest.approx(10 * (15e-6**2 - 10e-6**2) ** 0.5, rel=0.01)


def test_the_noise_of_a_current_is_given_only_where_it_is_known():
    settings = circuit("R1 a 0 10\nL1 a 0 100p\n.temp 4") | {"study": "voltage", "max_time": "10 ns"}
    run = one_run(settings, average="i(L1)")
    assert (
        run.voltage_noise == pytest.approx(4 * BOLTZMANN * 4 / 10, abs=4 * run.voltage_noise_stderr) and run.unit == "A"
    )
    assert one_run(settings, average="i(R1)").voltage_noise is None


def test_a_kernel_with_a_table_of_constants_gives_the_same_bits(pool, monkeypatch):
    settings = circuit(SQUID) | {"threshold": "p(B1) > 10", "realizations": 50, "step": "0.2 ps", "scheme": "baoab"}
    expected = one_run(settings, pool.backend).steps
    monkeypatch.setattr("jjtool.kernels.translation._MOST_CONSTANT_ARGUMENTS", 3)
    assert np.array_equal(one_run(settings, pool.backend).steps, expected)


@pytest.mark.parametrize(
    ("bias", "shunt", "words"),
    [("120 uA", "", "comes near its gap"), ("80 uA", "", "can latch beyond its gap"), ("80 uA", "R1 a 0 5", None)],
)
def test_a_voltage_near_the_gap_draws_a_warning(bias, shunt, words):
    settings = circuit(UNSHUNTED + shunt, source="IB") | {"study": "voltage", "average": "v(a)", "max_time": "1 ns"}
    found = run_of(settings, bias=bias, start="zero" if bias == "120 uA" else "rest", settle="0.1 ns").report.warnings
    assert [words in text for text in found if "gap" in text] == [True] * bool(words)


def test_a_result_keeps_its_netlist_and_resumes_only_with_the_same_one(tmp_path):
    (tmp_path / "model.cir").write_text(JUNCTION.splitlines()[0])
    (tmp_path / "one.cir").write_text("\n".join([".include model.cir", *JUNCTION.splitlines()[1:]]))
    path = write(tmp_path, circuit("one.cir") | {"threshold": "p(B1) > pi", "realizations": 200})
    first = jjtool.run(path, out=tmp_path / "out", backend="cpu", quiet=True)
    assert first.table["mean_s"][0] == first.runs[0].mean and first.runs[0].parameters["step"] < 1e-11
    (tmp_path / "model.cir").write_text(JUNCTION.splitlines()[0].replace("200", "100"))
    again = jjtool.run(first.folder / "experiment.yaml", out=tmp_path / "again", backend="cpu", quiet=True)
    assert np.array_equal(again.runs[0].value, first.runs[0].value) and jjtool.load(first.folder).figure.axes[0].lines
    changed = jjtool.run(path, out=tmp_path / "out", backend="cpu", quiet=True)
    assert changed.runs[0].mean != first.runs[0].mean and (tmp_path / "out/study.old-1").is_dir()


def test_the_noise_referred_to_the_bias_of_a_resistor_is_its_johnson_current():
    settings = circuit("R1 a 0 10\nC1 a 0 0.1p\nIB 0 a dc 0\n.temp 4\n", source="IB") | {"study": "voltage"}
    settings |= {
        "average": "v(a)",
        "max_time": "1 ns",
        "show": "noise",
        "sweep": {"bias": [f"{i} uA" for i in range(5)]},
    }
    result = jjtool.simulate(settings, backend="cpu")
    first, _, middle, _, last = result.summary["runs"]
    exact = np.sqrt(4 * BOLTZMANN * 4 / 10)
    assert abs(middle["referred_noise"] - exact) < 4 * middle["referred_noise_stderr"] < 0.08 * exact
    assert first["referred_noise"] is last["referred_noise"] is None and len(result.figure.axes) == 2


def test_a_long_line_has_only_local_couplings_and_keeps_the_semi_implicit_scheme():
    """Each junction has an inductor in series, so eliminating the nodes between them couples all junctions."""
    cell = LINE[: LINE.index("IN 0")].replace("B1 in 0 cell area=2", "B1 in foot cell area=2\nLP foot 0 0.3p")
    netlist = cell + "".join(f"X{i} stage n{i} n{i + 1}\n" for i in range(40))
    equations = make_plan(circuit(netlist) | {"threshold": "p(B1|X0) > 9"}).runs[0].problem.equations
    assert len(equations.names) == 80 and max(len(names(force)) for force in equations.forces) < 45
    assert equations.linear_part


DIVIDER = "R1 a 0 10\nC1 a b 1p\nC2 b 0 3p\nI1 0 a dc 10u\n.temp 4.2\n"


def test_an_island_between_capacitors_keeps_its_charge():
    """The island's voltage is then a quarter of the resistor's, which is an Ornstein–Uhlenbeck process."""
    settings = {"circuit": {"netlist": DIVIDER}, "realizations": 4000, "seed": 1}
    average = {"study": "voltage", "average": "v(b)", "max_time": "20 ns"}
    (run,) = jjtool.simulate(settings | average, backend="cpu").runs
    assert run.mean == pytest.approx(25e-6, rel=1e-3)
    assert abs(run.voltage_noise - 4 * 1.380649e-23 * 4.2 * 10 / 16) < 4 * run.voltage_noise_stderr
    escape = {"study": "escape", "start": "rest", "threshold": "v(b) > 33 uV"}
    (run,) = jjtool.simulate(settings | escape, backend="cpu").runs
    assert abs(run.mean - 4.28e-9) < 4 * run.stderr < 0.1 * run.mean  # the reference is Siegert's integral


@pytest.mark.parametrize(("edge", "period"), [(2, 100), (1, 200), (3.7, 50)])
def test_the_average_of_a_voltage_that_jumps_is_right(edge, period):
    """Each edge of the current makes the voltage L dI/dt across the inductor."""
    netlist = f"I1 0 a pulse(0 10u 0 {edge}p {edge}p 20p {period}p)\nL1 a b 100p\nR1 b 0 10\nC1 b 0 1p\n.temp 4.2\n"
    run = one_run(circuit(netlist), study="voltage", average="v(L1)^2", max_time=f"{16 * period} ps", realizations=8)
    exact = (1e-3 / edge) ** 2 * 2 * edge / period
    assert abs(run.mean - exact) < 3 * run.stderr < 0.03 * exact and run.voltage_noise == 0


@pytest.mark.parametrize(
    "study",
    [
        {"study": "voltage", "average": "v(a)*i(C1)"},
        {"study": "trajectories", "threshold": "none", "record": {"quantities": ["v(a)*i(C1)"]}},
    ],
)
def test_a_product_with_a_current_that_leaves_out_its_noise_draws_a_warning(study):
    with pytest.warns(jjtool.AccuracyWarning, match="excludes its noise"):
        one_run(circuit(DIVIDER), **study, max_time="2 ns", realizations=32)


def test_simulate_tells_of_the_accuracy_of_a_transmission_line():
    netlist = "I1 0 a dc 1u\nR1 a 0 50\nT1 a 0 b 0 td=1p z0=50\nR2 b 0 50\n.temp 4\n"
    with pytest.warns(RuntimeWarning, match="ladder"):
        one_run(circuit(netlist), study="voltage", average="v(b)", max_time="1 ns", realizations=32)


def test_a_dc_voltage_source_does_not_shrink_the_step():
    """The equivalent is a junction at 12 µA with 4 Ω, whose mean voltage is 26.6 µV by Stratonovich's formula."""
    netlist = ".model j jj(rtype=0,icrit=10u,cap=0,rn=8)\nB1 a 0 j\nR1 s b 8\nL1 b a 0.5p\nV1 s 0 dc 96u\n.temp 4.2\n"
    run = one_run(circuit(netlist), study="voltage", average="i(L1)", max_time="2 ns", realizations=32)
    assert run.parameters["step"] > 1e-15
    assert_close(run, (96e-6 - 26.6e-6) / 8)
