"""The crossover formula against its limits, and against the damped bounce found numerically."""

import numpy as np
import pytest
from scipy import special

from jjtool import theory
from jjtool.theory.crossover import damped_crossover

V0, GAMMA = 3e4, 0.96
OMEGA, BARRIER = theory.frequency(GAMMA, V0), theory.barrier(GAMMA, V0)
pytestmark = pytest.mark.filterwarnings("ignore::jjtool.theory.RangeWarning")


def bounce_rate(damping, theta, levels, modes=120):
    """Grabert, Olschowski and Weiss's method for the cubic well, with ω = 1."""
    n = np.arange(-modes, modes + 1)
    nu = 2 * np.pi * theta * np.abs(n)
    stiffness, x = nu**2 + damping * nu + 1, 0.5 ** np.abs(n)
    for _ in range(3000):  # Petviashvili's iteration
        square = np.convolve(x, x, "same")
        x = square / stiffness * ((stiffness * x) @ x / (square @ x)) ** 2
    action = levels * (stiffness * x) @ x / theta
    eigenvalues = np.abs(np.linalg.eigvalsh(np.diag(stiffness) - 2 * np.pad(x, modes)[n[:, None] - n + 2 * modes]))
    ratio = np.log(stiffness).sum() - np.log(np.sort(eigenvalues)[1:]).sum() + 4 * x[modes] / nu[modes + 1] ** 2 / modes
    rate = np.sqrt(6 * levels * (nu * x) @ (nu * x) / theta / (2 * np.pi)) * np.exp(ratio / 2 - action)
    return rate * special.erfc(-np.sqrt(levels / theta - action)) / 2


@pytest.mark.parametrize("quality", [2, 7, 300])
def test_it_reaches_both_limits_and_rises_in_between(quality):
    beta = OMEGA / quality
    crossover = damped_crossover(GAMMA, V0, beta)
    rates = theory.crossover_rate(GAMMA, V0, beta, crossover * np.linspace(0, 3, 3001))
    assert rates[0] == pytest.approx(theory.quantum_rate(GAMMA, V0, beta), rel=1e-6)
    assert np.diff(np.log(rates)).min() > -1e-4 and np.diff(np.log(rates)).max() < 0.05
    high = (GAMMA, 1e4 * V0, 100 * beta, 100 * 100 * crossover)
    assert theory.crossover_rate(*high) == pytest.approx(theory.turnover_rate(*high), rel=1e-3)


@pytest.mark.parametrize("quality", [1, 10])
def test_the_quantum_factor_above_the_crossover(quality):
    beta = OMEGA / quality
    theta = 2 * damped_crossover(GAMMA, V0, beta)
    nu = 2 * np.pi * theta * np.arange(1, 10**6)
    factor = np.prod((nu**2 + beta * nu + OMEGA**2) / (nu**2 + beta * nu - OMEGA**2))
    arguments = GAMMA, V0, beta, theta
    assert theory.crossover_rate(*arguments) / theory.turnover_rate(*arguments) == pytest.approx(factor, rel=0.005)


@pytest.mark.parametrize(("quality", "within"), [(30, 0.06), (7, 0.11), (2, 0.3)])
def test_below_the_crossover_against_the_numerical_bounce(quality, within):
    beta = OMEGA / quality
    for share in (0.2, 0.4, 0.6, 0.8, 0.95):
        theta = share * damped_crossover(GAMMA, V0, beta)
        exact = OMEGA * bounce_rate(1 / quality, theta / OMEGA, BARRIER / OMEGA)
        assert abs(np.log(theory.crossover_rate(GAMMA, V0, beta, theta) / exact)) < within
