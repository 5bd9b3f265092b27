"""A smooth curve through escape rates that were measured at a few biases, with its error."""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from jjtool.theory.switching import SwitchingDistribution, switching_distribution

#: A tangent is used only if it is surely steeper than this share of the chord.
_FLATTEST_TANGENT = 0.2
#: A curve through so few points is that of pilots. It keeps its tangents, because stored jobs are named after the
#: biases that it gives.
_PILOT_POINTS = 4


class RateCurve:
    """A weighted least-squares fit of ln(rate) by a polynomial of the bias, extrapolated linearly beyond the points."""

    def __init__(self, bias: ArrayLike, rate: ArrayLike, relative_error: ArrayLike) -> None:
        self.bias, error = np.asarray(bias, float), np.asarray(relative_error, float)
        target = np.log(rate) / error
        # Use the lowest degree, from 3 on, that passes a χ² test. With four points or fewer, use a parabola.
        for degree in range(3, len(self.bias) - 1) or [2]:
            self.degree = degree
            design = chebyshev.chebvander(self._scaled(self.bias), degree) / error[:, None]
            self.coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
            chi_square, freedom = np.sum((design @ self.coefficients - target) ** 2), len(self.bias) - degree - 1
            if chi_square < freedom + 3 * np.sqrt(2 * freedom):
                break
        # Each row is an independent change of the coefficients by one standard error.
        self.errors = np.linalg.cholesky(np.linalg.inv(design.T @ design)).T

    def _scaled(self, bias: np.ndarray) -> np.ndarray:
        return np.asarray(2 * (bias - self.bias.min()) / np.ptp(self.bias) - 1)

    def _basis(self, bias: np.ndarray) -> np.ndarray:
        """Return the Chebyshev polynomials at each bias, continued by straight lines outside the fitted range."""
        x = self._scaled(bias)
        inside = np.clip(x, -1, 1)
        slopes = np.where(x[:, None] < 0, self._end_slopes(-1), self._end_slopes(1))
        return np.asarray(chebyshev.chebvander(inside, self.degree) + slopes * (x - inside)[:, None])

    def _end_slopes(self, end: int) -> np.ndarray:
        """Return the polynomials' slopes for continuing the curve beyond one end.

        They are those of the tangent. But noisy rates may make that flat, which would let the whole ramp switch at its
        start. The chord from the middle of the range then takes its place.
        """
        tangent = chebyshev.chebval(end, chebyshev.chebder(np.eye(self.degree + 1)))
        chord = end * np.diff(chebyshev.chebvander(np.array([0.0, end]), self.degree), axis=0)[0]
        if len(self.bias) <= _PILOT_POINTS:
            return np.asarray(tangent)
        flattest = tangent @ self.coefficients - 2 * np.linalg.norm(self.errors @ tangent)
        return np.asarray(tangent if flattest > _FLATTEST_TANGENT * (chord @ self.coefficients) else chord)

    def along_ramp(self, gamma: np.ndarray, ramp: float) -> tuple[SwitchingDistribution, np.ndarray]:
        """Return the switching distribution, and the change in its hazard for each independent standard error."""
        basis = self._basis(gamma)
        central, *shifted = [
            switching_distribution(gamma, np.exp(np.minimum(basis @ (self.coefficients + shift), 200)), ramp)
            for shift in [0, *self.errors]
        ]
        return central, np.array([other.hazard - central.hazard for other in shifted])
