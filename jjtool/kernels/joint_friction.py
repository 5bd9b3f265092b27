"""Keeping friction in one part of a step, where the friction in the forces cancels much of that of the baths.

A step takes each bath's friction exactly, and the friction in the forces less so. If the two cancel, the difference
remains. A motion that has no friction, such as that of the charge on an island between capacitors, would then grow.
Each scheme keeps such a quantity constant if all the friction is in the forces.
"""

from dataclasses import replace

import numpy as np

from jjtool.expressions.calculus import minus, times
from jjtool.systems.equations import Bath, Equations, Source
from jjtool.systems.linear_part import constant_friction
from jjtool.systems.noises.white import White

#: The friction is joined if that in the forces cancels more than this share of the baths' friction for some motion.
_CANCELLED_SHARE = 0.5


def with_joint_friction(equations: Equations) -> Equations:
    """Return equivalent equations, in which a bath that the forces cancel has become a force and a noise source."""
    friction = constant_friction(equations) if equations.is_first_order and not equations.sites else None
    if friction is None:
        return equations
    dampings = np.array([one.bath.damping for one in equations.coordinates])
    coupled = np.flatnonzero(friction.any(axis=1) & (dampings > 0))
    shares = np.linalg.eigvals(friction[np.ix_(coupled, coupled)] / dampings[coupled, None]).real
    if shares.min(initial=0) > -_CANCELLED_SHARE:
        return equations
    coordinates, sources = list(equations.coordinates), list(equations.sources)
    for i in coupled:
        one, unit = coordinates[i], equations.force_unit
        force = minus(one.force, times(one.bath.damping / unit, one.velocity))
        coordinates[i] = replace(one, force=force, bath=Bath(0.0, 0.0))
        if intensity := one.bath.damping * one.bath.temperature:
            gains = tuple(float(j == i) / unit for j in range(len(coordinates)))
            sources.append(Source(f"the bath of {one.name}", White(intensity), gains))
    joint = replace(equations, coordinates=tuple(coordinates), sources=tuple(sources))
    return joint if bool(joint.linear_part) == bool(equations.linear_part) else equations
