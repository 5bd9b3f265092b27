"""The figures of the escape and switching studies."""

import pytest

import jjtool
from tests.helpers import QUICK


@pytest.mark.parametrize(
    ("biases", "label"), [([0.5], "probability density"), ([0.1, 0.95], "probability density in ln(time)")]
)
def test_escape_times_can_be_shown_as_a_density(tmp_path, biases, label):
    settings = QUICK | {"show": "density", "seed": 1, "sweep": {"bias": biases}}
    assert jjtool.run(settings, out=tmp_path, quiet=True).figure.axes[0].get_ylabel() == label
