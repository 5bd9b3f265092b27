"""Signals, against their definitions. With a supercurrent too small to matter, the phase is their integral."""

import numpy as np
import pytest
from scipy import special

from jjtool.kernels.program import program_for
from tests.helpers import assert_moments, overdamped, resumed, run_of, simulate, walkers_after

SMALL = 1e-7
FREE = {"study": "voltage", "junction": {"V0": SMALL, "beta": 1, "theta": 0, "capacitance": 0}, "bias": 0, "settle": 0}
ONE = 1 / SMALL
ROOT = np.sqrt(2 * np.pi)


def gained(pool, signal, time, **more):
    """The phase at the ends of eight parts of that time."""
    samples = simulate(pool, FREE, signal=signal, max_time=time, realizations=1, **more)
    return np.cumsum(samples.batches[0]) * samples.steps[0] * samples.run.step / 8


@pytest.mark.parametrize(
    ("signal", "area"),
    [
        ({"shape": "gaussian", "amplitude": ONE, "at": 20.03, "width": 0.004}, 0.004 * ROOT),
        ({"shape": "rectangle", "amplitude": ONE, "at": 20.03, "width": 0.004}, 0.004),
        ({"shape": "rectangle", "amplitude": -ONE, "at": 0, "width": 1.23}, -1.23),
        ({"shape": "rectangle", "amplitude": ONE, "at": 13.1, "width": 0.01, "every": 5.03}, 0.11),
        ({"shape": "table", "points": [[0, 0], [0, ONE], [1.234, ONE], [1.234, 0]]}, 1.234),
    ],
)
def test_a_pulse_is_never_stepped_over(pool, signal, area):
    assert gained(pool, signal, 64, step=0.1)[-1] == pytest.approx(area, rel=2e-3)


TIMES = np.linspace(0, 64, 640_001)


@pytest.mark.parametrize(
    ("signal", "value"),
    [
        (
            {"shape": "sine", "amplitude": ONE, "frequency": 0.11, "phase": "pi/3"},
            np.sin(0.22 * np.pi * TIMES + np.pi / 3),
        ),
        (
            {"shape": "gaussian", "amplitude": ONE, "at": 20, "width": 1.5, "every": 6, "omega": 0.4},
            sum(np.exp(-((TIMES - 20 - 6 * k) ** 2) / 4.5) for k in range(9)) * np.sin(0.4 * TIMES),
        ),
        (
            {"shape": "table", "points": [[10, ONE], [20, -ONE], [35, 0.3 * ONE]]},
            np.interp(TIMES, [10, 20, 35], [1, -1, 0.3]),
        ),
        (
            {"shape": "table", "points": [[5, 0], [12, ONE]], "every": 11.3},
            np.interp((TIMES - 5) % 11.3, [0, 7], [0, 1]) * (TIMES > 5),
        ),
        (
            [
                {"shape": "rectangle", "amplitude": ONE, "at": 3, "width": 6, "every": 6.7},
                {"shape": "sine", "amplitude": ONE, "omega": 2},
            ],
            (TIMES > 3) * ((TIMES - 3) % 6.7 < 6) + np.sin(2 * TIMES),
        ),
    ],
    ids=["sine", "overlapping", "table", "sawtooth", "two"],
)
def test_shapes(cpu, signal, value):
    integral = np.cumsum((value[1:] + value[:-1]) / 2) * 1e-4
    assert gained(cpu, signal, 64, step=0.02) == pytest.approx(integral[79_999::80_000], abs=3e-3)


@pytest.mark.parametrize("scheme", ["baoab", "simpson"])
def test_with_inertia_a_pulse_at_the_start_keeps_its_area(cpu, scheme):
    junction = {"V0": SMALL, "beta": 1, "theta": 0}
    signal = {"shape": "rectangle", "amplitude": ONE, "at": 0, "width": 0.33}
    assert gained(cpu, signal, 64, step=0.05, junction=junction, scheme=scheme)[-1] == pytest.approx(0.33, rel=3e-3)


def test_after_1e12_steps_in_float_a_carrier_has_its_phase_and_a_pulse_its_time(pool):
    step, begun, omega = 0.0625, 10**12, 0.75
    signal = [
        {"shape": "sine", "amplitude": ONE, "omega": omega, "phase": 0.3},
        {"shape": "gaussian", "amplitude": ONE, "at": begun * step + 3, "width": 0.5},
    ]
    run = run_of(FREE, signal=signal, max_time=1, step=step).with_discretisation(precision="float")
    walkers = walkers_after(pool, run, 1, 1)
    walkers["steps"], walkers["state"] = begun, 0
    for time in range(1, 5):
        walkers = resumed(pool, run, walkers, 1)
        sine = -np.diff(np.cos(omega * (begun * step + np.array([0, time])) % (2 * np.pi) + 0.3))[0] / omega
        phase, windings = walkers["state"][0]
        assert phase + 2 * np.pi * windings == pytest.approx(sine + 0.5 * ROOT * special.ndtr(2 * (time - 3)), abs=3e-3)


def test_a_random_phase_is_uniform():
    run = run_of(FREE, signal={"shape": "sine", "amplitude": 1, "omega": 1, "phase": "random"}, max_time=1)
    phases = program_for(run).starts_of(5, 10_000)[:, -1]
    assert all(abs(np.exp(1j * k * phases).mean()) < 0.03 for k in (1, 2, 3))


def test_the_rate_under_a_sine(cpu):
    signal = {"shape": "sine", "amplitude": 0.1, "omega": 0.8}
    settings = {"junction": {"V0": 1, "beta": 0.3, "theta": 0.083}, "bias": 0.5, "threshold": 4, "signal": signal}
    assert_moments(simulate(cpu, settings, realizations=15_000), 1 / 3.198e-4)


@pytest.mark.parametrize(
    "system",
    [
        {"junction": {"V0": 1, "beta": 1, "theta": 0.02, "capacitance": 0}, "threshold": "pi"},
        overdamped("gamma - sin(x)", 0.02, float(np.arcsin(0.7)), "x > pi"),
    ],
    ids=["junction", "model"],
)
def test_the_chance_that_a_pulse_switches(cpu, system):
    signal = {"shape": "gaussian", "amplitude": 0.5, "at": 10, "width": 2}
    samples = simulate(cpu, system, bias=0.7, signal=signal, max_time=30, realizations=100_000)
    assert 1 - samples.censored.mean() == pytest.approx(0.24375, abs=0.0055)
