"""Voltage sources, late pulses and clocks that beat."""

import math

import numpy as np
import pytest

import jjtool
from jjtool.accuracy.beats import longest_unaveraged_beat

OVERDAMPED = ".model s jj(rtype=0,icrit=10u,cap=0,rn=10)\nB1 a 0 s\n"
pytestmark = pytest.mark.filterwarnings("error::jjtool.AccuracyWarning")


def run_of(netlist, **settings):
    return jjtool.simulate({"circuit": {"netlist": netlist}, "seed": 1} | settings, backend="cpu").runs[0]


@pytest.mark.parametrize(
    ("bias", "method"),
    [
        ("V1 in 0 dc 80u\nRB in a 10", "fokker_planck"),
        ("V1 in 0 dc 80u\nRB in a 10", "splitting"),
        ("V1 in 0 dc 160u\nR1 in m 12\nR2 m 0 12\nR3 m a 4", "splitting"),
    ],
)
def test_a_voltage_source_behind_resistors_equals_its_norton_equivalent(bias, method):
    netlist = f"{OVERDAMPED}{bias}\n.temp 4\n"
    run = run_of(netlist, study="escape", start="rest", threshold="p(B1) > 4.5", method=method)
    junction = {"critical_current": "10 uA", "capacitance": "0 F", "resistance": "5 ohm", "temperature": "4 K"}
    norton = {"study": "escape", "junction": junction, "bias": "8 uA", "threshold": 4.5, "method": "fokker_planck"}
    assert abs(run.mean - jjtool.simulate(norton).runs[0].lab.mean) < 4 * run.stderr + 0.005 * run.mean


def test_the_automatic_burn_in_outlasts_a_late_pulse():
    netlist = "R1 a 0 50\nC1 a 0 1p\n.temp 0.001\nI1 0 a pwl(0 1u 100n 1u 100.005n 1m 100.01n 1u)\n"
    run = run_of(netlist, study="voltage", average="v(a)", max_time="8 ns", realizations=8)
    assert run.mean == pytest.approx(50e-6, rel=0.01)


def test_the_automatic_burn_in_waits_for_a_late_train_of_pulses():
    """The junction is nearly a resistor, so its mean voltage follows the mean current."""
    train = {"shape": "rectangle", "amplitude": 200, "at": 1040, "width": 1, "every": 2}
    junction = {"V0": 1, "beta": 1, "theta": 0.01, "capacitance": 0}
    settings = {"study": "voltage", "junction": junction, "bias": 0, "signal": train, "max_time": 32, "seed": 1}
    assert jjtool.simulate(settings | {"realizations": 8}, backend="cpu").runs[0].mean == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(
    ("periods", "are_pulses", "beat"),
    [
        ((100, 400.1), True, 400_100),
        ((100, 2500.1), True, 2_500_100),
        ((100, 140.01), True, 280_020),
        ((100, 400), True, None),
        ((100, 2500.1), False, None),  # a sine has no 25th harmonic
        ((1000, 1000 / 1.7, 1000 / 2.7001), False, 1e7),
    ],
)
def test_a_slow_beat_between_high_harmonics_is_found(periods, are_pulses, beat):
    assert longest_unaveraged_beat(periods, periods if are_pulses else (), 16000) == (
        beat and pytest.approx(beat, rel=1e-6)
    )


def test_divided_clocks_that_drift_apart_draw_a_warning():
    clocks = "I1 0 a pulse(0 8u 0 1p 1p 30p 100p)\nI2 0 a pulse(0 8u 0 1p 1p 30p 400.1p)\n.temp 1\n"
    with pytest.warns(jjtool.AccuracyWarning, match="beat with the period 400 ns"):
        run_of(OVERDAMPED + clocks, study="voltage", average="v(a)", max_time="16 ns", realizations=8)


@pytest.mark.parametrize("every", ["auto", "5 ps"])
def test_recorded_currents_obey_kirchhoffs_law_under_a_changing_voltage_source(every):
    netlist = ".model j jj(rtype=0,icrit=2u,cap=0,rn=20)\nB1 a 0 j\n"
    netlist += "V1 s 0 sin(0 10u 20G)\nR1 s m 10\nR2 m 0 10\nR3 m a 5\n"
    record = {"quantities": ["i(R3)", "i(B1)"], "every": every}
    traces = run_of(
        netlist, study="trajectories", threshold="none", max_time="4 ns", realizations=1, record=record
    ).traces
    through_resistor, through_junction = traces["i(R3)"][0], traces["i(B1)"][0]
    # For small currents, the junction is its resistance in parallel with the inductance ħ/(2e Ic).
    junction = 1 / (1 / 20 + 1 / (2j * math.pi * 20e9 * 3.291e-16 / 2e-6))
    kept = np.sinc(20e9 * traces.t[0, 1])  # by the mean over the interval between two samples
    assert through_junction.std() == pytest.approx(kept * abs(5e-6 / (10 + junction)) / math.sqrt(2), rel=0.03)
    assert (through_resistor - through_junction).std() < 0.04 * through_junction.std()
