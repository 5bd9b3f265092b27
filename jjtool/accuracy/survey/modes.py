"""The motions about states that pilots met, for any equations, and the step that they allow.

Slopes are taken over as far as a step goes, so that a jump in a force counts as steep as a step finds it.
"""

import math
from typing import Any

import numpy as np

from jjtool.accuracy.survey.rounding import in_float, increment_error
from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import Node, evaluate_all, names
from jjtool.systems.equations import Equations

_BUDGET = 0.004  # for each part of the bias
_WIDEST = 64  # variables: a longer chain is judged by pieces
_HEUN, _BAOAB = 0.12, 1 / 14  # their bias over the barrier in kT, and over the square of a mode's rate in a step
_STIFFEST = {"heun": 0.3, "baoab": 0.6}  # of a chain's quickest mode in a step: it only trembles about the slow ones


class Modes:
    def __init__(self, equations: Equations, values: dict[str, Any], spreads: dict[str, float], step: float) -> None:
        """`values` are as Equations.values_of gives them, and `spreads` tell how widely each variable ranges."""
        self.equations, self.spreads = equations, spreads
        self.variables = equations.state[: len(equations.state) - len(equations.extras)]
        self.kicked = [c.velocity if c.bath.inertia else c.name for c in equations.coordinates]
        self.mobility = np.array([1 if c.bath.inertia else 1 / c.bath.damping for c in equations.coordinates])
        self.values = self._pieces(values)
        self.shape = self.values[self.variables[0]].shape
        self.gains = np.array([self._moves(source.gains, self.values) for source in equations.sources])
        self.drifts = self._drifts(self.values)
        self.strides = self._strides(step)

    def _pieces(self, values: dict[str, Any]) -> dict[str, Any]:
        sites, width = self.equations.sites, max(_WIDEST // len(self.variables), 3)
        if sites <= width:
            return values
        count = len(values[self.variables[0]])
        columns = np.linspace(0, sites - width, count).astype(int)[:, None] + np.arange(width)
        whole = {name: np.broadcast_to(values[name], (count, sites)) for name in (*self.equations.state, SITE)}
        return values | {name: np.take_along_axis(part, columns, axis=1) for name, part in whole.items()}

    def _moves(self, forces: Any, values: dict[str, Any]) -> np.ndarray:
        """How fast these forces move each variable."""
        moves = np.zeros((len(self.variables), *self.shape))
        for name, mobility, force in zip(self.kicked, self.mobility, evaluate_all(forces, values), strict=True):
            moves[self.variables.index(name)] = mobility * force
        return moves

    def _drifts(self, values: dict[str, Any]) -> np.ndarray:
        drifts = self._moves(self.equations.forces, values)
        for source in (source for source in self.equations.sources if source.noise.memory):
            drifts += self._moves(source.gains, values) * values[source.name]
        for i, coordinate in enumerate(self.equations.coordinates):
            if coordinate.bath.inertia:
                drifts[i] = values[coordinate.velocity]
                drifts[self.variables.index(coordinate.velocity)] -= coordinate.bath.damping * drifts[i]
        return drifts

    def diffusion(self) -> np.ndarray:
        """Of each variable, at each state and site."""
        found = np.zeros_like(self.drifts)
        for name, mobility, coordinate in zip(self.kicked, self.mobility, self.equations.coordinates, strict=True):
            found[self.variables.index(name)] = coordinate.bath.damping * coordinate.bath.temperature * mobility**2
        for source, gains in zip(self.equations.sources, self.gains, strict=True):
            found += source.noise.white * gains**2
        return found

    def _strides(self, step: float) -> np.ndarray:
        """How far each variable goes in a step."""
        squares = _typical(2 * self.diffusion() * step + (self.drifts * step) ** 2)
        least = [1e-6 * (self.spreads[name] or np.abs(self.values[name]).max() or 1) for name in self.variables]
        return np.maximum(np.sqrt(squares), least)

    def _slopes(self, function: Any, together: bool) -> np.ndarray:
        """A matrix for each state, in units of the strides. If `together`, all sites move alike."""
        masks = np.ones((1, self.shape[1])) if together else np.eye(self.shape[1])
        columns = []
        for name, stride in zip(self.variables, self.strides, strict=True):
            for mask in masks:
                ahead, behind = (function(self.values | {name: self.values[name] + s * stride * mask}) for s in (1, -1))
                change = (ahead - behind) / (2 * self.strides[:, None, None])
                columns.append(
                    np.moveaxis(change.mean(axis=2) if together else change, 1, 0).reshape(self.shape[0], -1)
                )
        matrices = np.stack(columns, axis=2)
        return matrices[np.isfinite(matrices).all(axis=(1, 2))]

    def rates(self, together: bool) -> np.ndarray:
        """The eigenvalues at each state."""
        return np.asarray(np.linalg.eigvals(self._slopes(self._drifts, together)))

    def largest_step(self, scheme: str, barrier: float, duration: float) -> float:
        """`barrier` is in kT, and `duration` that of a realization."""
        every, slow = self.rates(False), self.rates(True)
        kind = "baoab" if scheme in ("baoab", "simpson") else "heun"
        limits = [
            np.abs(slow).max(initial=0) * math.sqrt((_BAOAB if kind == "baoab" else _HEUN) * barrier / _BUDGET),
            np.abs(every).max(initial=0) / _STIFFEST[kind],
            max(c.bath.damping * c.bath.inertia for c in self.equations.coordinates) / 0.2,
        ]
        if kind == "heun" and every.size:  # it feeds a swing by (hω)⁴/8 a step, against the damping
            fading = np.maximum(np.median(np.abs(every.real)), 1 / duration)
            limits.append(float(np.abs(every.imag).max() ** 4 * barrier / (8 * _BUDGET * fading)) ** (1 / 3))
        if scheme in ("euler", "maruyama") and every.size:
            fading = np.maximum(np.median(np.abs(every.real)), 1 / duration)
            limits.append(float(np.abs(every).max() ** 2 / fading) * barrier / (2 * _BUDGET))
        for source in (source for source in self.equations.sources if not source.is_additive):
            slopes = self._slopes(lambda values, gains=source.gains: self._moves(gains, values), together=True)
            change = float(np.abs(np.linalg.eigvals(slopes)).max(initial=0))
            limits.append(source.noise.heating(0, 1, True) * change**2 * barrier / (2 * _BUDGET))
            limits += [8 / source.noise.memory[1]] if source.noise.memory else []
        return 1 / max(limits) if max(limits) else math.inf

    def missed_passages(self, step: float) -> float:
        """The bridge between steps knows only white noise. This is about the share that the rest loses."""
        watched = set().union(*map(names, self.equations.margins))
        found = 0.0
        for source, gains in zip(self.equations.sources, self.gains, strict=True):
            for name, gain in zip(self.variables, np.sqrt(_typical(gains**2)), strict=True):
                if name in watched and gain and self.spreads[name]:
                    found = max(found, gain * source.noise.stride(step) / 2 / self.spreads[name])
        return found

    def rounding(self, step: float, precision: str) -> float:
        """Of adding a step to each variable, and in float of working out the forces."""
        sizes = np.sqrt(_typical(np.array([self.values[name] for name in self.variables]) ** 2))
        noise, drift = np.sqrt(_typical(2 * self.diffusion() * step)), np.sqrt(_typical(self.drifts**2)) * step
        moving = noise + drift > 0
        error = float(increment_error(sizes, noise, drift, precision)[moving].max(initial=0))
        if precision == "float":
            trees: list[Node] = [*self.equations.forces, *self.equations.margins]
            for tree, exact in zip(trees, evaluate_all(trees, self.values), strict=True):
                off, size = np.abs(in_float(tree, self.equations, self.values) - exact).mean(), np.abs(exact).mean()
                error = max(error, min(off / size, 1) if off < math.inf and size else float(off != 0 and bool(size)))
        return error


def _typical(values: np.ndarray) -> np.ndarray:
    """For each variable: the mean over states and sites."""
    return np.asarray(np.nan_to_num(values, posinf=0).mean(axis=(1, 2)))
