"""The exact escape rate: the slowest decay of the Kramers equation, with a sink past the barrier.

The density, divided by the square root of the Boltzmann weight, is expanded in Hermite functions
of velocity. Even orders live on a grid of phases and odd orders between its points, which leaves
no spurious mode. The equations couple neighbouring orders only, so a matrix continued fraction
reduces them to one matrix. The rate is computed from the flux into the sink, which stays accurate
even when the rate is far smaller than the matrix's rounding error.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jjtool.errors import JJToolError
from jjtool.theory.washboard import barrier, frequency, potential, separatrix_action

#: The range of barriers, in kT, for which the equation is solved.
MIN_BARRIER = 2.0
MAX_BARRIER = 50.0
#: A rate with a larger relative error is refused.
MAX_ERROR = 0.02
#: The weights of the eighth-order first derivative on a staggered grid.
_STENCIL = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
#: The sink begins where the potential has fallen this many kT below the barrier's top.
_SINK_START_DROP = 7.0
#: The sink and the grid end where it has fallen this many kT.
_SINK_END_DROP = 15.0
#: The grid begins behind the well, where the potential is this many kT above the barrier's top.
_WALL_HEIGHT = 12.0
#: An orbit must lose this many kT. With less, the boundary layer at the barrier's energy is too thin to resolve.
_MIN_ENERGY_LOSS = 0.5
#: The limit on points³ × orders in one solution, which corresponds to some seconds.
_MAX_WORK = 1.2e10


class Unresolved(JJToolError, ValueError):
    """The Kramers equation can't be solved well enough for these parameters."""


class ExactRate(NamedTuple):
    """An escape rate from the Kramers equation, with its absolute error."""

    rate: Any
    error: Any  # the change in the last refinement


def fokker_planck_rate(
    gamma: ArrayLike, V0: ArrayLike, beta: ArrayLike, theta: ArrayLike, tolerance: float = 2e-4
) -> ExactRate:
    """Return the exact escape rate and its error.

    The grids are refined until the rate's relative change is below `tolerance`. Unresolved is raised if the parameters
    are out of range, or if the error stays above 2%.
    """
    solve = np.vectorize(lambda *numbers: _converged_rate(*map(float, numbers), tolerance), otypes=[float, float])
    rate, error = solve(np.abs(gamma), V0, beta, theta)
    return ExactRate(rate[()], error[()])


def check_range(gamma: float, V0: float, beta: float, theta: float) -> None:
    """Raise Unresolved if the barrier or the damping is outside the solver's range."""
    height = float(barrier(gamma, V0)) / theta if theta > 0 else math.inf
    if not MIN_BARRIER <= height <= MAX_BARRIER:
        other = "method: direct" if height < MIN_BARRIER else "method: splitting"
        raise Unresolved(f"the Kramers equation is solved for barriers of 2 to 50 kT, not {height:.3g}; use {other}.")
    if beta * separatrix_action(gamma, V0) < _MIN_ENERGY_LOSS * theta:
        raise _weak_damping_error(V0, beta)


@functools.lru_cache(maxsize=1024)
def _converged_rate(gamma: float, V0: float, beta: float, theta: float, tolerance: float) -> tuple[float, float]:
    """Return the rate and its absolute error for one set of parameters."""
    from threadpoolctl import threadpool_limits

    check_range(gamma, V0, beta, theta)
    damping, temperature = beta / math.sqrt(V0), theta / V0  # in units where V0 = 1
    first, sink, last = _domain(gamma, temperature)
    points = max(60, round((last - first) * float(frequency(gamma)) / math.sqrt(temperature) * 4))
    orders = round(min(24 + 12 * float(frequency(gamma)) / damping, 1e6))

    def solve() -> float:
        with threadpool_limits(1):  # BLAS threads only get in each other's way on small matrices
            return _decay_rate(gamma, damping, temperature, (first, sink, last), points, orders) * math.sqrt(V0)

    rate, error = math.nan, math.inf
    while points**3 * orders < _MAX_WORK and not error <= tolerance:
        coarser, rate = rate, solve()
        error = abs(rate / coarser - 1) if rate > 0 else math.inf
        points, orders = round(points * 1.25), round(orders * 1.4)
    if not error <= MAX_ERROR:
        raise _weak_damping_error(V0, beta)
    return rate, rate * error


def _weak_damping_error(V0: float, beta: float) -> Unresolved:
    return Unresolved(
        f"the Kramers equation can't be resolved to 2% at Q = {math.sqrt(V0) / beta:.3g}; "
        "use method: splitting, or the turnover formula."
    )


def _domain(gamma: float, temperature: float) -> tuple[float, float, float]:
    """Return the phases at which the grid begins, the sink begins and the grid ends."""
    well, top = math.asin(gamma), math.pi - math.asin(gamma)
    behind, ahead = np.linspace(well, top - 2 * math.pi, 2000), np.linspace(top, well + 2 * math.pi, 2000)
    above, below = [(potential(x, gamma) - potential(top, gamma)) / temperature for x in (behind, ahead)]
    squeeze = min(1.0, -below[-1] / _SINK_END_DROP)  # a shallow next well leaves less room
    sink, last = np.interp(np.multiply((_SINK_START_DROP, _SINK_END_DROP), squeeze), -below, ahead)
    return float(np.interp(_WALL_HEIGHT, above, behind)), float(sink), float(last)


def _decay_rate(
    gamma: float, damping: float, temperature: float, domain: tuple[float, float, float], points: int, orders: int
) -> float:
    """Return the slowest decay rate on `points` cells of phase, with Hermite functions up to `orders`, for V0 = 1."""
    from scipy import linalg, sparse

    first, sink_begins, last = domain
    dx = (last - first) / points
    # Even orders use the cells' centres, odd ones the inner faces. Both ends reflect.
    grids = (first + dx * (np.arange(points) + 0.5), first + dx * np.arange(1, points))
    energy = [(potential(x, gamma) - potential(math.asin(gamma), gamma)) / (2 * temperature) for x in grids]
    # The sink must absorb the flow within its length, whether the motion there is ballistic or overdamped.
    speed = math.sqrt(2 * _SINK_END_DROP * temperature)
    speed = min(speed, speed**2 / (last - math.pi + math.asin(gamma)) / damping)
    strength = 40 * speed / (last - sink_begins)
    sinks = [strength * np.clip((x - sink_begins) / (last - sink_begins), 0, 1) ** 3 for x in grids]

    difference = np.zeros((points - 1, points))
    faces = np.arange(points - 1)
    for reach, weight in enumerate(_STENCIL):
        for cells, sign in ((faces + 1 + reach, 1), (faces - reach, -1)):
            mirrored = np.where(cells < 0, -1 - cells, np.where(cells >= points, 2 * points - 1 - cells, cells))
            np.add.at(difference, (faces, mirrored), sign * weight * math.sqrt(temperature) / dx)
    # √θ (∂ + U'/2θ) on either grid, built so that it annihilates the Boltzmann state exactly.
    tilt = np.exp(energy[0][None, :] - energy[1][:, None])
    upward = (sparse.csr_array(difference * tilt), sparse.csr_array(-(difference / tilt).T))

    boltzmann = np.exp(-energy[0])
    rate = 0.0
    for _ in range(4):
        folded = np.diag(orders * damping + sinks[orders % 2] - rate)
        for order in range(orders - 1, -1, -1):
            coupling = upward[order % 2]
            folded = (order + 1) * (coupling.T @ (coupling.T @ linalg.inv(folded, check_finite=False)).T)
            folded[np.diag_indices_from(folded)] += order * damping + sinks[order % 2] - rate * (order > 0)
        # A small shift keeps the factorisation regular; inverse iteration finds the same mode.
        factors = linalg.lu_factor(folded + np.eye(points) * 1e-9 * min(1, 1 / damping), check_finite=False)
        mode = boltzmann * (grids[0] < math.pi - math.asin(gamma))
        for _ in range(12):
            mode = linalg.lu_solve(factors, mode, check_finite=False)
            mode /= np.abs(mode).max()
        density = mode * boltzmann
        previous, rate = rate, float(sinks[0] @ density / density.sum())
        if abs(rate - previous) < 2e-5 * damping:  # the rate itself shifts the higher orders
            break
    return rate
