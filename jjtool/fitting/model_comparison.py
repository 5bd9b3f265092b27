"""Whether the data ask for more than a fit allows: noise on the readings, or an Ic for each file."""

import math
from collections.abc import Collection

import numpy as np

from jjtool.fitting.joint_likelihood import JointLikelihood
from jjtool.fitting.optimizer import maximise, regularized_inverse
from jjtool.fitting.setup import Setup


def p_value_no_noise(model: JointLikelihood, setups: list[Setup], free: Collection[str]) -> float:
    """By the slope of the likelihood towards some noise, the others following."""
    if "readout_noise" in free or any(part.law.measurement.kind != "events" for part in model.parts):
        return math.nan
    shared = [name for name, owner in model.parameters if owner is None]
    base = [setup._replace(readout_noise=0.0) for setup in setups]
    rival = JointLikelihood(model.parts, base, (*free, "readout_noise"), (*shared, "readout_noise"))
    gradient, information = rival.objective.gradient_and_information(rival.start, np.arange(len(rival.start)))
    index, covariance = rival.parameters.index(("readout_noise", None)), regularized_inverse(information)
    variance = covariance[index] @ gradient
    if not variance > 0.005:  # of the data's: too little to matter
        return 1.0
    return math.erfc(variance / math.sqrt(2 * covariance[index, index])) / 2


def p_value_shared_ic(model: JointLikelihood, setups: list[Setup], peak: float) -> float:
    """By the likelihood's gain when each file is fitted alone."""
    from scipy.special import chdtrc

    files, total = set(model.files), 0.0
    if ("critical_current", None) not in model.parameters or len(files) < 2:
        return math.nan
    free = ["critical_current", *dict.fromkeys(name for name, owner in model.parameters if owner is not None)]
    for file in files:
        own = [i for i, other in enumerate(model.files) if other == file]
        alone = JointLikelihood([model.parts[i] for i in own], [setups[i] for i in own], free, ())
        total += maximise(alone.objective, alone.start, np.arange(len(alone.start)))[1]
    return float(chdtrc(len(files) - 1, 2 * max(total - peak, 0)))
