"""Tests of the integration that every back end must pass: the CPU, CUDA under the stand-in, and a real GPU."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from jjtool import theory
from jjtool.backends.protocol import Task
from jjtool.engine.direct import DirectWork
from jjtool.engine.execution import prepare
from jjtool.engine.slices import advance_job, drain
from jjtool.errors import JJToolError
from jjtool.kernels.program import program_for
from tests import reference
from tests.helpers import ARRHENIUS, DEVICE, QUICK, assert_mean, resumed, run_of, simulate, walkers_after

RAMP = {"study": "switching", "junction": {"V0": 1, "beta": 0.5, "theta": 0.05}, "ramp": {"rate": 0.004}}
COLD = {"junction": {"V0": 1, "beta": 0.5, "theta": 0.01}, "bias": 0.1, "max_time": 1e12, "step": 0.1}


@pytest.mark.parametrize(
    "settings",
    [
        QUICK,
        QUICK | {"scheme": "baoab"},
        QUICK | {"scheme": "baoab", "rng": "xoshiro"},
        QUICK | {"scheme": "simpson", "rng": "xoshiro"},
        {"junction": {"V0": 1, "beta": 0.5, "theta": 0.19}, "bias": 0.5, "scheme": "simpson"},  # the polynomial sine
        QUICK | {"precision": "double", "counter_bits": 32, "scheme": "simpson"},
        QUICK | {"scheme": "euler", "step": 0.05, "rng": "mt19937", "scheduler": "static"},
        QUICK | {"threshold": 0.9},  # crossed and recrossed within a few steps
        RAMP | {"scheme": "euler", "step": 0.1, "rng": "mt19937", "scheduler": "static", "precision": "double"},
        RAMP | {"counter_bits": 64},
        RAMP | {"threshold": "barrier", "scheme": "simpson", "ramp": {"rate": 0.004, "start": -0.3}},
        RAMP
        | {
            "threshold": "running",
            "junction": {"V0": 1, "beta": 0.3, "theta": 0.2},
            "ramp": {"rate": 0.002, "start": 0.5},
            "step": 0.06,
        },
    ],
    ids=lambda settings: "-".join(str(value) for value in settings.values() if isinstance(value, str)),
)
def test_each_realization_ends_at_the_step_that_numpy_finds(pool, settings):
    samples = simulate(pool, settings, realizations=150)
    expected = reference.first_passages(samples.run, 4000, pool.backend)
    expected[expected > (samples.run.step_limit or 4000)] = 0
    found = np.where(samples.censored | (samples.steps > 4000), 0, samples.steps)
    assert np.count_nonzero(expected) > 90
    # Rounding errors grow near the barrier top, and decide the rare passage that only grazes the threshold.
    assert np.mean(found == expected) > 0.96
    assert np.array_equal(
        samples.value,
        samples.run.bias + samples.steps * (samples.run.ramp * samples.run.step)
        if samples.run.ramp
        else samples.steps * samples.run.step,
    )


@pytest.mark.parametrize("precision", ["float", "double"])
@pytest.mark.parametrize(
    ("scheme", "step", "mean", "error", "count"),
    [("baoab", 0.05, 1241.9, 1.2, 2000), ("euler", 0.004, 1029.3, 1.6, 600)],
)
def test_reference_escape_times(pool, many, precision, scheme, step, mean, error, count):
    samples = simulate(pool, ARRHENIUS, scheme=scheme, step=step, precision=precision, realizations=count * many)
    assert_mean(samples.value, mean, error)


@pytest.mark.parametrize(("precision", "scheme"), [("float", "baoab"), ("double", "baoab"), ("float", "simpson")])
def test_reference_distribution_at_2_mhz(pool, many, precision, scheme):
    count = 200 * many
    settings = {"study": "switching", "junction": DEVICE, "ramp": {"rate": "2 MHz"}}
    value = simulate(pool, settings, precision=precision, scheme=scheme, realizations=count).value
    assert_mean(value, 0.63212)
    assert_mean((value - 0.63212) ** 2, 0.04629**2)
    for share, quantile in {0.01: 0.49432, 0.1: 0.57111, 0.5: 0.63845, 0.9: 0.68506, 0.99: 0.71363}.items():
        assert stats.binomtest(int(np.sum(value < quantile)), count, share).pvalue > 1e-4


@pytest.mark.parametrize(
    ("scheme", "step", "mean"), [("baoab", 0.58, 901), ("baoab", "auto", 813.7), ("simpson", "auto", 813.7)]
)
def test_device_escape_time_by_step(pool, many, scheme, step, mean):
    h = step if step == "auto" else step / 210.979**0.5
    count = 2000 if scheme == "simpson" or step != "auto" else 800
    samples = simulate(
        pool, {"junction": DEVICE, "bias": 0.6, "threshold": "pi"}, scheme=scheme, step=h, realizations=count * many
    )
    assert_mean(samples.value, mean, 0 if step == "auto" else 3, bias=0.01 * (step == "auto"))


def test_xoshiro_streams_are_the_published_ones(pool):
    assert reference.xoshiro(np.array([[1], [2], [3], [4]], np.uint32), 2)[0].ravel().tolist() == [641, 1573767]
    run = run_of(COLD, rng="xoshiro")
    seeds = np.array([reference.seed_words(run, index) for index in range(20)])
    assert np.array_equal(walkers_after(pool, run, 20, 40)["generator"], reference.xoshiro(seeds.T, 640)[1].T)


def test_mt19937_state_equals_numpys(pool):
    run = run_of(COLD, rng="mt19937")
    for walker in walkers_after(pool, run, 20, 100):
        generator = np.random.RandomState(reference.seed_words(run, int(walker["index"])))
        generator._bit_generator.random_raw(1600)
        _, key, position, *_ = generator.get_state()
        assert np.array_equal(walker["generator"], [*key, position])


@pytest.mark.parametrize(
    "more", [{}, {"rng": "mt19937", "precision": "double"}, RAMP | {"bias": None}], ids=["default", "mt", "ramp"]
)
def test_slices_scheduler_blocks_and_count_change_no_bit(pool, more):
    settings = QUICK | more
    whole = simulate(pool, settings, realizations=700)
    assert np.array_equal(simulate(pool, settings, realizations=33).steps, whole.steps[:33])
    assert np.array_equal(
        simulate(pool, settings, realizations=700, scheduler="static", threads_per_block=48).steps, whole.steps
    )

    def in_tiny_slices(worker):
        steps = np.zeros(700, int)
        for index, done in drain(worker, Task.fresh(program_for(whole.run), 700, blocks=3)):
            steps[index] = done.steps
        return steps

    assert np.array_equal(pool.submit(in_tiny_slices).result(), whole.steps)


@pytest.mark.parametrize(("bits", "begun"), [(32, 2**24), (32, 2**31), (64, 2**32), (64, 2**40)])
def test_counter_and_ramp_stay_exact_across_large_powers_of_two(pool, bits, begun):
    """A cold junction is put just short of a power of two, where the ramp has reached 0.6."""
    cold = {"V0": 1, "beta": 1, "theta": 0}
    ramp = {"rate": 0.6 / begun / 0.125}
    run = run_of({"study": "switching", "junction": cold, "ramp": ramp, "step": 0.125, "counter_bits": bits})
    walkers = walkers_after(pool, run, 3, 1)
    walkers["steps"] = begun - 800
    walkers = resumed(pool, run, walkers, 100)
    assert walkers["steps"].tolist() == [begun + 800] * 3
    assert np.sin(walkers["state"][:, 0]) == pytest.approx(0.6 * (1 + 800 / begun), abs=3e-6)

    walkers["state"][:, 1] = 40  # over the threshold in its first step
    (_, done), *_ = pool.submit(lambda worker: list(drain(worker, Task(program_for(run), walkers)))).result()
    assert done.steps.tolist() == [begun + 801] * 3


def test_a_phase_that_escapes_backwards_falls_back_to_the_full_sine(pool):
    """Thrown backwards, a cold junction comes to rest in another well."""
    run = run_of(COLD, junction={"V0": 1, "beta": 0.5, "theta": 0}, scheme="simpson")
    assert program_for(run).spec.code.confined
    ends = []
    for one in (run, run.with_discretisation(rng="xoshiro")):
        walkers = walkers_after(pool, one, 40, 1)
        walkers["state"][:, 1] = -np.linspace(0, 12, 40)
        ends.append(resumed(pool, one, walkers, 3)["state"])
    assert ends[0][:, 0].min() < -15 and np.median(np.abs(ends[0] - ends[1])) < 1e-5
    assert ends[0] == pytest.approx(ends[1], abs=1e-3)


def test_a_checkpoint_after_any_slice_resumes_to_the_same_bits(pool):
    """The realizations are short, so that some slices end just after a lane has started a new one."""
    whole = simulate(pool, QUICK, realizations=3000)
    work = DirectWork(whole.run)
    while not work.done:
        prepare(pool, [work])
        request = work.issue(1)
        work.absorb(request, pool.submit(advance_job, replace(request.arguments[0], blocks=20)).result())
        state, work = work.state(), DirectWork(whole.run)
        work.restore(state)
    assert np.array_equal(work.steps, whole.steps)


def test_max_time_censors_exactly_the_longer_ones(pool):
    free = simulate(pool, QUICK, step=0.1)
    cut = simulate(pool, QUICK, step=0.1, max_time=50.3)
    assert 0 < cut.censored.sum() < 300
    assert np.array_equal(cut.censored, free.steps > 503)
    assert np.array_equal(cut.steps, np.minimum(free.steps, 503))


def test_a_ramp_too_fast_to_switch_is_censored_at_ic(pool):
    samples = simulate(pool, RAMP, ramp={"rate": 0.5}, step=0.01, realizations=40)
    assert samples.censored.all()
    assert samples.value == pytest.approx(1)


def test_negative_bias_escapes_like_positive(pool, many):
    count = 1000 * many
    assert (
        stats.ks_2samp(*[simulate(pool, QUICK, bias=bias, realizations=count).value for bias in (0.5, -0.5)]).pvalue
        > 1e-3
    )


def test_equipartition_in_float_at_q_1e4(pool, many):
    theta = 0.01
    run = run_of(COLD, junction={"V0": 1, "beta": 1e-4, "theta": theta}, step=0.1)
    walkers, samples = walkers_after(pool, run, 32, 30_000), []  # five relaxation times
    for _ in range(16 * many):
        walkers = resumed(pool, run, walkers, 12_500)  # two more
        x, v = walkers["state"].T.astype(float)
        samples += list(v**2 / 2 + theory.potential(x, 0.1) - theory.potential(np.arcsin(0.1), 0.1))
    assert_mean(samples, theta, bias=0.005)  # anharmonicity and the step each add a little


def test_a_nan_trajectory_is_an_error(pool):
    model = {"force": {"x": "-1 + 0*sqrt(x)"}, "start": {"x": 1}, "beta": 1, "theta": 0.01, "inertia": False}
    for limit in ({}, {"max_time": 2}):
        with pytest.raises(JJToolError, match="NaN"):
            simulate(pool, {"model": model, "threshold": "x > 5", "step": 0.01, "realizations": 10} | limit)


def test_splitting_finds_the_exact_rate(pool, many):
    settings = {"junction": DEVICE, "bias": 0.35, "threshold": "pi", "method": "splitting"}
    estimate = simulate(pool, settings, target_error=0.03 if many > 1 else 0.05).estimate
    assert abs(estimate.rate - 4.6975e-7) < 3 * estimate.rate_stderr + 0.01 * 4.6975e-7


def test_the_timeline_never_has_two_realizations_in_a_lane(pool):
    task = Task.fresh(program_for(run_of(QUICK), timeline=True), 100, threads_per_block=4, timed=True)
    rows = np.concatenate(pool.submit(lambda worker: [done.timeline for _, done in drain(worker, task)]).result())
    assert len(rows) >= 100
    for lane in set(rows[:, 0]):
        times = np.array(sorted(rows[rows[:, 0] == lane, 1:].tolist())).ravel()
        assert (np.diff(times) >= 0).all()


@pytest.mark.parametrize(
    ("settings", "scheme"),
    [
        ({"junction": DEVICE, "bias": 0.6}, "simpson"),
        ({"junction": DEVICE, "bias": 0.6, "step": 0.002}, "baoab"),  # short enough for the cheaper one
        ({"junction": DEVICE, "bias": 0.6, "step": 0.02}, "simpson"),
        ({"junction": {"V0": 1, "beta": 10, "theta": 0.2}, "bias": 0.5}, "baoab"),  # friction limits both alike
        (
            {
                "model": {"force": {"x": "x - x^3"}, "start": {"x": -1}, "beta": 0.1, "theta": 0.03},
                "threshold": "x > 1",
            },
            "simpson",
        ),
    ],
)
def test_auto_takes_the_quicker_scheme(cpu, settings, scheme):
    run = simulate(cpu, settings, realizations=1).run
    assert run.discretisation.scheme == scheme and not run.report.warnings


def test_a_slow_ramp_rises_by_blocks_and_gives_the_same_switches(pool):
    """The bias differs by at most half a block's rise, so nearly every realization keeps its path."""
    settings = RAMP | {"junction": {"V0": 1, "beta": 0.5, "theta": 0.1}, "ramp": {"rate": 2e-5, "start": 0.75}}
    found = simulate(pool, settings, realizations=200)
    assert program_for(found.run).spec.stepwise_ramp
    assert np.mean(found.steps == reference.first_passages(found.run, 4000, pool.backend)) > 0.9
