"""The curve through the rates that splitting measures along a ramp."""

import numpy as np

from jjtool.analysis.rate_curve import RateCurve


def test_noisy_rates_never_make_the_ramp_switch_at_its_start():
    """With the rate exp(200 (γ - 0.9)) and a ramp of 0.005, switches follow Gumbel's law about 0.9."""
    rng, biases = np.random.default_rng(0), np.linspace(0.87, 0.91, 8)
    errors, gamma = np.array([0.5, 0.3, 0.15, 0.1, 0.1, 0.15, 0.3, 0.5]), np.linspace(0, 0.95, 4000)
    for _ in range(300):
        rates = np.exp(200 * (biases - 0.9) + errors * rng.normal(size=8))
        distribution, _ = RateCurve(biases, rates, errors).along_ramp(gamma, 0.005)
        assert abs(distribution.moments()[0] - (0.9 - 0.5772 / 200)) < 0.003
