"""Tests of a fit against larger models: one with readout noise, and one with a separate Ic for each file."""

import math
from collections.abc import Collection

import numpy as np

from jjtool.fitting.joint_likelihood import JointLikelihood
from jjtool.fitting.optimizer import maximise, regularized_inverse
from jjtool.fitting.setup import Setup

#: Readout noise with a smaller variance than this, relative to the data's, doesn't matter.
_NEGLIGIBLE_VARIANCE = 0.005


def p_value_no_noise(joint: JointLikelihood, setups: list[Setup], free: Collection[str]) -> float:
    """Return the p-value of a one-sided score test of the hypothesis that the readings have no noise.

    It is NaN if the noise is already fitted, or if any measurement is not a list of single events.
    """
    if "readout_noise" in free or any(part.law.measurement.kind != "events" for part in joint.parts):
        return math.nan
    shared = [name for name, owner in joint.parameters if owner is None]
    base = [setup._replace(readout_noise=0.0) for setup in setups]
    with_noise = JointLikelihood(joint.parts, base, (*free, "readout_noise"), (*shared, "readout_noise"))
    gradient, information = with_noise.objective.gradient_and_information(
        with_noise.start, np.arange(len(with_noise.start))
    )
    index, covariance = with_noise.parameters.index(("readout_noise", None)), regularized_inverse(information)
    variance = covariance[index] @ gradient
    if not variance > _NEGLIGIBLE_VARIANCE:
        return 1.0
    return math.erfc(variance / math.sqrt(2 * covariance[index, index])) / 2


def p_value_shared_ic(joint: JointLikelihood, setups: list[Setup], peak: float) -> float:
    """Return the p-value of a likelihood-ratio test of the hypothesis that all files have the same Ic.

    `peak` is the log-likelihood of the joint fit. The result is NaN unless several files share a fitted Ic.
    """
    from scipy.special import chdtrc

    files, total = set(joint.files), 0.0
    if ("critical_current", None) not in joint.parameters or len(files) < 2:
        return math.nan
    free = ["critical_current", *dict.fromkeys(name for name, owner in joint.parameters if owner is not None)]
    for file in files:
        indices = [i for i, other in enumerate(joint.files) if other == file]
        alone = JointLikelihood([joint.parts[i] for i in indices], [setups[i] for i in indices], free, ())
        total += maximise(alone.objective, alone.start, np.arange(len(alone.start)))[1]
    return float(chdtrc(len(files) - 1, 2 * max(total - peak, 0)))
