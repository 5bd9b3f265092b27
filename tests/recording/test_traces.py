"""Recorded traces: against the runs that they repeat, against theory, and at their limits."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import freqz, lfilter

import jjtool
from jjtool.analysis.spectrum import welch_spectrum
from jjtool.recording.recorder import record_job
from jjtool.session.planning import make_plan
from jjtool.studies import trajectories
from tests.helpers import QUICK, simulate

FLUX = 2.067833848e-15  # h/2e
JUNCTION = {"critical_current": "2 uA", "capacitance": "200 fF", "resistance": "300 ohm", "temperature": "1 K"}
LAB = {"study": "trajectories", "junction": JUNCTION, "realizations": 3, "seed": 1}
PLAIN = QUICK | {"study": "trajectories", "realizations": 5, "seed": 1}
CHAIN = {"sites": 3, "force": {"p": "0.7 - sin(p) + left(p) - 2*p + right(p)"}, "beta": 0.5, "theta": 0.4}
pytestmark = pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")


def result_of(settings, **more):
    return jjtool.simulate(settings | more, backend="cpu")


@pytest.mark.parametrize(
    "change",
    [
        {"junction.theta": 0.12, "junction.beta": 0.1, "bias": 0.6, "threshold": 2.5, "realizations": 70},
        {"bias": None, "ramp": {"rate": 2e-3}, "junction.theta": 0.4, "junction.beta": 0.2, "threshold": 2.5},
        {"junction": None, "bias": None, "model": CHAIN, "threshold": "mean(p) > 2.5"},
    ],
    ids=["escape", "a ramp whose phases leave the short sine's range", "chain"],
)
def test_each_trace_first_passes_the_threshold_where_its_realization_did(pool, change):
    samples = simulate(pool, PLAIN | {"step": 0.1, "record": {"every": 0.1}} | change)
    phases = pool.submit(record_job, samples.run, samples.steps, 10**7).result().quantities[0]
    assert np.array_equal(np.argmax(phases > 2.5, axis=1), samples.steps)
    assert np.array_equal(np.isfinite(phases).sum(axis=1), samples.steps + 1)


def test_traces_leave_the_samples_alone_and_are_stored(tmp_path):
    result = jjtool.run(PLAIN, out=tmp_path, backend="cpu", quiet=True)
    assert np.array_equal(result.runs[0].value, result_of(PLAIN, study="escape").runs[0].value)
    traces, fresh = jjtool.load(result.folder).runs[0].traces, result_of(PLAIN).runs[0].traces
    assert list(traces) == ["t", "phi", "phi_dot"] and traces.t.shape == traces.phi.shape and len(traces.t) == 5
    assert all(np.array_equal(traces[name], fresh[name], equal_nan=True) for name in traces)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_noiseless_trace_under_a_ramp_and_a_signal_follows_scipy(sign):
    settings = PLAIN | {"bias": None, "junction.theta": 0, "threshold": "none", "max_time": 40, "realizations": 1}
    drive = {"ramp": {"rate": 0.04, "stop": 2 * sign}, "signal": {"shape": "sine", "amplitude": 0.3, "omega": 0.7}}
    record = {"quantities": ["phi", "phi_dot", "gamma"], "every": 0.1}
    traces = result_of(settings | drive, step=0.005, precision="double", record=record).runs[0].traces

    def bias(t):
        return sign * 0.04 * t + 0.3 * np.sin(0.7 * t)

    def motion(t, y):
        return y[1], bias(t) - np.sin(y[0]) - 0.5 * y[1]

    exact = solve_ivp(motion, (0, 40.1), (0, 0), t_eval=traces.t[0], rtol=1e-10, atol=1e-10).y
    assert np.ptp(exact[0]) > 20 and np.allclose(traces.gamma[0], bias(traces.t[0]))
    assert np.abs([traces.phi[0], traces.phi_dot[0]] - exact).max() < 2e-3


def test_velocities_that_simpsons_scheme_gets_wrong_are_warned_of():
    settings = PLAIN | {"bias": 1.5, "junction.theta": 0.01, "threshold": "none", "max_time": 200, "step": 0.07}
    traces = result_of(settings).runs[0].traces
    assert traces.phi_dot.mean() == pytest.approx(np.mean(traces.phi[:, -1] / traces.t[:, -1]), rel=0.003)
    with pytest.warns(jjtool.AccuracyWarning, match="up to 2% too high"):
        result_of(settings, scheme="simpson")


def test_undefined_and_constant_quantities_have_no_spectrum():
    settings = PLAIN | {"threshold": "none", "max_time": 100, "show": "spectrum"}
    with pytest.warns(jjtool.AccuracyWarning, match="undefined"):
        result = result_of(settings, record={"quantities": ["sqrt(phi_dot)", "gamma", "phi"]})
    assert [entry["expression"] for entry in result.analysis["spectra"]] == ["phi"]


def test_the_automatic_interval_resolves_the_plasma_oscillation():
    traces = result_of(LAB, bias="1.7 uA", **{"junction.resistance": "100 ohm"}).runs[0].traces
    plasma = np.sqrt(2e-6 / (2 * np.pi * FLUX * 200e-15)) * (1 - 0.85**2) ** 0.25
    assert np.diff(traces.t).max() * plasma < 1 / 12
    variance = np.nanvar(traces.phi_dot * FLUX / (2 * np.pi))
    assert variance * 200e-15 == pytest.approx(1.380649e-23, rel=0.15)  # equipartition: C <V²> = kT


def test_spectra_peak_at_the_plasma_and_at_the_josephson_frequency():
    settings = LAB | {"bias": "1 uA", "junction.temperature": "50 mK", "junction.resistance": "1 kohm"}
    settings |= {"threshold": "none", "max_time": "20 ns", "show": "spectrum", "record": {"quantities": "voltage"}}
    result = result_of(settings, sweep={"start": ["thermal", "running"]})
    well, running = (entry["peak_frequency"] for entry in result.analysis["spectra"])
    assert well == pytest.approx(np.sqrt(2e-6 / (2 * np.pi * FLUX * 200e-15)) * 0.75**0.25, rel=0.01)
    voltage = result.runs[1].traces.voltage.mean()
    assert voltage == pytest.approx(1e-3, rel=0.01) and running == pytest.approx(voltage / FLUX, rel=0.005)


def test_the_voltage_of_a_junction_without_capacitance_has_johnson_noise():
    junction = JUNCTION | {"critical_current": "1 nA", "capacitance": "0 F"}
    settings = LAB | {"junction": junction, "bias": 0, "threshold": "none", "max_time": "200 ns", "show": "spectrum"}
    _, density = result_of(settings).figure.axes[0].lines[0].get_data()
    assert density.mean() == pytest.approx(4 * 1.380649e-23 * 300, rel=0.04)


def test_an_interval_is_kept_exactly_and_warns_if_it_aliases():
    settings = LAB | {"bias": "1 uA", "threshold": "none", "max_time": "2 ns"}
    assert np.allclose(np.diff(result_of(settings, record={"every": "0.7 ps"}).runs[0].traces.t), 0.7e-12, atol=1e-24)
    with pytest.warns(jjtool.AccuracyWarning, match="aliased.* every 20 ps"):
        result_of(settings, record={"every": "20 ps"})
    with pytest.warns(jjtool.AccuracyWarning, match="aliased"):  # this resolves the well, but not the running state
        result_of(settings, record={"every": "4 ps"}, start="running")


def test_a_pulse_between_two_samples_is_warned_of():
    pulse = {"shape": "rectangle", "amplitude": 0.1, "at": 10.1, "width": 0.3}
    settings = PLAIN | {"bias": 0.1, "signal": pulse, "record": {"quantities": ["gamma"]}}
    with pytest.warns(jjtool.AccuracyWarning, match="aliased"):
        result_of(settings, **{"record.every": 1})
    assert np.nanmax(result_of(settings).runs[0].traces["gamma"]) == pytest.approx(0.2)


def test_traces_over_the_limit_keep_their_resolution_and_their_end(monkeypatch):
    settings = PLAIN | {"junction.theta": 0.1, "record": {"every": 0.25}}
    whole = result_of(settings).runs[0].traces
    monkeypatch.setattr(trajectories, "MAX_NUMBERS", 15 * 200)
    with pytest.warns(jjtool.AccuracyWarning, match="only for their last"):
        cut = result_of(settings).runs[0].traces
    assert cut.phi.shape == (5, 200)
    for row, (time, phase) in enumerate(zip(cut.t, cut.phi, strict=True)):
        assert np.array_equal(phase[np.isfinite(phase)], whole.phi[row][np.isfinite(whole.phi[row])][-200:])
        assert time[0] in whole.t[row]


def test_a_model_needs_no_threshold_and_a_chain_can_record_every_site():
    settings = PLAIN | {"junction": None, "bias": None, "model": CHAIN, "max_time": 30}
    traces = result_of(settings, record={"quantities": ["p", "mean(p)"]}).runs[0].traces
    assert traces.p.shape == (*traces.t.shape, 3) and np.allclose(traces.p.mean(axis=2), traces["mean(p)"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"record": {"quantities": "volts"}}, "voltage"),
        ({"record": {"quantities": "phi"}, "show": "phase_portrait"}, "give two"),
        ({"threshold": "none"}, "max_time"),
        ({"record": {"every": "1 ps"}}, "normalized"),
        ({"study": "escape", "show": "spectrum"}, "study: trajectories"),
        ({"study": "escape", "record": {"every": 1}}, "study: trajectories"),
    ],
)
def test_bad_settings_are_explained(change, words):
    with pytest.raises(ValueError, match=words):
        make_plan(PLAIN | change)


SWING = {"study": "trajectories", "realizations": 1, "seed": 1, "max_time": 60}
SWING["model"] = {"force": {"x": "-x"}, "beta": 0.01, "theta": 1e-9, "start": {"x": 1}}


def test_spikes_of_a_recorded_expression_are_resolved_or_warned_of():
    settings = SWING | {"record": {"quantities": ["exp(-(100*x)^2)"]}, "max_time": 600}
    with pytest.warns(jjtool.AccuracyWarning, match="spikes between its samples.* Lower record.every"):
        result_of(settings, step=0.01, **{"record.every": 0.5, "max_time": 5})
    trace = result_of(settings, step=0.002).runs[0].traces["exp(-(100*x)^2)"][0]
    assert np.count_nonzero(np.diff(trace > 0.5)) == 2 * round(600 / np.pi)  # it passes zero twice in a period


def test_a_jump_of_a_recorded_expression_is_no_spike():
    trace = result_of(SWING, record={"quantities": ["tanh(1000*x)"]}, step=0.01).runs[0].traces["tanh(1000*x)"]
    assert np.ptp(trace) == pytest.approx(2)


def test_a_coherent_oscillation_keeps_its_phase_or_is_warned_of():
    settings = SWING | {"model.beta": 1e-3, "max_time": 2000}
    with pytest.warns(jjtool.AccuracyWarning, match="the error of the step has shifted the trace"):
        result_of(settings, step=0.15)
    result_of(settings, step=0.15, **{"model.theta": 10})  # here noise scrambles the phase first
    traces = result_of(settings, step=0.01).runs[0].traces
    assert np.abs(traces.x - np.exp(-5e-4 * traces.t) * np.cos(traces.t)).max() < 0.01


def stored_spectrum(result):
    return np.loadtxt(result.folder / "samples/000-spectrum-0.csv", delimiter=",", skiprows=1).T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("numerator", "denominator", "most_marked"),
    [([1], [1], 0), ([1], [1, -1], 5), ([1], [1, -0.995], 5), ([1], [1, -2, 1], 10), ([1, -1], [1], 5)],
    ids=["white", "random walk", "slow relaxation", "integrated random walk", "rising"],
)
def test_a_spectrum_marks_where_leakage_raises_it(numerator, denominator, most_marked):
    rows = lfilter(numerator, denominator, np.random.default_rng(1).normal(size=(12000, 512)))
    spectrum = welch_spectrum(list(rows), 1.0)
    exact = 2 * np.abs(freqz(numerator, denominator, 2 * np.pi * spectrum.frequency)[1]) ** 2
    assert spectrum.may_have_leaked.sum() <= most_marked
    assert np.max((spectrum.density / exact)[~spectrum.may_have_leaked]) < 1.05 + 4 / np.sqrt(spectrum.segments)


def test_a_spectrum_marks_a_line_that_is_narrower_than_its_resolution():
    poles = [1, -2 * 0.998 * np.cos(1), 0.998**2]
    rows = lfilter([1], poles, np.random.default_rng(1).normal(size=(400, 4096)))[:, -512:]
    spectrum = welch_spectrum(list(rows), 1.0)
    errors = spectrum.density / (2 * np.abs(freqz([1], poles, 2 * np.pi * spectrum.frequency)[1]) ** 2) - 1
    assert np.abs(errors).max() > 0.5 and spectrum.may_have_leaked.sum() < 15
    assert np.abs(errors[~spectrum.may_have_leaked]).max() < 0.05 + 4 / np.sqrt(spectrum.segments)


def test_a_stored_spectrum_marks_where_aliasing_raises_it(tmp_path):
    """An overdamped particle in a harmonic well has a Lorentzian spectrum."""
    model = {"force": {"x": "-x"}, "beta": 1, "theta": 1, "inertia": False}
    settings = SWING | {"model": model, "max_time": 20000, "show": "spectrum", "record": {"quantities": ["x"]}}
    result = jjtool.run(settings, out=tmp_path, backend="cpu", quiet=True)
    frequency, density, marked, *_ = stored_spectrum(result)
    ratio = density * (1 + (2 * np.pi * frequency) ** 2) / 4
    assert ratio[marked == 0].mean() == pytest.approx(1, abs=0.05) and ratio[marked == 1].mean() > 1.3


def test_a_valley_that_aliasing_fills_is_marked(tmp_path):
    """The velocity of a damped oscillator has the density 4βθω²/((1 - ω²)² + β²ω²), which vanishes at ω = 0."""
    model = {"force": {"x": "-x"}, "beta": 0.2, "theta": 1}
    settings = SWING | {"model": model, "max_time": 20000, "realizations": 32, "show": "spectrum"}
    result = jjtool.run(settings | {"record": {"quantities": ["x_dot"]}}, out=tmp_path, backend="cpu", quiet=True)
    frequency, density, marked, *_ = stored_spectrum(result)
    omega = 2 * np.pi * frequency
    ratio = density * ((1 - omega**2) ** 2 + 0.04 * omega**2) / (0.8 * omega**2)
    assert ratio[0] > 1.5 and marked[0] and 0.7 < ratio[marked == 0].min() < ratio[marked == 0].max() < 1.5


def test_a_junction_at_rest_without_noise_draws_no_warning():
    settings = {"study": "trajectories", "junction": {"V0": 1, "beta": 0.2, "theta": 0}, "bias": 0.5}
    assert np.ptp(result_of(settings, threshold="none", max_time=100, realizations=1).runs[0].traces.phi) < 1e-6


def test_a_recorded_expression_takes_its_time_in_seconds():
    settings = LAB | {"bias": 0, "threshold": "none", "max_time": "1 ns", "record": {"quantities": ["sin(3e10*t)"]}}
    traces = result_of(settings).runs[0].traces
    assert np.allclose(traces["sin(3e10*t)"], np.sin(3e10 * traces.t))


def test_recorded_velocities_have_their_variance_if_friction_is_written_into_the_force():
    model = {"force": {"x": "-x - x_dot"}, "beta": 0.1, "theta": 1}
    settings = {"study": "trajectories", "model": model, "threshold": "none", "max_time": 1000, "realizations": 100}
    (run,) = result_of(settings, record={"quantities": ["x_dot"]}, seed=1).runs
    assert np.mean(run.traces["x_dot"][:, 100:] ** 2) == pytest.approx(0.1 / 1.1, rel=0.025)
