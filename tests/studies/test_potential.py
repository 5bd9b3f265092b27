"""The potential study, against analytic potentials."""

import numpy as np
import pytest
from scipy.optimize import brentq

import jjtool

V0 = 2.0
#: For each relation: the current, its integral, its derivative, and a phase between the well and the top.
RELATIONS = {
    "sin(phi) + 0.3*sin(2*phi)": (
        lambda x: np.sin(x) + 0.3 * np.sin(2 * x),
        lambda x: -np.cos(x) - 0.15 * np.cos(2 * x),
        lambda x: np.cos(x) + 0.6 * np.cos(2 * x),
        1.2,
    ),
    "sin(phi/2)": (lambda x: np.sin(x / 2), lambda x: -2 * np.cos(x / 2), lambda x: np.cos(x / 2) / 2, np.pi),
    # This one is not odd, so the two directions of the bias differ.
    "sin(phi) + 0.2*cos(2*phi)": (
        lambda x: np.sin(x) + 0.2 * np.cos(2 * x),
        lambda x: -np.cos(x) + 0.1 * np.sin(2 * x),
        lambda x: np.cos(x) - 0.4 * np.sin(2 * x),
        np.pi / 2,
    ),
}


def run(folder, relation, **settings):
    junction = {"V0": V0, "beta": 0.05, "theta": 0.15, "current_phase": relation}
    return jjtool.run({"study": "potential", "junction": junction} | settings, out=folder, quiet=True)


@pytest.mark.parametrize("bias", [0.5, -0.5])
@pytest.mark.parametrize("relation", RELATIONS)
def test_barrier_and_frequency_of_other_relations(tmp_path, relation, bias):
    current, integral, slope, between = RELATIONS[relation]
    between *= np.sign(bias)
    bottom = brentq(lambda x: current(x) - bias, 0, between)
    top = brentq(lambda x: current(x) - bias, between, 2.4 * between)
    result = run(tmp_path, relation, bias=bias)
    (well,) = result.analysis["wells"]
    assert well["barrier"] == pytest.approx(V0 * (integral(top) - integral(bottom) - bias * (top - bottom)), rel=1e-5)
    assert well["frequency"] == pytest.approx(np.sqrt(V0 * slope(bottom)), rel=1e-6)
    _, start, threshold, *_ = result.figure.axes[0].lines
    assert [*start.get_xdata(), *threshold.get_xdata()] == pytest.approx([bottom, top], abs=1e-6)


def test_the_curve_reaches_a_distant_threshold(tmp_path):
    relation = "sin(phi) + 0.3*sin(2*phi)"
    phases, energies = run(tmp_path, relation, bias=0.5, threshold=50).figure.axes[0].lines[0].get_data()
    assert phases.max() > 50
    assert np.ptp(energies - V0 * (RELATIONS[relation][1](phases) - 0.5 * phases)) < 1e-4
