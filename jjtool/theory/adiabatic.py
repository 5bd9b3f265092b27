"""A junction's adiabatic switching distribution, from a rate formula or from the Kramers equation."""

import functools

import numpy as np

from jjtool.theory import fokker_planck
from jjtool.theory.formulas import RATES
from jjtool.theory.rates import turnover_rate, without_range_checks
from jjtool.theory.switching import SwitchingDistribution, switching_distribution
from jjtool.theory.washboard import barrier

#: Exact rates are computed at this many Chebyshev nodes,
_NODES = 8
#: which lie between these quantiles of the distribution.
_QUANTILE_RANGE = (2e-4, 1 - 1e-4)


def bias_grid(start: float, points: int = 6000) -> np.ndarray:
    """Return biases from `start` to 1, most closely spaced near 1, where cold junctions switch."""
    return 1 - (1 - start) * np.linspace(1, 0, points) ** 2


def formula_switching(
    formula: str, V0: float, beta: float, theta: float, ramp: float, start: float = 0.0, points: int = 6000
) -> SwitchingDistribution:
    """Return the switching distribution from the rate formula with this name, such as "turnover".

    `ramp` is dγ/dt, `start` is the bias at which it begins, and `points` is the size of the grid of biases.
    """

    def distribution_on(gamma: np.ndarray) -> SwitchingDistribution:
        with without_range_checks():
            return switching_distribution(gamma, np.nan_to_num(RATES[formula](gamma, V0, beta, theta)), ramp)

    coarse = distribution_on(bias_grid(start, points))
    finer = coarse.finer_grid()
    return coarse if finer is None else distribution_on(finer)


@functools.lru_cache(maxsize=256)
def fokker_planck_switching(
    V0: float, beta: float, theta: float, ramp: float, start: float = 0.0
) -> tuple[SwitchingDistribution, float]:
    """Return the switching distribution from exact rates, and their largest relative error. `ramp` is dγ/dt.

    The exact rate differs from the turnover formula by a small, smooth factor. That factor is computed at a few biases
    across the distribution, and interpolated.
    """
    guess = formula_switching("turnover", V0, beta, theta, ramp, start)
    fokker_planck.check_range(float(guess.quantile(0.5)), V0, beta, theta)
    gamma = guess.gamma
    height = barrier(gamma, V0) / theta
    solvable = gamma[(gamma >= 0) & (height > fokker_planck.MIN_BARRIER) & (height < fokker_planck.MAX_BARRIER)]
    if not solvable.size:
        raise fokker_planck.Unresolved("the junction switches before its bias turns positive; use method: direct.")
    low, high = np.clip(guess.quantile(_QUANTILE_RANGE), solvable[0], solvable[-1])
    high = max(high, low + 1e-9)
    errors = []

    def correction(nodes: np.ndarray) -> np.ndarray:
        exact = fokker_planck.fokker_planck_rate(nodes, V0, beta, theta)
        errors.append(np.max(exact.error / exact.rate))
        return np.asarray(np.log(exact.rate / turnover_rate(nodes, V0, beta, theta)))

    with without_range_checks():
        series = np.polynomial.Chebyshev.interpolate(correction, _NODES - 1, domain=[low, high])
        rate = turnover_rate(gamma, V0, beta, theta) * np.exp(series(np.clip(gamma, low, high)))
    return switching_distribution(gamma, np.nan_to_num(rate), ramp), float(errors[0] + abs(series.coef[-1]))
