"""The slowest relaxation of a whole chain. Its time may grow with the square of the length, so no section shows it."""

import contextlib
from typing import Any

import numpy as np

from jjtool.accuracy.survey.modes import Modes
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import NEUTRAL_SHARE

#: The chain is linearised at so many of the pilots' later states.
_STATES = 4
#: A chain with more variables is judged by a section of this size, whose time is scaled up as for diffusion.
_MOST_VARIABLES = 2048
#: So many eigenvalues near zero are found for each variable of a site.
_MODES_PER_VARIABLE = 3
#: A mode has a relaxation time if its decay rates at the states agree within this factor.
_STEADY_FACTOR = 3.0


def slowest_chain_decay(survey: Survey) -> float:
    """Return the decay time of the slowest linear mode of a chain, or zero if none decays steadily."""
    if survey.equations.sites < 2 or not survey.pilots or not len(survey.pilots.snapshots):
        return 0.0
    values, equations = survey.pilots.values(), survey.equations
    spreads = {name: float(np.std(values[name])) for name in equations.state}
    decays, scaling = [], 1.0
    for row in np.linspace(0.5, 1, _STATES) * (len(survey.pilots.snapshots) - 1):
        modes = Modes(equations, _one_state(values, int(row)), spreads, survey.pilots.run.step, _MOST_VARIABLES)
        scaling = (equations.sites / modes.shape[1]) ** 2
        decays += [_slowest_decay_rate(jacobian, len(modes.variables)) for jacobian in modes.drift_jacobians()]
    if not decays or not 0 < max(decays) < _STEADY_FACTOR * min(decays):
        return 0.0
    return scaling / float(np.median(decays))


def _one_state(values: dict[str, Any], row: int) -> dict[str, Any]:
    return {name: part[row, None] if np.ndim(part) and len(part) > 1 else part for name, part in values.items()}


def _slowest_decay_rate(jacobian: np.ndarray, variables: int) -> float:
    """Return the least decay rate among the modes near zero that are not neutral. It is negative if one grows."""
    from scipy.sparse.linalg import ArpackError, eigs

    neutral, count = NEUTRAL_SHARE * np.abs(jacobian.diagonal()).max(), _MODES_PER_VARIABLE * variables
    rates = None
    if neutral and len(jacobian) > 8 * count:
        start = np.random.default_rng(0).normal(size=len(jacobian))
        with contextlib.suppress(ArpackError):  # it may fail among many equal eigenvalues
            rates = eigs(jacobian, count, sigma=100 * neutral, v0=start, tol=0.02, return_eigenvectors=False)
    decays = -(np.linalg.eigvals(jacobian) if rates is None else rates).real
    decays = decays[np.abs(decays) > neutral]
    return float(decays.min()) if len(decays) else 0.0
