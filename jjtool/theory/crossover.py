"""One rate from tunnelling to thermal escape, for a cubic well with weak ohmic damping.

Above the crossover it is the classical rate times the quantum factor of Wolynes. Below, it is Affleck's (1981), with
the action mended for damping. The error function of Grabert, Olschowski and Weiss (1987) joins the two.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jjtool.theory.rates import depopulation, energy_loss, quantum_rate, without_range_checks
from jjtool.theory.washboard import barrier, frequency, warn_if

_ACTION, _PREFACTOR = 7.2, np.sqrt(864 * np.pi)  # of the undamped bounce at zero temperature
_NEAR = 1e-5  # at the crossover itself the formula is 0 × infinity


def _growth(omega: Any, beta: ArrayLike) -> Any:
    """The rate at which a particle leaves the top, over the undamped one."""
    return 2 * omega / (np.hypot(2 * omega, beta) + beta)


def damped_crossover(gamma: ArrayLike, V0: ArrayLike, beta: ArrayLike) -> Any:
    """The crossover's theta, which damping lowers."""
    omega = frequency(gamma, V0)
    return omega * _growth(omega, beta) / (2 * np.pi)


def crossover_rate(gamma: ArrayLike, V0: ArrayLike, beta: ArrayLike, theta: ArrayLike) -> Any:
    """`quantum_rate` far below the crossover, and `turnover_rate` far above it."""
    from scipy.special import erfc, erfcx

    omega = np.maximum(frequency(gamma, V0), 1e-100)
    levels, slowed = np.maximum(barrier(gamma, V0) / omega, 1e-100), _growth(omega, beta)
    damping, t = np.divide(beta, omega), 2 * np.pi * np.asarray(theta, float) / (omega * slowed)
    warn_if((levels < 1) & (t < 2), "the barrier is below one ħω, too low for the crossover formula")
    warn_if((damping > 0.5) & (t < 1.2), "Q is below 2, too low for the crossover formula at this temperature")
    warn_if(levels * omega < 3 * np.asarray(theta), "the barrier is below 3 kT, where rate formulas fail")
    with without_range_checks():
        classical = 2 * np.pi * levels / slowed  # the barrier in kT at the crossover
        curvature = 3 * classical * (1 + slowed**2) ** 2 / (4 - 2 / (2 * slowed**2 + 1))

        def above(t: Any) -> Any:
            """The logarithm of the prefactor over ω/2π."""
            x = np.sqrt(curvature) * (t - 1) * (t * slowed**2 + 1) / (slowed**2 + 1)
            return np.log(slowed * np.sqrt(np.pi) * x * erfcx(x)) + _log_quantum_factor(t * slowed, damping)

        warm, cold = np.maximum(t, 1 + _NEAR), np.clip(t, 1e-30, 1)
        action, prefactor = _bounce(cold, slowed, damping, curvature / levels)
        # The prefactor moves from the undamped one, as the square of the temperature, to meet the formula above.
        mismatch = above(1 + _NEAR) - np.log(np.sqrt(levels) * _bounce(1.0, slowed, damping, 0.0)[1] / 2)
        switch = erfc(-np.sqrt(np.maximum(classical / cold - levels * action, 0))) / 2
        below = np.log(np.sqrt(levels) * prefactor * switch) + mismatch * cold**2 - levels * action
        in_equilibrium = omega / (2 * np.pi) * np.exp(np.where(t > 1, above(warm) - classical / warm, below))
        # Weak damping starves the upper levels, but not the lowest.
        ground = np.minimum(quantum_rate(gamma, V0, beta) * -np.expm1(-2 * np.pi / (t * slowed)), in_equilibrium)
        fed = depopulation(energy_loss(gamma, V0, beta, np.maximum(theta, 1e-100)))
        return (ground + fed * (in_equilibrium - ground))[()]


def _log_quantum_factor(spacing: Any, damping: Any) -> Any:
    """The product over Matsubara's frequencies, whose `spacing` is in units of ω."""
    from scipy.special import loggamma

    def modes(stiffness: float) -> Any:
        root = np.sqrt(damping**2 / 4 - stiffness + 0j)
        return sum(loggamma(1 + (damping / 2 + sign * root) / spacing).real for sign in (-1, 1))

    return modes(-1) - modes(1)


def _bounce(t: Any, slowed: Any, damping: Any, curvature: Any) -> tuple[Any, Any]:
    """The action over ΔU/ħω, and the undamped prefactor, at a share t of the crossover's temperature.

    Damping adds a quartic in t². It gives the action of Caldeira and Leggett at zero, the T² law beside that,
    and at the crossover the classical exponent, its slope, and the known departure from it.
    """
    shares, actions, prefactors = _undamped()
    at_zero = _ACTION * (1 + 0.87 * damping - 1 / slowed)
    warming = 2 * at_zero - 9 / np.pi * damping * slowed**2
    closing = (7.2 * np.pi / slowed - curvature) / 4 - at_zero - warming
    added = (1 - t**2) ** 2 * (at_zero + warming * t**2 + closing * t**4)
    return np.interp(t, shares, actions) / slowed + added, np.interp(t, shares, prefactors)


@functools.cache
def _undamped() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the orbits in the upturned well: temperature over the crossover's, action, and prefactor."""
    from scipy.special import ellipkm1

    angle = np.pi / (1 + np.exp(-np.linspace(-14, 6, 4000)))  # the energy over the barrier is sin²(angle/2)
    energy = np.sin(angle / 2) ** 2
    near, far = np.sin(angle / 3), np.sin((np.pi + angle) / 3)  # gaps between the roots of the cubic, over √3
    period = 2 * np.sqrt(6) * ellipkm1(near / far) / np.sqrt(np.sqrt(3) * far)
    swept = np.append(0, np.cumsum((energy[1:] + energy[:-1]) / 2 * np.diff(period)))
    slope = np.abs(np.gradient(period) / np.gradient(energy))
    prefactor = 2 * np.sinh(period / 2) * np.sqrt(2 * np.pi / slope)
    shares, actions = 2 * np.pi / period[1:-1], _ACTION + swept[1:-1]
    return np.r_[0, shares, 1], np.r_[_ACTION, actions, 2 * np.pi], np.r_[_PREFACTOR, prefactor[1:-1], prefactor[-2]]
