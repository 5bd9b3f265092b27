"""Equations that also integrate an expression over time, for its time average.

A velocity with a constant factor needs no sum, because its integral is the position. The kernel sums the other terms
once in each step. A term f(x)·ẋ is summed as f(midpoint)·Δx, which is the Stratonovich integral, and also serves a
coordinate without inertia.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from jjtool.expressions.calculus import derivative, minus, over, plus, times, total
from jjtool.expressions.parser import formula
from jjtool.expressions.sites import REDUCTIONS, SITE, SITE_FUNCTIONS
from jjtool.expressions.tree import Call, Node, call, names, replaced, substituted, walk
from jjtool.systems.clocks import NO_STEP, STEP
from jjtool.systems.equations import Equations, earlier_name

_INTEGRAL = "the integral"
#: An expression such as mean(x^2)/t is undefined at the very start, so the first step gets the weight 0 and the
#: second the weight 2. where(c, a, b) is a if c is positive, and else b.
_FROM_THE_SECOND_STEP = "where(t - 1.5*h, integrand*where(t - 2.5*h, 1, 2), 0)"


class Expression(NamedTuple):
    """An expression of the user's, as it was typed and as a tree."""

    text: str
    tree: Node
    kind: str | None = None  # of the quantity, if the system can tell it from the text
    omits_noise: bool = False  # the true quantity also holds a noise of zero mean, which the state doesn't
    multiplies_omitted_noise: bool = False  # that noise would also change the mean, as the expression is not linear


def with_time_integral(equations: Equations, expression: Node) -> Equations:
    """Return the equations whose `unfolded` is the expression's integral, or raise ValueError if it has none."""
    positions = {one.velocity: one.name for one in equations.coordinates}
    exact, summed = [], []
    needs_whole_chain = has_chain_wide_terms(equations, expression)
    for factor, term in terms_of(substituted(expression, {"gamma": equations.drive}), equations):
        if term in positions:
            exact.append(times(factor, positions[str(term)]))
        else:
            in_a_step = _over_a_step(term, equations)
            summed.append(times(factor, _before_the_step(in_a_step, equations) if needs_whole_chain else in_a_step))
    if summed:
        integrand = total(summed)
        if needs_whole_chain:
            integrand = formula(_FROM_THE_SECOND_STEP, integrand=integrand, h=STEP)
        equations = replace(
            equations,
            integrals=(_INTEGRAL,),
            updates=equations.updates | {_INTEGRAL: plus(_INTEGRAL, times(integrand, STEP))},
            parameters=equations.parameters | {STEP: NO_STEP},
        )
    integral = total([*exact, *equations.integrals])
    return replace(equations, unfolded=call("mean", integral) if equations.sites else integral)


def phase_factors(equations: Equations, expression: Node) -> list[Node]:
    """Return the factor of each velocity that enters the expression with a constant one."""
    velocities = {one.velocity for one in equations.coordinates}
    return [factor for factor, term in terms_of(expression, equations) if term in velocities]


def has_chain_wide_terms(equations: Equations, expression: Node) -> bool:
    """Return whether the expression can't be summed site by site, as mean(x)^2 can't, but mean(x^2) can."""
    return any(_is_reduction(part) for _, term in terms_of(expression, equations) for part in walk(term))


def is_rough(equations: Equations, expression: Node) -> bool:
    """Return whether a term is a function of the state times a velocity that holds white noise.

    The sum of such a term converges only in proportion to the step.
    """
    white = {one.velocity for one in equations.coordinates if not one.bath.inertia}
    used = [names(term) for _, term in terms_of(expression, equations)]
    return equations.is_noisy and any(one & white and one & set(equations.state) for one in used)


def terms_of(node: Node, equations: Equations) -> Iterator[tuple[Node, Node]]:
    """Yield each term of a sum, with its constant factor.

    A chain's time average is also averaged over its sites in the end, so a `mean` around a term is dropped.
    """

    def terms(part: Node, factor: Node) -> Iterator[tuple[Node, Node]]:
        if not isinstance(part, Call):
            yield factor, part
            return
        a, b = part.arguments[0], part.arguments[-1]
        a_is_constant, b_is_constant = (names(one) <= set(equations.parameters) for one in (a, b))
        if part.function in ("+", "-"):
            yield from terms(a, factor)
            yield from terms(b, factor if part.function == "+" else minus(0.0, factor))
        elif part.function in ("negate", "mean"):
            yield from terms(a, factor if part.function == "mean" else minus(0.0, factor))
        elif part.function == "*" and (a_is_constant or b_is_constant):
            constant, rest = (a, b) if a_is_constant else (b, a)
            yield from terms(rest, times(factor, constant))
        elif part.function == "/" and b_is_constant:
            yield from terms(a, over(factor, b))
        else:
            yield factor, part

    return terms(node, 1.0)


def _over_a_step(term: Node, equations: Equations) -> Node:
    """Return the tree that stands for a term through the step that has just been taken."""
    used = [one for one in equations.coordinates if one.velocity in names(term)]
    velocities = {one.velocity for one in used}
    slopes = [derivative(term, velocity) for velocity in velocities]
    is_linear = not equations.sites and all(slope != 0.0 and not names(slope) & velocities for slope in slopes)
    after = {name: equations.updates.get(name, name) for name in equations.state}  # with any reflection
    if used and is_linear and not _is_discontinuous_in(term, velocities):
        middle = {x: times(0.5, plus(after[x], earlier_name(x))) for x in equations.names}
        quotients = {one.velocity: over(minus(after[one.name], earlier_name(one.name)), STEP) for one in used}
        return substituted(term, middle | quotients | {"t": minus("t", times(0.5, STEP))})
    if massless := [one.velocity for one in used if not one.bath.inertia]:
        how = "with a constant factor" if equations.sites else "linearly"
        raise ValueError(
            f"without inertia, {massless[0]} may hold white noise, so it can only enter {how}. Write it in that way, "
            "or give its coordinate inertia."
        )
    return term if equations.sites else substituted(term, after)


def _before_the_step(term: Node, equations: Equations) -> Node:
    """Return the tree of a chain's term at the start of the step.

    While a site takes its step, the means and extremes over all sites are known only for that earlier time. All terms
    must belong to one time, or large ones would not cancel, as in mean(x^2) - mean(x)^2 for a moving chain.
    """
    reductions = {part: part for part in walk(term) if _is_reduction(part)}
    if not reductions and not names(term).isdisjoint([*equations.state, SITE]):
        return call("mean", term)
    return replaced(term, reductions | {"t": minus("t", STEP)})


def _is_reduction(node: Node) -> bool:
    return isinstance(node, Call) and node.function in REDUCTIONS


def _is_discontinuous_in(node: Node, velocities: set[str]) -> bool:
    """Return whether a velocity is inside a function whose derivative doesn't show it, such as sign."""
    if not isinstance(node, Call):
        return False
    if node.function in ("sign", "floor", *SITE_FUNCTIONS) and names(node) & velocities:
        return True
    return any(_is_discontinuous_in(argument, velocities) for argument in node.arguments)
