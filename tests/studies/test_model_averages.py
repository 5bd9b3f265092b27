"""Time averages of a model's expressions, and the noise of every average, against exact values."""

import numpy as np
import pytest

import jjtool
from jjtool.analysis import averages
from jjtool.analysis.noise_density import noise_density
from jjtool.errors import NumericalFailure
from jjtool.results.statistics import Statistics
from jjtool.session.planning import make_plan
from tests.helpers import simulate

VOLTAGE = {"study": "voltage", "max_time": 2000, "realizations": 256, "seed": 1}
DRIVE = {"signal": {"shape": "sine", "amplitude": 0.5, "omega": 2}}
BOLTZMANN = 1.380649e-23


def model(force, average, beta=1, theta=0.05, **more):
    return VOLTAGE | {"model": {"force": {"x": force}, "beta": beta, "theta": theta} | more, "average": average}


#: No line along x or y from the well at (-1, -1) has a second minimum.
DIAGONAL_WELLS = model("x - x^3 + 2*(y - x)", "x", theta=1e-3, inertia=False, start={"x": -1, "y": -1}) | {
    "model.force.y": "y - y^3 + 2*(x - y)"
}


def active_particle(turning):
    """A particle that swims at the speed 2, in a direction that diffuses with this constant."""
    system = {"force": {"x": "2*cos(a)", "a": "0"}, "beta": 1, "theta": {"x": 0.1, "a": turning}, "inertia": False}
    return VOLTAGE | {"model": system, "average": "x_dot", "max_time": 100}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("settings", "mean", "noise"),
    [
        (model("1 - sin(x)", "x_dot", inertia=False) | {"realizations": 4000}, 0.29297, 4 * 0.31891),
        (model("-x", "x^2", inertia=False), 0.05, 4 * 0.05**2),
        slow(model("0.8 - sin(x)", "2*x_dot/4 + 1", theta=0.2), 1 + 0.19260 / 2, None),
        slow(model("1.5 - sin(x)", "x_dot", beta=0.1, theta=0.01) | {"max_time": 500}, 15, None),
        slow(model("0.3", "x_dot", inertia=False), 0.3, 0.2),
        slow(model("-x", "x_dot^2", beta=0.3), 0.05, None),
        slow(model("gamma - x", "gamma*x_dot", inertia=False) | DRIVE, 0.1, None),  # the power that the drive gives
        slow(model("0.8 - sin(x)", "mean(x_dot)", theta=0.2, sites=8), 0.19260, None),
        slow(model("-x", "highest(x)", sites=8), 1.4236 * 0.05**0.5, None),  # the largest of eight Gaussians
    ],
)
@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_averages_of_models_meet_exact_values(settings, mean, noise):
    (run,) = jjtool.simulate(settings, backend="cpu").runs
    assert abs(run.mean - mean) < 4 * run.stderr + 0.005 * mean
    assert noise is None or abs(run.voltage_noise - noise) < 4 * run.voltage_noise_stderr


def test_each_back_end_sums_an_expression(pool):
    result = Statistics(simulate(pool, model("-x", "x^2 + x_dot", inertia=False), realizations=64, max_time=300))
    assert abs(result.moments.mean - 0.05) < 4 * result.moments.stderr < 0.008


def test_a_junction_has_the_exact_phase_diffusion():
    junction = {"V0": 1, "beta": 1, "theta": 0.05, "capacitance": 0}
    (run,) = jjtool.simulate(VOLTAGE | {"junction": junction, "bias": 1, "realizations": 24_000}, backend="cpu").runs
    assert abs(run.voltage_noise - 4 * 0.31891) < 4 * run.voltage_noise_stderr < 0.04 * run.voltage_noise


def test_a_resistive_junction_has_johnson_noise_and_one_at_rest_has_none():
    junction = {"critical_current": "1 uA", "capacitance": "100 fF", "resistance": "100 ohm", "temperature": "1 K"}
    settings = VOLTAGE | {"junction": junction, "max_time": "3 ns", "realizations": 12_000}
    table = jjtool.simulate(settings | {"sweep": {"bias": ["8 uA", "0 uA"]}}, backend="cpu").table
    noise, error = (table[f"voltage_noise{part}_V2_per_Hz"] / (4 * BOLTZMANN * 100) for part in ("", "_stderr"))
    assert abs(noise[0] - 1) < 4 * error[0] < 0.04 and noise[1] < 4 * error[1] < 0.01


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
@pytest.mark.parametrize(("nanoseconds", "is_given"), [(5, False), (40, True)])
def test_the_noise_of_a_coherent_oscillation_is_right_or_not_given(nanoseconds, is_given):
    """The exact density for weak noise is that of Likharev and Semenov."""
    junction = {"critical_current": "10 uA", "capacitance": "0 F", "resistance": "4 ohm", "temperature": "0.5 K"}
    biases = np.array([1.4, 1.55, 1.7, 1.9])
    settings = VOLTAGE | {"junction": junction, "max_time": f"{nanoseconds} ns", "realizations": 1000}
    result = jjtool.simulate(settings | {"sweep": {"bias": list(biases)}}, backend="cpu")
    noise, error = (result.table[f"voltage_noise{part}_V2_per_Hz"] for part in ("", "_stderr"))
    exact = 4 * BOLTZMANN * 0.5 * 4 * (biases**2 + 0.5) / (biases**2 - 1)
    if is_given:
        assert np.all(np.abs(noise - exact) < 4 * error) and np.all(error < 0.06 * exact)
    else:
        assert np.isnan(noise).all() and all("stays coherent" in run["note"] for run in result.summary["runs"])


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_a_negligible_drive_does_not_pass_for_locking():
    junction = {"critical_current": "10 uA", "capacitance": "0 F", "resistance": "4 ohm", "temperature": "0.5 K"}
    signal = {"shape": "sine", "amplitude": "1 pA", "frequency": "1 GHz"}
    settings = VOLTAGE | {"junction": junction, "bias": 1.4, "signal": signal, "max_time": "3 ns", "realizations": 400}
    assert jjtool.simulate(settings, backend="cpu").runs[0].voltage_noise is None


@pytest.mark.parametrize("periods", [1.5, 2.5, 7.3])
def test_the_error_covers_a_part_of_a_slow_drives_period(periods):
    junction = {"critical_current": "5 uA", "capacitance": "0 F", "resistance": "8 ohm", "temperature": "4.2 K"}
    signal = {"shape": "sine", "amplitude": "3 uA", "frequency": "0.25 GHz"}
    settings = VOLTAGE | {"junction": junction, "bias": "3 uA", "signal": signal, "realizations": 200}
    whole, cut = (
        jjtool.simulate(settings | {"max_time": f"{4 * count} ns"}, backend="cpu").runs[0] for count in (4, periods)
    )
    assert whole.stderr < 0.02 * whole.mean and abs(cut.mean - whole.mean) < 2 * cut.stderr


WARM = {"critical_current": "10 uA", "capacitance": "0 F", "resistance": "4 ohm", "temperature": "20 K"}


@pytest.mark.parametrize("nanoseconds", [10, 20, 33, 60])
def test_the_noise_under_sparse_pulses_does_not_depend_on_the_window(nanoseconds):
    pulses = {"shape": "rectangle", "amplitude": "12 uA", "at": "0.2 ns", "width": "1 ns", "every": "10 ns"}
    settings = VOLTAGE | {"junction": WARM, "bias": "3 uA", "signal": pulses, "realizations": 1000}
    # Each eighth of 80 ns holds one period.
    even, other = (jjtool.simulate(settings | {"max_time": f"{one} ns"}).runs[0] for one in (80, nanoseconds))
    error = np.hypot(even.voltage_noise_stderr, other.voltage_noise_stderr)
    assert abs(other.voltage_noise - even.voltage_noise) < 4 * error < 0.7 * even.voltage_noise


def test_a_window_that_cuts_the_beat_of_two_drives_draws_a_warning():
    sines = [{"shape": "sine", "amplitude": "4 uA", "frequency": f"{one} GHz"} for one in (5, 5.02)]
    settings = VOLTAGE | {"junction": WARM, "bias": "6 uA", "signal": sines, "realizations": 32}
    with pytest.warns(jjtool.AccuracyWarning, match="beat with the period 50 ns"):
        jjtool.simulate(settings | {"max_time": "10 ns"}, backend="cpu")
    assert not jjtool.simulate(settings | {"max_time": "100 ns"}, backend="cpu").warnings


@pytest.mark.parametrize("scheme", ["auto", "simpson"])
def test_the_noise_of_a_position_is_unbiased(scheme):
    """The position of a harmonic oscillator has the density 4 beta theta at zero frequency."""
    settings = model("-x", "x", theta=0.1, beta=0.05) | {"max_time": 3000, "realizations": 20_000, "scheme": scheme}
    (run,) = jjtool.simulate(settings, backend="cpu").runs
    assert abs(run.voltage_noise - 0.02) < 3 * run.voltage_noise_stderr < 3 * 0.0003


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_error_of_a_mean_near_zero_includes_the_bias_of_the_step(seed, tmp_path):
    """No direct current flows through the resonator's capacitor, though the junction drives it hard."""
    netlist = tmp_path / "resonator.cir"
    netlist.write_text(
        "* A running junction with a series resonator\n.model j jj(rtype=0, icrit=10u, cap=1p, rn=4)\nB1 a 0 j\n"
        "LR a b 660p\nCR b c 0.1p\nRR c 0 0.8\nIB 0 a dc 20u\n.temp 24\n"
    )
    settings = {"circuit": {"netlist": str(netlist)}, "average": "i(LR)", "max_time": "33 ns", "realizations": 1000}
    (run,) = jjtool.simulate(VOLTAGE | settings | {"seed": seed}, backend="cpu").runs
    assert abs(run.mean) < 3 * run.stderr < 2e-9
    assert run.stderr > 3 * run.std / np.sqrt(1000)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_the_heat_current_between_two_baths_is_right_within_its_error(seed):
    """Lyapunov's equation gives a quarter of the difference between the temperatures."""
    system = {"force": {"x": "y - 2*x", "y": "x - 2*y"}, "beta": 1, "theta": {"x": 1, "y": 2}, "inertia": False}
    settings = {"model": system, "average": "(y - x)*x_dot", "max_time": 500, "realizations": 4000, "seed": seed}
    (run,) = jjtool.simulate(VOLTAGE | settings, backend="cpu").runs
    assert abs(run.mean - 0.25) < 3 * run.stderr < 0.01


def test_a_drift_that_is_too_small_for_a_warning_is_part_of_the_error():
    batches = 1 + 1e-4 * np.random.default_rng(1).normal(size=(1000, 8)) + 1e-3 * np.exp(-np.arange(8) / 2)
    found = averages.average(batches, negligible=0.0)
    assert not found.warning and abs(found.mean - 1) < 2 * found.stderr < 1e-3


def test_an_expression_that_varies_faster_than_the_force_is_resolved_or_has_no_noise():
    """The phase of cos(x) drifts at the speed v and diffuses, which gives the density 2 theta / (theta² + v²)."""
    settings = {"max_time": 500, "realizations": 1000}
    (drifting,) = jjtool.simulate(model("0.5", "cos(x)", theta=0.2, inertia=False) | settings, backend="cpu").runs
    assert abs(drifting.voltage_noise - 0.4 / 0.29) < 4 * drifting.voltage_noise_stderr
    (diffusing,) = jjtool.simulate(model("0*x", "cos(x)", theta=50, inertia=False) | settings, backend="cpu").runs
    assert abs(diffusing.voltage_noise - 2 / 50) < 4 * diffusing.voltage_noise_stderr
    (too_fast,) = jjtool.simulate(model("0*x", "cos(x)", theta=5000, inertia=False) | settings, backend="cpu").runs
    assert too_fast.voltage_noise is None and "with the step" in too_fast.note


def test_the_step_resolves_the_reference_of_a_lock_in():
    settings = {"max_time": 500, "realizations": 200}
    (run,) = jjtool.simulate(model("-x", "x*cos(50*t)", theta=1, inertia=False) | settings, backend="cpu").runs
    assert abs(run.voltage_noise - 2 / (1 + 50**2)) < 4 * run.voltage_noise_stderr
    driven = model("-x + cos(t)", "x*cos(63*t)", theta=0.1, inertia=False)
    assert abs(jjtool.simulate(driven | settings, backend="cpu").runs[0].mean) < 0.001


@pytest.mark.parametrize(
    ("settings", "exact"),
    [
        ({"junction": {"V0": 1, "beta": 1, "theta": 0.1, "capacitance": 0}, "bias": 0.5, "max_time": 1000}, 0.00087),
        ({"junction": {"V0": 1, "beta": 0.2, "theta": 0.15}, "bias": 0.3}, 0.0022),
        (model("-3.5*x/(1 + x^2)", "x^2", theta=1, inertia=False), 2),
        (model("-x", "exp(3*x)", theta=1, inertia=False) | {"max_time": 100}, np.exp(4.5)),
    ],
    ids=["few slips", "few escapes with inertia", "a power law", "a log-normal law"],
)
@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_a_mean_that_rare_events_dominate_is_right_or_warned_of_at_every_seed(settings, exact):
    """The junctions' voltages are from solutions of the Fokker–Planck equation."""
    for seed in range(1, 13):
        result = jjtool.simulate(VOLTAGE | settings | {"realizations": 32, "seed": seed}, backend="cpu")
        assert result.warnings or abs(result.runs[0].mean - exact) < 4 * result.runs[0].stderr


@pytest.mark.parametrize("strength", [6, 8, 20])
def test_the_noise_is_withheld_if_rare_excursions_dominate_it(strength):
    """In a logarithmic potential, x² has infinite noise up to the strength 7. At 20, quadrature gives 1.20e-3."""
    settings = model(f"-{strength}*x/(1 + x^2)", "x^2", theta=1, inertia=False) | {"max_time": 500}
    for run in jjtool.simulate(settings | {"sweep": {"seed": [1, 2, 3, 4]}}, backend="cpu").runs:
        if strength < 20:
            assert run.voltage_noise is None
        else:
            assert abs(run.voltage_noise - 1.2e-3) < 4 * run.voltage_noise_stderr


def test_the_burn_in_outlasts_the_diffusion_of_a_free_angle():
    (run,) = jjtool.simulate(active_particle(1e-4), backend="cpu").runs
    assert abs(run.mean) < 4 * run.stderr < 0.5 and run.voltage_noise is None


@pytest.mark.parametrize(
    "settings",
    [
        model("-x", "x", theta=1) | {"noise": {"kind": "coloured", "rms": 0.01, "correlation_time": 5000}},
        model("-x", "x + y/10000", theta=1, inertia=False) | {"model.force.y": "-y/5000"},
        VOLTAGE
        | {"junction": {"V0": 1, "beta": 1, "theta": 0.05}, "bias": 1.5}
        | {"noise": {"kind": "coloured", "rms": 0.001, "correlation_time": 5000}},
    ],
    ids=["coloured noise", "a slow mode", "a junction's drifting bias"],
)
def test_the_noise_is_withheld_if_the_equations_show_a_weak_fluctuation_that_outlasts_the_window(settings):
    (run,) = jjtool.simulate(settings | {"realizations": 64}, backend="cpu").runs
    assert run.voltage_noise is None and "max_time should exceed 5e+04" in run.note


def test_the_noise_is_withheld_behind_a_slow_filter_on_a_running_junction():
    netlist = ".model j jj(rtype=0, icrit=10u, cap=0, rn=4)\nB1 a 0 j\nR1 a b 1k\nC1 b 0 10p\nI1 0 a 11u\n.temp 4.2\n"
    settings = {"circuit": {"netlist": netlist}, "average": "v(b)", "max_time": "5 ns", "realizations": 32}
    (run,) = jjtool.simulate(VOLTAGE | settings, backend="cpu").runs
    assert run.voltage_noise is None and "should exceed 100 ns" in run.note


@pytest.mark.parametrize("count", [8, 16, 32])
def test_a_small_run_sees_fluctuations_that_outlast_its_window(count):
    random = np.random.default_rng(1)
    samples = random.normal(size=(50, count, 1)) + 0.2 * random.normal(size=(50, count, 8))
    assert all(noise_density(one, 1.0).why_unknown for one in samples)


def test_an_average_under_cauchy_noise_in_a_quartic_well_is_right():
    """The density is 1/(π(1 - x² + x⁴)), over which cos(x) has the mean 0.6597."""
    settings = model("-x^3", "cos(x)", theta=0, inertia=False) | {"max_time": 300}
    (run,) = jjtool.simulate(settings | {"noise": {"kind": "levy", "alpha": 1, "intensity": 1}}, backend="cpu").runs
    assert abs(run.mean - 0.6597) < 3 * run.stderr < 0.02


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_the_noise_of_a_small_skewed_sample_is_right_or_has_a_note():
    settings = model("-x", "x^2", theta=1, inertia=False) | {"max_time": 20, "realizations": 8}
    for run in jjtool.simulate(settings | {"sweep": {"seed": list(range(1, 101))}}, backend="cpu").runs:
        assert "note" in run.summary or abs(run.voltage_noise - 4) < 4 * run.voltage_noise_stderr


def test_a_note_says_that_unseen_escapes_with_inertia_may_add_much_noise():
    settings = VOLTAGE | {"junction": {"V0": 1, "beta": 0.2, "theta": 0.05}, "bias": 0.35, "realizations": 32}
    assert "may be too low" in jjtool.simulate(settings, backend="cpu").runs[0].note


@pytest.mark.parametrize(
    ("junction", "more", "words"),
    [
        ({"beta": 0.7, "theta": 0.02}, {"bias": 0.82, "start": "running", "max_time": 1000}, "in the first part"),
        ({"beta": 0.05, "theta": 0.5}, {"bias": 0.12, "max_time": 100}, "may still depend on the start"),
    ],
    ids=["a few run on for long", "slow hopping between the branches"],
)
def test_a_transient_that_the_pilots_miss_shows_in_the_run(junction, more, words):
    with pytest.warns(jjtool.AccuracyWarning, match=words):
        jjtool.simulate(VOLTAGE | {"junction": {"V0": 1} | junction, "realizations": 1000} | more, backend="cpu")


@pytest.mark.parametrize(
    ("max_time", "bound"), [(520, 2e-3), (1005, 2e-4)], ids=["an odd number of periods", "an even number"]
)
def test_a_phase_that_is_locked_to_a_drive_has_no_noise_at_zero_frequency(max_time, bound):
    junction, signal = {"V0": 1, "beta": 1, "theta": 0.005, "capacitance": 0}, {"shape": "sine", "amplitude": 1}
    settings = VOLTAGE | {"junction": junction, "bias": 0.8, "signal": signal | {"omega": 0.5}, "max_time": max_time}
    (run,) = jjtool.simulate(settings | {"realizations": 1000}, backend="cpu").runs
    assert run.mean == pytest.approx(0.5, rel=0.01) and run.voltage_noise <= 3 * run.voltage_noise_stderr < bound


@pytest.mark.filterwarnings("ignore::jjtool.AccuracyWarning")
def test_the_error_of_the_noise_allows_for_slips_that_are_too_rare_to_be_seen():
    """Rare slips are Poisson events, so their density is twice the flux quantum times the mean voltage."""
    junction = {"critical_current": "2 uA", "capacitance": "0 F", "resistance": "10 ohm", "temperature": "4.2 K"}
    settings = VOLTAGE | {"junction": junction, "bias": "0.8 uA", "max_time": "50 ns", "realizations": 64}
    lifetime = jjtool.simulate({"junction": junction, "bias": "0.8 uA", "threshold": 5, "method": "fokker_planck"})
    exact = 2 * 2.0678e-15**2 / lifetime.runs[0].lab.mean
    for seed in range(6):
        table = jjtool.simulate(settings | {"seed": seed}, backend="cpu").table
        assert abs(table["voltage_noise_V2_per_Hz"][0] - exact) < 3 * table["voltage_noise_stderr_V2_per_Hz"][0]


@pytest.mark.parametrize("count", [4, 32, 256])
def test_the_error_of_the_noise_matches_its_scatter(count):
    """The phases diffuse with D = 1/2, move in a well besides, and share a ripple."""
    random = np.random.default_rng(1)
    phases = np.cumsum(random.normal(size=(400, count, 9)), axis=2) + 0.7 * random.normal(size=(400, count, 9))
    found = [noise_density(np.diff(one + np.sin(np.arange(9.0))), 1.0) for one in phases]
    values, errors = np.array([one[:2] for one in found if not one.why_unknown]).T
    assert len(values) > 395 and abs(values.mean() - 2) < 4 * values.std() / 20 + 0.1 * (count < 8)
    assert np.mean(np.abs(values - 2) < 2 * errors) > 0.9


def test_fluctuations_that_outlast_the_window_give_no_noise():
    assert noise_density(np.random.default_rng(1).normal(size=(200, 1)) + np.zeros(8), 1.0).why_unknown


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (model("x - x^3", "x", theta=0.02, inertia=False, start={"x": -1}), "depends on the start"),
        (model("-x", "x^2") | {"noise": {"kind": "shot", "rate": 1e-6, "size": 30, "acts_on": {"x": "1"}}}, "impulses"),
        (model("-x", "max(x - 2, 0)"), "never changed"),
        (model("-x", "x^2", inertia=False) | {"noise": {"kind": "levy", "alpha": 1.9, "intensity": 1}}, "heavy tail"),
        (active_particle(1e-7), "automatic burn-in is too short"),
        (active_particle(1e-5) | {"settle": 50}, "given burn-in is too short"),
        (model("x - x^3 + 0.1", "x", theta=0.01, inertia=False, start={"x": -1}), "depends on the start"),
        (model("x - x^3", "x", theta=0.05, start={"x": -1}) | {"max_time": 100}, "depends on the start"),
        (model("x - x^3", "x", theta=1e-3, inertia=False, start={"x": -1}), "began in the well at x = 1 give"),
        (model("sin(x) - x/5", "x", theta=2e-3, start={"x": -2}), "began in the well at x = 2.6"),
        (model("x - x^3 + y/10", "x*y", theta=3e-3) | {"model.force.y": "y - y^3 + x/10"}, "depends on the start"),
        (model("-x*(x + 1)*(x - 2)", "x", theta=5e-3, inertia=False), "began in the well"),
        (model("-x*(x^2 - 1)*(x - 2)*(x - 4)", "x^2", theta=1e-3, inertia=False, start={"x": 1}), "at x = 4 give"),
        (
            model("-sin(x)", "y", theta=2e-3, inertia=False, start={"y": -1}) | {"model.force.y": "y - y^3"},
            "at y = 1 give",
        ),
        (model("x - x^3 + 0.1 - 0.6*cos(5*t)", "x", theta=2e-3, inertia=False, start={"x": -1}), "on the start"),
        (model("y - x", "x", inertia=False) | {"model.force.y": "1e-7*(1 - y)"}, "takes about 1e.07 to relax"),
        (model("1 - x + cos(t/5000)", "x", inertia=False), "only 6.4% of a drive's period"),
        (model("1 - x - exp(-t/1000)", "x", inertia=False), "doesn't repeat"),
        (DIAGONAL_WELLS, "at x = 1, y = 1 give"),
        (DIAGONAL_WELLS | {"model.inertia": True, "model.force.z": "x*y - 3*z"}, "began in the well"),
        (model("0.5 - sin(x)", "x_dot", inertia=False, start={"x": 0.52}) | {"max_time": 50}, "no phase slip"),
    ],
)
def test_an_average_that_may_mislead_is_warned_of(settings, words):
    with pytest.warns(jjtool.AccuracyWarning, match=words):
        jjtool.simulate(settings | {"realizations": 32}, backend="cpu")


def with_a_narrow_well(centre, width, depth):
    """A harmonic well at the origin, and a Gaussian one off every axis. The depth is in kT."""
    offsets = {name: f"({name} - {position})" for name, position in zip("xyzwuvpqabcd", centre, strict=False)}
    bell = f"exp(-({' + '.join(f'{one}^2' for one in offsets.values())})/{2 * width**2})"
    force = {name: f"-{name} - {0.05 * depth / width**2}*{one}*{bell}" for name, one in offsets.items()}
    system = {"force": force, "start": dict.fromkeys(force, 0), "beta": 1, "theta": 0.05, "inertia": False}
    return {"study": "voltage", "model": system, "average": "x", "max_time": 300, "realizations": 32, "seed": 1}


SPARSE_BUMPS = "0.5 + 4.22*sin(2*pi*x/100)*exp(28*(cos(2*pi*x/100) - 1))"
BRIEF = {"max_time": 200, "realizations": 32}


def running_past(pin):
    """A phase that runs down a washboard, until a pinning site catches it."""
    return model(f"1.5 - sin(x) - {pin}", "x_dot", inertia=False) | {"max_time": 300, "realizations": 32}


def around_a_point(push):
    """A harmonic well, and a central force about a distant point. `push` is that force over the distance r."""
    offsets = {"x": "(x - 3)", "y": "(y - 2)", "z": "(z + 2)"}
    distance = f"sqrt({' + '.join(f'{one}^2' for one in offsets.values())})"
    force = {name: f"-{name} + ({push})*{one}" for name, one in offsets.items()}
    system = {"define": {"r": distance}, "force": force, "beta": 1, "theta": 1}
    return {"study": "voltage", "model": system, "average": "x", "max_time": 200, "realizations": 32, "seed": 1}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (with_a_narrow_well([1.2], 0.1, 18), "began in the well at x = 1.2"),
        (with_a_narrow_well([1.1, -1.3, 0.9], 0.01, 70), "narrow well at x = 1.1, y = -1.3, z = 0.9"),
        (with_a_narrow_well([0.4, 0.4, -0.4, 0.3], 0.03, 22), "too long for a narrow well"),
        (with_a_narrow_well([0.8, 0.5, -0.6, 0.4], 0.1, 26) | {"step": 0.002}, "began in the well at x = 0.79"),
        (with_a_narrow_well([0.8, 0.5, -0.6], 0.05, 30) | {"model.start.y": 1000}, "narrow well"),
        (with_a_narrow_well([0.4, 0.2, -0.4, 0.2, 0.2, 0.2, -0.2, 0.2], 0.06, 36), "well at x = 0.4"),
        (with_a_narrow_well([1.5], 0.02, 28) | {"model.force.y": "1.5 - sin(y)", "model.inertia": True}, "x = 1.5 "),
        (with_a_narrow_well([1.5], 0.02, 25) | {"model.force.y": "-sin(y)", "model.inertia": True}, "x = 1.5 "),
        (around_a_point("-4*18*r^2/0.3^4*exp(-r^4/0.3^4)"), "well at x = 2.9"),  # its bottom is flat
        (around_a_point("400*(exp(-20*(r - 0.3)) - exp(-10*(r - 0.3)))/r"), "well at"),  # Morse's well is a shell
        (with_a_narrow_well([0.45], 0.045, 7) | {"settle": 1, "model.inertia": True}, "settle is shorter"),
        (
            model("0.5 - 200*sin(x/50)*exp(5000*(cos(x/50) - 1))", "x_dot", inertia=False, start={"x": 20}) | BRIEF,
            "well",
        ),
        (model("-0.0001*(x - 100) - 12*x*exp(-2*x^2)", "x", theta=0.25, inertia=False) | BRIEF, "at x = 100"),
        (
            model("0.01 - 40*sin(x)*exp(200*(cos(x) - 1))", "x_dot", theta=1e-3, inertia=False, start={"x": 0.5})
            | BRIEF,
            "well",
        ),
        (model("-x - 191*(x - 6)*exp(-(x - 6)^2/0.18)", "x^4", theta=0.1, inertia=False) | BRIEF, "well at x = "),
        (model(SPARSE_BUMPS, "x_dot", theta=0.01, inertia=False, start={"x": 10}) | {"max_time": 50}, "of a period"),
        (model(SPARSE_BUMPS, "x_dot", theta=0.01, inertia=False, start={"x": 40}) | BRIEF, "so flat at the start"),
        (with_a_narrow_well([0.3] * 12, 0.1, 45), "well at x = 0.3"),
        (running_past("200*(x - 300)*exp(-(x - 300)^2/0.02)") | {"max_time": 5000}, "narrow well at x = 300"),
        (running_past("(x - 20)*2/0.1^2*exp(-((x - 20)^2 + y^2)/(2*0.1^2))") | {"model.force.y": "-y"}, "x = 20"),
    ],
)
def test_a_narrow_well_that_holds_the_system_is_found(settings, words):
    with pytest.warns(jjtool.AccuracyWarning, match=words):
        jjtool.simulate(settings, backend="cpu")


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_a_narrow_well_of_negligible_weight_draws_no_warning():
    (run,) = jjtool.simulate(with_a_narrow_well([0.8, 0.5, -0.6], 0.05, 9), backend="cpu").runs
    assert abs(run.mean) < 4 * run.stderr


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_the_fixed_points_of_a_chaotic_flow_are_not_taken_for_wells():
    lorenz = model("10*(y - x)", "z", inertia=False, start={"x": 1}) | BRIEF
    lorenz |= {"model.force.y": "x*(28 - z) - y", "model.force.z": "x*y - 8/3*z"}
    assert jjtool.simulate(lorenz, backend="cpu").runs[0].mean == pytest.approx(23.55, rel=0.01)


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_wells_with_the_same_average_draw_no_warning():
    settings = model("x - x^3", "x^2", theta=1e-3, inertia=False, start={"x": -1}) | {"realizations": 32}
    assert jjtool.simulate(settings, backend="cpu").runs[0].mean == pytest.approx(1 - 1e-3, abs=3e-4)


@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
@pytest.mark.parametrize(
    ("force", "start", "average", "exact"),
    [
        ("-tanh(x) + 0.01*sin(3*t)", 300, "x", 0),
        ("-x", 1e4, "x^2", 0.09),
        ("-x/20 - 20*tanh(x/300)^3", 1e4, "x^2", 1.8),
    ],
    ids=["under a drive", "far away", "far away, and slow at the end"],
)
def test_the_burn_in_outlasts_the_transient_of_the_start(force, start, average, exact):
    settings = model(force, average, theta=0.09, inertia=False, start={"x": start}) | {"max_time": 400}
    (run,) = jjtool.simulate(settings, backend="cpu").runs
    assert abs(run.mean - exact) < 4 * run.stderr < 0.1 * (exact or 1)


@pytest.mark.parametrize(("window", "largest_error"), [(50, 0.003), (55, 0.05), (203, 0.002)])
@pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")
def test_a_window_holds_whole_periods_or_its_error_allows_for_the_rest(window, largest_error):
    settings = model("1 - x + 3*cos(t)", "x", theta=0.1, inertia=False) | {"max_time": window, "realizations": 1000}
    (run,) = jjtool.simulate(settings, backend="cpu").runs
    assert abs(run.mean - 1) < 4 * run.stderr < 4 * largest_error


def test_an_average_that_is_undefined_on_the_way_is_an_error():
    with pytest.raises(NumericalFailure, match="average: the expression is undefined"):
        jjtool.simulate(model("-x", "log(x + 0.1)", inertia=False), backend="cpu")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (model("-x", None), 'such as "x_dot"'),
        (model("-x", "y"), "average"),
        (model("-x", "2"), "never changes"),
        (model("-x", "x_dot^2", inertia=False), "white noise"),
        (model("-x", "sign(x_dot)", inertia=False), "white noise"),
        (model("-x", "x", sites=4), r"mean\(x\)"),
        (model("-x", "x") | {"threshold": "x > 1"}, "remove this key"),
        (model("-x", "x") | {"study": "escape", "threshold": "x > 1"}, "only study: voltage"),
        (VOLTAGE | {"junction": {"V0": 1, "beta": 1, "theta": 1}, "bias": 0, "average": "phi"}, "its voltage"),
    ],
)
def test_bad_averages_are_explained(settings, words):
    with pytest.raises(ValueError, match=words):
        make_plan(settings)
