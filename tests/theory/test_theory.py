"""The formulas against values computed with separate programs, and against quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize

from jjtool import theory
from jjtool.analysis.scheduling import queue_efficiency, static_efficiency
from jjtool.theory.rates import depopulation
from jjtool.theory.washboard import separatrix_action

DEVICE = tuple(map(float, theory.to_normalized(0.748e-6, 88e-15, 250, 1.2)))
PER_HERTZ = float(theory.time_unit(88e-15))


def test_units_of_the_papers_device():
    assert pytest.approx((210.979, 4.10824, 14.1993), rel=2e-6) == DEVICE
    assert pytest.approx(1.106425e10, rel=1e-6) == 1 / PER_HERTZ
    assert theory.quality_factor(0, *DEVICE[:2]) == pytest.approx(3.536, abs=5e-4)
    assert theory.to_lab(*DEVICE, 88e-15) == pytest.approx((0.748e-6, 88e-15, 250, 1.2), rel=1e-12)
    assert theory.plasma_frequency(0.748e-6, 88e-15, 0.3) * PER_HERTZ == pytest.approx(theory.frequency(0.3, DEVICE[0]))
    assert 0.05 * theory.barrier(0.5) == pytest.approx(0.034243, abs=1e-6)


def test_closed_form_rates():
    beta = np.array([0.05, 0.3, 3])
    assert theory.turnover_rate(0.5, 1, beta, 0.05) == pytest.approx([1.4471e-7, 1.4200e-7, 4.7520e-8], rel=5e-5)
    with pytest.warns(theory.RangeWarning, match="too weak"):
        assert theory.kramers_rate(0.5, 1, beta, 0.05) == pytest.approx([1.6232e-7, 1.4201e-7, 4.7520e-8], rel=5e-5)
    omega, height = 0.75**0.25, 0.684853
    tst = omega / 2 / np.pi * np.exp(-height / 0.05)
    assert theory.tst_rate(0.5, 1, 0.01, 0.05) == pytest.approx(tst, rel=1e-4)
    assert theory.bhl_rate(0.5, 1, 0.01, 0.05) == pytest.approx(
        tst * 4 / (np.sqrt(1 + omega * 5 / 1.8 / height) + 1) ** 2, rel=1e-4
    )


@pytest.mark.parametrize("gamma", [0, 0.013, 0.5, 0.999])
def test_action_against_quadrature(gamma):
    top = np.pi - np.arcsin(gamma)

    def depth(x):
        return theory.potential(top, gamma) - theory.potential(x, gamma)

    turn = optimize.brentq(depth, top - 2 * np.pi, np.arcsin(gamma))
    assert separatrix_action(gamma) == pytest.approx(
        2 * integrate.quad(lambda x: np.sqrt(2 * depth(x)), turn, top)[0], rel=2e-5
    )


def test_depopulation_against_quadrature_and_its_limit():
    for delta in (0.01, 0.7, 9):
        integral = integrate.quad(
            lambda x, d=delta: np.log(-np.expm1(-d * (x * x + 0.25))) / (x * x + 0.25), 0, np.inf
        )[0]
        assert depopulation(delta) == pytest.approx(np.exp(integral / np.pi), rel=2e-5)
    assert depopulation(1e-20) == pytest.approx(1e-20, rel=1e-4, abs=0)


def test_tunnelling_and_its_crossover():
    V0, beta, _ = theory.to_normalized(9.489e-6, 6.35e-12, 190, 0)
    assert theory.crossover_theta(0.991, V0) * theory.temperature_unit(6.35e-12) == pytest.approx(0.030, abs=0.001)
    omega = theory.frequency(0.99, V0)
    levels = theory.barrier(0.99, V0) / omega
    expected = omega / 2 / np.pi * np.sqrt(864 * np.pi * levels) * np.exp(-7.2 * levels * (1 + 0.87 * beta / omega))
    assert theory.quantum_rate(0.99, V0, beta) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        (theory.tst_rate, (0.9, 1, 1, 0.1)),
        (theory.bhl_rate, (0.5, 1, 1, 0.05)),
        (theory.quantum_rate, (0.5, 100, 1, 5)),
        (theory.barrier, (1.2,)),
    ],
)
def test_formulas_warn_outside_their_range(formula, arguments):
    with pytest.warns(theory.RangeWarning):
        formula(*arguments)


@pytest.mark.parametrize(
    ("arguments", "rate", "tolerance"),
    [
        ((gamma, *DEVICE), rate, 1e-3)
        for gamma, rate in {0.1: 2.2611e-11, 0.2: 1.5243e-9, 0.35: 4.6975e-7, 0.5: 6.9107e-5, 0.6: 1.2290e-3}.items()
    ]
    + [
        ((0.5, 1, 0.3, 0.05), 1.40235e-7, 1e-3),
        ((0.5, 1, 3, 0.05), 4.65214e-8, 1e-3),
        ((0.5, 1, 0.05, 0.05), 1.42e-7, 0.01),
    ],
)
def test_exact_rates(arguments, rate, tolerance):
    found = theory.fokker_planck_rate(*arguments)
    assert found.rate == pytest.approx(rate, rel=tolerance, abs=0)
    assert 0 < found.error < 2e-4 * found.rate


@pytest.mark.parametrize("arguments", [(0.5, 1, 1e-3, 0.05), (0.5, 1, 0.3, 1), (0.5, 1, 0.3, 0.001)])
def test_the_kramers_equation_refuses_what_it_cannot_resolve(arguments):
    with pytest.raises(theory.Unresolved, match="use method"):
        theory.fokker_planck_rate(*arguments)


@pytest.mark.parametrize(
    ("hertz", "numbers", "gap"),
    [
        (200, [0.34416, 0.03429, 0.23916, 0.29912, 0.34939, 0.38260, 0.40223], 0.0043),
        (2e4, [0.47703, 0.03868, 0.35956, 0.42614, 0.48275, 0.52065, 0.54328], 0.0061),
        (2e6, [0.63212, 0.04629, 0.49432, 0.57111, 0.63845, 0.68506, 0.71363], 0.0132),
    ],
)
def test_exact_switching_distributions(hertz, numbers, gap):
    """Rates that are right to 0.1% move a quantile by 3.5e-5 and the CDF by 3.7e-4; the references are rounded."""
    exact, error = theory.fokker_planck_switching(*DEVICE, hertz * PER_HERTZ)
    assert [*exact.moments()[:2], *exact.quantile([0.01, 0.1, 0.5, 0.9, 0.99])] == pytest.approx(numbers, abs=4e-5)
    kramers = theory.formula_switching("kramers", *DEVICE, hertz * PER_HERTZ)
    assert np.abs(kramers.cdf(exact.gamma) - exact.cdf(exact.gamma)).max() == pytest.approx(gap, abs=4e-4)
    assert error < 1e-3


def test_inverse_fulton_dunkleberger_bars_hold_in_sparse_bins():
    rng, covered, sparse = np.random.default_rng(1), [], 0
    for _ in range(300):
        values = np.log1p(rng.exponential(size=50) * 1000)  # rate = 2 exp(x) / 1000 at a ramp of 2
        found = theory.rates_from_switching(values, 2.0, np.arange(3, 8.1, 0.25), confidence=0.95)
        truth, seen = 2 * np.exp(found.bias) / 1000, np.isfinite(found.rate) & (found.events < 3)
        covered += list(((found.low <= truth) & (truth <= found.high))[seen])
        sparse += np.count_nonzero(found.events == 0)
    assert sparse > 500 and np.mean(covered) > 0.95
    found = theory.rates_from_switching(np.log1p(rng.exponential(size=10**6) * 1000), 2.0, np.arange(5, 8.1, 0.1))
    assert found.rate == pytest.approx(2 * np.exp(found.bias) / 1000, rel=0.035)


def test_inverse_fulton_dunkleberger_on_coarse_levels():
    hazards = np.array([0.01, 0.1, 1, 3, 30])
    levels = np.searchsorted(np.cumsum(hazards), np.random.default_rng(1).exponential(size=10**5))
    found = theory.rates_from_switching(levels, 2.0, np.arange(6) - 0.5, binned=True, confidence=0.999)
    assert ((found.low < 2 * hazards) & (2 * hazards < found.high)).all()
    assert found.rate[:4] == pytest.approx(2 * hazards[:4], rel=0.1)


def test_speedup_model_and_schedulers():
    efficiency = theory.speedup_efficiency([1, 1, 10, 100, 10], [32, 20, 20, 20, 512])
    assert efficiency == pytest.approx([0.246397, 0.277952, 0.596088, 0.836251, 0.445164], abs=1e-6)
    harmonic = 1 / np.arange(1, 21)
    assert theory.speedup_spread(1, 20) == pytest.approx(20 * np.linalg.norm(harmonic) / harmonic.sum() ** 2)
    times = np.random.default_rng(1).exponential(size=(2000, 200))
    assert static_efficiency(times, 20) == pytest.approx(0.596088, rel=0.01)
    assert queue_efficiency(times, 20) == pytest.approx(10 / (9 + harmonic.sum()), rel=0.01)
