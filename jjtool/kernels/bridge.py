"""How far white noise moves a threshold's margin in a step, which the Brownian bridge needs."""

from jjtool.expressions.calculus import derivative, square, times, total
from jjtool.expressions.sites import REDUCTIONS
from jjtool.expressions.tree import Call, Node, call, names, replaced, substituted, walk
from jjtool.kernels.bath_step import BathStep
from jjtool.systems.equations import Equations

_PLACEHOLDER = "this reduction"


def margin_variance(margin: Node, equations: Equations, bath: BathStep | None) -> Node:
    """In units of the deviates' variance. A filter passes noise on."""
    margin = substituted(margin, {name: equations.updates[name] for name in equations.counters})
    if bath is None:
        return total([square(derivative(margin, x)) for x in equations.names if x in names(margin)])
    terms = [_single_site_variance(margin, bath)]
    for part in dict.fromkeys(walk(margin)):
        if isinstance(part, Call) and part.function in REDUCTIONS:
            slope = substituted(derivative(replaced(margin, {part: _PLACEHOLDER}), _PLACEHOLDER), {_PLACEHOLDER: part})
            share = 1 / equations.sites if part.function == "mean" else 1.0
            terms.append(
                times(square(slope), times(share, call("mean", _single_site_variance(part.arguments[0], bath))))
            )
    return total(terms)


def _single_site_variance(node: Node, bath: BathStep) -> Node:
    slopes = {name: derivative(node, name) for name in bath.free if name in names(node)}
    return total(
        [square(total([times(white[name], slope) for name, slope in slopes.items()])) for white in bath.whites]
    )
