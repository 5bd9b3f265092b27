"""The step must not bias the mean or the variance of a trace in silence, however its error is magnified."""

import re

import numpy as np
import pytest
from scipy.constants import Boltzmann

import jjtool

pytestmark = [
    pytest.mark.filterwarnings("error::jjtool.AccuracyWarning"),
    pytest.mark.filterwarnings("ignore:.*resistors make no noise"),
]
BIAS_LINE = "V1 s 0 1m\nR1 s a 1\nC1 a 0 10p\nR2 a 0 1k\n.temp 4.2\n"


def settings_of(netlist, quantities, **more):
    settings = {"study": "trajectories", "circuit": {"netlist": netlist}, "threshold": "none", "seed": 1}
    return settings | {"record": {"quantities": quantities}, "realizations": 16} | more


def trace_of(netlist, quantity, **more):
    return jjtool.simulate(settings_of(netlist, [quantity], **more), backend="cpu").runs[0].traces[quantity]


def test_a_small_drop_beside_a_large_voltage_gives_the_right_current():
    means = trace_of(BIAS_LINE, "i(R1)", start="rest", max_time="20 ns").mean(axis=1)
    assert abs(means.mean() - 1e-3 / 1001) < 4 * means.std() / len(means) ** 0.5 < 1.5e-7


@pytest.mark.parametrize(("max_time", "every"), [("10 ns", "200 ps"), ("0.2 ns", "auto")])
def test_a_trace_of_few_samples_is_controlled_too(max_time, every):
    record = {"quantities": ["i(R1)"], "every": every}
    settings = settings_of(BIAS_LINE, [], start="rest", max_time=max_time, record=record, realizations=100)
    with pytest.warns(jjtool.AccuracyWarning) as seen:
        jjtool.simulate(settings | {"step": "0.8 ps"}, backend="cpu")
    assert "biases the mean" in " ".join(str(one.message) for one in seen)


def test_a_given_step_draws_a_warning_whose_cure_works():
    settings = settings_of(BIAS_LINE, ["i(R1)", "v(a)"], start="rest", max_time="10 ns")
    with pytest.warns(jjtool.AccuracyWarning, match=r'biases the mean of "i\(R1\)" by about -\d\d\.\d%\. Give') as seen:
        jjtool.simulate(settings | {"step": "0.8 ps"}, backend="cpu")
    (step,) = re.findall(r"at most (.*)\.$", str(seen[0].message))
    traces = jjtool.simulate(settings | {"step": step}, backend="cpu").runs[0].traces
    assert traces["i(R1)"].mean() == pytest.approx(1e-6, rel=0.12)


def test_a_resonator_on_the_flank_of_its_line_has_the_right_amplitude():
    inductance, capacitance, quality, current = 1e-9, 1e-12, 100, 2e-8
    resistance, omega = quality * (inductance / capacitance) ** 0.5, 1.005 / (inductance * capacitance) ** 0.5
    netlist = f"I1 0 a sin(0 {current} {omega / 2 / np.pi})\nR1 a 0 {resistance}\nL1 a 0 1n\nC1 a 0 1p\n.temp 1\n"
    admittance = 1 / resistance + 1j * omega * capacitance + 1 / (1j * omega * inductance)
    voltage = trace_of(netlist, "v(a)", max_time="300 ns")
    exact = abs(current / admittance) ** 2 / 2 + Boltzmann / capacitance
    assert np.mean(voltage[:, voltage.shape[1] // 5 :] ** 2) == pytest.approx(exact, rel=0.03)


def test_a_mostly_reactive_power_has_the_right_mean_without_noise():
    netlist = "I1 0 a sin(0 100u 100G)\nR1 a 0 10\nC1 a 0 1p\nL1 a b 200p\nC2 b 0 1p\nR2 b 0 10\n"
    shunt, series = 0.1 + 2e11j * np.pi * 1e-12, 1 / (2e11j * np.pi * 2e-10)
    _, at_load = np.linalg.solve([[shunt + series, -series], [-series, shunt + series]], [1e-4, 0])
    (power,) = trace_of(netlist, "v(a)*i(L1)", max_time="5 ns", realizations=1)
    late = power[len(power) // 5 :]
    assert np.average(late, weights=np.hanning(len(late))) == pytest.approx(abs(at_load) ** 2 / 20, rel=0.01)


@pytest.mark.parametrize(
    ("netlist", "voltage"),
    [("V1 s 0 1m\nR1 s a 10\nC1 a 0 1p\nR2 a 0 10\n", 5e-4), ("I1 0 a 1m\nR1 a 0 10\nC1 a 0 1p\nL1 a 0 10p\n", 0)],
)
def test_a_steady_state_draws_no_warning(netlist, voltage):
    assert trace_of(netlist, "v(a)", start="rest", max_time="2 ns") == pytest.approx(voltage, abs=1e-6)


def test_a_stored_run_keeps_its_shortened_step(tmp_path, computed):
    settings = settings_of(BIAS_LINE, ["i(R1)"], start="rest", max_time="5 ns")
    (first,) = jjtool.run(settings, out=tmp_path, backend="cpu", quiet=True).runs
    computed.clear()
    (again,) = jjtool.run(settings, out=tmp_path, backend="cpu", quiet=True).runs
    assert first.parameters["step"] == again.parameters["step"] < 3e-13
    assert not sum(computed) and not list(tmp_path.glob("*.old-*"))
    (extended,) = jjtool.run(settings | {"realizations": 20}, out=tmp_path, backend="cpu", quiet=True).runs
    assert np.array_equal(extended.traces["i(R1)"][:16], first.traces["i(R1)"])
