"""The slowest relaxation of a whole chain.

Its time may grow as the square of the chain's length, so the short sections that `Modes` normally takes miss it.
"""

import contextlib
import math
from typing import Any

import numpy as np

from jjtool.accuracy.survey.modes import Modes
from jjtool.accuracy.survey.survey import Survey
from jjtool.accuracy.tolerances import NEUTRAL_SHARE

#: The chain is linearised at so many of the pilots' later states.
_STATES = 4
#: The time of a chain with more variables is extrapolated by a power law, from sections of this size and of half of it.
_MOST_VARIABLES = 2048
#: The time grows with at most this power of the length, as for diffusion.
_DIFFUSIVE_POWER = 2.0
#: So many eigenvalues near zero are found for each variable of a site.
_MODES_PER_VARIABLE = 3
#: A mode has a relaxation time if its decay rates at the states agree within this factor.
_STEADY_FACTOR = 3.0
#: Arnoldi's iteration is used if the matrix has over so many rows for each eigenvalue that is sought.
_ROWS_PER_EIGENVALUE = 8
#: It seeks eigenvalues near this multiple of a neutral rate, so that a neutral mode leaves the matrix invertible.
_SHIFT = 100


def slowest_chain_decay(survey: Survey) -> float:
    """Return the decay time of a chain's slowest linear mode. It is zero if that mode grows or its rate is unsteady."""
    if survey.equations.sites < 2 or not survey.pilots or not len(survey.pilots.snapshots):
        return 0.0
    sites, time = _decay_of_a_section(survey, _MOST_VARIABLES)
    if sites == survey.equations.sites or not time:
        return time
    fewer_sites, shorter_time = _decay_of_a_section(survey, _MOST_VARIABLES // 2)
    power = math.log(time / shorter_time, sites / fewer_sites) if shorter_time else _DIFFUSIVE_POWER
    return float(time * (survey.equations.sites / sites) ** np.clip(power, 0, _DIFFUSIVE_POWER))


def _decay_of_a_section(survey: Survey, most_variables: int) -> tuple[int, float]:
    """Return the number of sites in the longest section with so many variables, and its slowest decay time."""
    assert survey.pilots is not None
    values, equations = survey.pilots.values(), survey.equations
    spreads = {name: float(np.std(values[name])) for name in equations.state}
    decays = []
    for row in np.linspace(0.5, 1, _STATES) * (len(survey.pilots.snapshots) - 1):
        modes = Modes(equations, _one_state(values, int(row)), spreads, survey.pilots.run.step, most_variables)
        decays += [_slowest_decay_rate(jacobian, len(modes.variables)) for jacobian in modes.drift_jacobians()]
    is_steady = decays and 0 < max(decays) < _STEADY_FACTOR * min(decays)
    return modes.shape[1], 1 / float(np.median(decays)) if is_steady else 0.0


def _one_state(values: dict[str, Any], row: int) -> dict[str, Any]:
    return {name: part[row, None] if np.ndim(part) and len(part) > 1 else part for name, part in values.items()}


def _slowest_decay_rate(jacobian: np.ndarray, variables: int) -> float:
    """Return the least decay rate among the modes near zero that are not neutral. It is negative if one grows."""
    from scipy.sparse.linalg import ArpackError, eigs

    neutral, count = NEUTRAL_SHARE * np.abs(jacobian.diagonal()).max(), _MODES_PER_VARIABLE * variables
    rates = None
    if neutral and len(jacobian) > _ROWS_PER_EIGENVALUE * count:
        start = np.random.default_rng(0).normal(size=len(jacobian))
        with contextlib.suppress(ArpackError):  # it may fail among many equal eigenvalues
            rates = eigs(jacobian, count, sigma=_SHIFT * neutral, v0=start, tol=0.02, return_eigenvectors=False)
    decays = -(np.linalg.eigvals(jacobian) if rates is None else rates).real
    decays = decays[np.abs(decays) > neutral]
    return float(decays.min()) if len(decays) else 0.0
