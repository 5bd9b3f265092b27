"""Conversion between SI and normalized units, in which energy is in E_C = (2e)²/C and time in ħ/E_C."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Exact, by the definition of the SI.
PAIR_CHARGE = 2 * 1.602176634e-19
HBAR = 6.62607015e-34 / (2 * np.pi)
BOLTZMANN = 1.380649e-23


class Normalized(NamedTuple):
    """A junction in normalized units: its Josephson energy, damping and temperature."""

    V0: Any
    beta: Any
    theta: Any


class Device(NamedTuple):
    """A junction in SI units."""

    critical_current: Any
    capacitance: Any
    resistance: Any
    temperature: Any


def charging_energy(capacitance: ArrayLike) -> Any:
    """Return E_C in joules."""
    return PAIR_CHARGE**2 / np.asarray(capacitance, float)


def time_unit(capacitance: ArrayLike) -> Any:
    """Return the unit of normalized time in seconds."""
    return HBAR / charging_energy(capacitance)


def temperature_unit(capacitance: ArrayLike) -> Any:
    """Return the unit of theta in kelvins."""
    return charging_energy(capacitance) / BOLTZMANN


def to_normalized(
    critical_current: ArrayLike, capacitance: ArrayLike, resistance: ArrayLike, temperature: ArrayLike
) -> Normalized:
    """Return V0, beta and theta of a junction given in A, F, Ω and K."""
    return Normalized(
        V0=np.multiply(critical_current, time_unit(capacitance)) / PAIR_CHARGE,
        beta=HBAR / PAIR_CHARGE**2 / np.asarray(resistance, float),
        theta=np.divide(temperature, temperature_unit(capacitance)),
    )


def to_lab(V0: ArrayLike, beta: ArrayLike, theta: ArrayLike, capacitance: ArrayLike) -> Device:
    """Return the junction in SI units, inverting `to_normalized`. The capacitance must be given to set the scale."""
    return Device(
        critical_current=np.divide(V0, time_unit(capacitance)) * PAIR_CHARGE,
        capacitance=capacitance,
        resistance=HBAR / PAIR_CHARGE**2 / np.asarray(beta, float),
        temperature=np.multiply(theta, temperature_unit(capacitance)),
    )


def plasma_frequency(critical_current: ArrayLike, capacitance: ArrayLike, gamma: ArrayLike = 0.0) -> Any:
    """Return the angular frequency of small oscillations in the well at the bias `gamma`, in rad/s."""
    at_zero = np.sqrt(PAIR_CHARGE / HBAR * np.divide(critical_current, capacitance))
    return at_zero * (1 - np.square(gamma)) ** 0.25
