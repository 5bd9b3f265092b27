"""The step must not spoil a trace or its spectrum in silence, however its error is magnified."""

import re

import numpy as np
import pytest
from scipy.constants import Boltzmann
from scipy.integrate import solve_ivp

import jjtool

pytestmark = [
    pytest.mark.filterwarnings("error::jjtool.AccuracyWarning"),
    pytest.mark.filterwarnings("ignore:.*(resistors make no noise|excludes its thermal noise)"),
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
    (step,) = re.findall(r"at most (.*)\.$", str(seen[-1].message))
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


def oscillator(force, damping, temperature, **more):
    model = {"force": {"x": force}, "beta": damping, "theta": temperature, "start": {"x": more.pop("start", 0)}}
    return {"study": "trajectories", "model": model, "realizations": 16, "seed": 1} | more


def test_the_ripple_of_a_running_phase_keeps_its_power_beside_a_large_transient():
    junction = {"V0": 1, "beta": 0.1, "theta": 1e-9}
    settings = {"study": "trajectories", "junction": junction, "bias": 1.5, "threshold": "none", "max_time": 300}
    settings |= {"realizations": 1, "seed": 1}
    traces = jjtool.simulate(settings, backend="cpu").runs[0].traces
    late = traces.t[0] > 150
    exact = solve_ivp(
        lambda t, y: (y[1], 1.5 - np.sin(y[0]) - 0.1 * y[1]), (0, 301), (0, 0), "DOP853", traces.t[0, late], rtol=1e-10
    )
    assert traces.phi_dot[0, late].var() == pytest.approx(exact.y[1].var(), rel=0.01)
    with pytest.warns(jjtool.AccuracyWarning) as seen:
        jjtool.simulate(settings | {"step": 0.05}, backend="cpu")
    assert "a period of only 8.4 steps" in " ".join(str(one.message) for one in seen)


def test_a_resonant_response_has_the_right_phase():
    settings = oscillator("-x + 0.01*cos(t)", 0.02, 1e-4, max_time=3000)
    traces = jjtool.simulate(settings, backend="cpu").runs[0].traces
    late = traces.t > 1000
    assert np.mean((2 * traces.x * np.exp(1j * traces.t))[late]) == pytest.approx(0.5j, abs=0.005)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_steady_state_after_a_large_transient_is_controlled(seed):
    settings = oscillator("-x + 0.002*cos(1.01*t)", 0.02, 1e-4, start=30, max_time=4000, seed=seed)
    with pytest.warns(jjtool.AccuracyWarning) as seen:
        jjtool.simulate(settings | {"step": 0.15}, backend="cpu")
    assert "the variance of the later half" in " ".join(str(one.message) for one in seen)


@pytest.mark.parametrize(("step", "is_marked"), [(0.15, True), (0.025, False)])
def test_a_spectrum_marks_the_flanks_of_a_line_that_the_step_shifts(tmp_path, step, is_marked):
    record = {"quantities": ["x"], "every": 0.3}
    settings = oscillator("-x", 0.01, 1, max_time=30000, realizations=64, step=step, record=record, show="spectrum")
    result = jjtool.run(settings, out=tmp_path, backend="cpu", quiet=True)
    rows = np.loadtxt(result.folder / "samples/000-spectrum-0.csv", delimiter=",", skiprows=1)
    omega, unmarked = 2 * np.pi * rows[:, 0], ~rows[:, 2:].any(axis=1)
    error = rows[:, 1] * ((1 - omega**2) ** 2 + (0.01 * omega) ** 2) / 0.04 - 1
    antisymmetric = (error * np.sign(omega - 1))[(np.abs(omega - 1) < 0.02) & (unmarked | (not is_marked))]
    assert rows[:, 4].any() == is_marked and not rows[(np.abs(omega - 1) > 0.15) & (omega < 2), 4].any()
    assert not len(antisymmetric) or antisymmetric.mean() < 0.05 + 0.15 / len(antisymmetric) ** 0.5


def test_the_drift_of_a_trace_is_found_however_rarely_it_is_sampled():
    settings = oscillator("-x", 0.001, 1e-8, start=1, max_time=1000, record={"quantities": ["x"], "every": 70})
    with pytest.warns(jjtool.AccuracyWarning) as seen:
        jjtool.simulate(settings | {"step": 0.1}, backend="cpu")
    assert "has shifted the trace" in " ".join(str(one.message) for one in seen)


@pytest.mark.parametrize("picoseconds", [32, 36, 40, 49])
def test_a_trace_in_lab_units_ends_at_max_time(picoseconds):
    junction = {"critical_current": "2 uA", "capacitance": "200 fF", "resistance": "300 ohm", "temperature": "1 K"}
    settings = {"study": "trajectories", "junction": junction, "bias": "0.6 uA", "threshold": "none", "seed": 1}
    settings |= {"max_time": f"{picoseconds} ps", "record": {"every": "1 ps"}, "realizations": 2}
    assert jjtool.simulate(settings, backend="cpu").runs[0].traces.t.shape == (2, picoseconds + 1)


def ring_down(time, damping, stiffness=1.0):
    omega = np.sqrt(stiffness - damping**2 / 4)
    return np.exp(-damping * time / 2) * (np.cos(omega * time) + damping / 2 / omega * np.sin(omega * time))


def test_the_phase_of_a_response_is_right_where_only_the_mean_of_many_realizations_shows_it():
    settings = oscillator("-x + 0.02*cos(t)", 0.02, 0.2, max_time=3000, realizations=100, record={"quantities": ["x"]})
    traces = jjtool.simulate(settings, backend="cpu").runs[0].traces
    in_phase = (2 * traces.x * np.cos(traces.t))[:, traces.t[0] > 600].mean(axis=1)
    assert abs(in_phase.mean()) < 4 * in_phase.std() / 10 < 0.06


@pytest.mark.parametrize(
    ("start", "stiffness", "more"),
    [
        ({"normal": [0, 1]}, 1, {}),
        (1, {"uniform": [1, 9]}, {}),
        (1, 1, {"noise": {"kind": "shot", "rate": 10, "size": 1e-5, "acts_on": {"x": 1}}}),
    ],
    ids=["drawn start", "drawn parameter", "shot noise"],
)
def test_a_ring_down_keeps_its_phase_whatever_is_random(start, stiffness, more):
    settings = oscillator("-k*x", 0.01, 1e-10, start=start, max_time=300, record={"quantities": ["x", "k"]}, **more)
    settings["model"]["parameters"] = {"k": stiffness}
    traces = jjtool.simulate(settings, backend="cpu").runs[0].traces
    assert np.abs(traces.x / traces.x[:, :1] - ring_down(traces.t, 0.01, traces["k"])).max() < 0.015


def test_a_long_ring_down_without_noise_is_not_refused():
    traces = jjtool.simulate(oscillator("-x", 0.004, 0, start=1, max_time=1000), backend="cpu").runs[0].traces
    assert np.abs(traces.x - ring_down(traces.t, 0.004)).max() < 0.01


def test_an_automatic_step_is_shortened_to_resolve_a_recorded_pulse():
    netlist = "V1 a 0 pulse(0 100u 100p 1p 1p 20p 500p)\nC1 a 0 1p\nR1 a b 10\nL1 b 0 10n\n"
    assert trace_of(netlist, "i(C1)", max_time="400 ps", realizations=1).max() == pytest.approx(1e-4)


def test_the_onset_of_a_delayed_damped_sine_is_no_pulse():
    netlist = "V1 s 0 sin(0 1m 20g 100p 1g)\nR1 s a 30\nL1 a 0 200p\n"
    (current,) = trace_of(netlist, "i(L1)", max_time="1 ns", realizations=1)
    assert current.max() == pytest.approx(1e-3 / abs(30 + 8j * np.pi), rel=0.06)


def test_a_recorded_current_says_that_it_leaves_out_its_noise():
    with pytest.warns(RuntimeWarning, match=r'fluctuations of "i\(R1\)" are not the measurable ones'):
        trace_of("R1 a 0 10\nC1 a 0 1p\n.temp 4\n", "i(R1)", max_time="1 ns")


@pytest.mark.parametrize("temperature", [0, 1e-20])
@pytest.mark.parametrize("inertia", [{}, {"capacitance": 0}])
def test_a_faint_signal_on_a_biased_junction_is_not_rounded_away(inertia, temperature):
    junction = {"V0": 1, "beta": 1, "theta": temperature} | inertia
    signal = {"shape": "sine", "amplitude": 3e-6, "omega": 0.01}
    settings = {"study": "trajectories", "junction": junction, "bias": 0.8, "signal": signal, "threshold": "none"}
    traces = jjtool.simulate(settings | {"max_time": 2000, "realizations": 1, "seed": 1}, backend="cpu").runs[0].traces
    assert np.ptp(traces.phi) == pytest.approx(2 * 3e-6 / 0.6, rel=0.01)


def test_a_spectrum_before_a_threshold_is_not_distorted_by_the_scheme_for_passages(tmp_path):
    settings = {"study": "trajectories", "junction": {"V0": 1, "beta": 0.3, "theta": 0.01}, "bias": 0.1, "seed": 1}
    settings |= {"max_time": 4000, "realizations": 100, "show": "spectrum", "record": {"quantities": ["phi"]}}
    result = jjtool.run(settings, out=tmp_path / "auto", backend="cpu", quiet=True)
    rows = np.loadtxt(result.folder / "samples/000-spectrum-0.csv", delimiter=",", skiprows=1)
    omega = 2 * np.pi * rows[:, 0]
    ratio = rows[:, 1] * ((0.99 - omega**2) ** 2 + (0.3 * omega) ** 2) / (4 * 0.3 * 0.01)
    assert ratio[omega < 0.6].mean() == pytest.approx(1, abs=0.02)
    named = jjtool.run(settings | {"scheme": "simpson"}, out=tmp_path / "named", backend="cpu", quiet=True)
    assert "the spectra may be off by" in " ".join(named.warnings)
