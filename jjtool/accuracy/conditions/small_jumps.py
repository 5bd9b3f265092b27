"""Splitting needs impulses of noise that are small beside kT, or rare leaps over its levels decide the result."""

import math

from jjtool.accuracy.evidence import Evidence
from jjtool.accuracy.findings import PASSED, Condition, Finding, is_splitting, splitting_refused
from jjtool.expressions.calculus import derivative
from jjtool.expressions.tree import evaluate, for_uniform_chain
from jjtool.systems.effective_bath import effective_bath

#: Without inertia an impulse does work against the force. That force is taken so many kT up a harmonic well.
_TYPICAL_HEIGHT = 12


def _check(evidence: Evidence) -> Finding:
    equations = evidence.problem.equations
    start = equations.at_start(evidence.problem.tilt)
    for axis, coordinate in enumerate(equations.coordinates):
        sizes = [
            source.noise.jump
            * equations.force_unit
            * abs(float(evaluate(for_uniform_chain(source.gains[axis]), start)))
            for source in equations.sources
            if source.noise.jump
        ]
        if not (impulse := max(sizes, default=0.0)):
            continue
        bath, force = effective_bath(equations, axis, start), for_uniform_chain(coordinate.force)
        stiffness = max(-float(evaluate(derivative(force, coordinate.name), start)), 0.0)
        holding = max(math.sqrt(2 * _TYPICAL_HEIGHT * bath.temperature * stiffness), abs(float(evaluate(force, start))))
        holding = evidence.forms.largest_force or holding
        energy = impulse * impulse / 2 if bath.inertia else holding * impulse / bath.damping
        if equations.has_unbounded_jumps or not energy <= bath.temperature:
            return splitting_refused("method", "one impulse of its noise gives over kT, and so leaps the levels")
    return PASSED


CONDITION = Condition("small jumps", is_splitting, _check)
