"""Recover the critical current and the temperature of a shunted junction from its switching histogram.

No rate formula covers a junction with an RC shunt and a voltage readout, so `study: fit` can't serve it. Instead, SciPy
varies the two parameters until simulations have the histogram's mean and width. The histogram here is itself
simulated, for known parameters; put your own in its place. Run it with: python docs/fit_by_simulation.py
"""

import numpy as np
from scipy.optimize import least_squares

import jjtool

EXPERIMENT = {
    "study": "switching",
    "junction": {
        "capacitance": "100 fF",
        "resistance": "2 kohm",
        "shunt": {"resistance": "150 ohm", "capacitance": "1 pF"},
    },
    "ramp": {"rate": "10 A/s", "start": "0.4 uA"},
    "readout": {"voltage": "300 uV", "time": "0.2 ns"},
}
#: The critical current in µA and the temperature in K: those behind the histogram, and the first guess.
TRUTH = (1.0, 0.6)
GUESS = (1.2, 0.9)


def switching_currents(parameters: np.ndarray, realizations: int, seed: int) -> np.ndarray:
    """Return simulated switching currents in µA."""
    changes = {"junction.critical_current": f"{parameters[0]} uA", "junction.temperature": f"{parameters[1]} K"}
    (run,) = jjtool.simulate(EXPERIMENT | {"realizations": realizations, "seed": seed}, set=changes).runs
    assert run.lab is not None
    return run.lab.value * 1e6


def fit(counts: np.ndarray, edges: np.ndarray, realizations: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the critical current and the temperature that explain a histogram, and their standard errors."""
    events, spacing = np.repeat((edges[1:] + edges[:-1]) / 2, counts), edges[1] - edges[0]
    mean, variance = events.mean(), events.var() - spacing**2 / 12  # Sheppard's correction for the bins
    # The mean and the variance of a skewed distribution are correlated, so their residuals are whitened together.
    covariance = np.cov([events, (events - mean) ** 2]) * (1 / len(events) + 1 / realizations)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def residuals(parameters: np.ndarray) -> np.ndarray:
        currents = switching_currents(parameters, realizations, seed=2)
        return np.asarray(whitening @ [currents.mean() - mean, currents.var() - variance])

    # Other parameters have other noise, even with one seed, so the finite differences must be far larger than that.
    found = least_squares(residuals, GUESS, diff_step=(0.02, 0.15), bounds=(0.1, 5), xtol=1e-3, max_nfev=10)
    return found.x, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))


if __name__ == "__main__":
    histogram = np.histogram(switching_currents(np.array(TRUTH), 10_000, seed=1), bins=60)
    values, errors = fit(*histogram, realizations=60_000)
    for name, unit, value, error, true in zip(("Ic", "T"), ("µA", "K"), values, errors, TRUTH, strict=True):
        print(f"{name} = {value:.4f} ± {error:.4f} {unit}; the histogram was simulated with {true} {unit}")
