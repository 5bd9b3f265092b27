"""The linear modes of any equations, about states that pilots visited.

Derivatives are finite differences over one step's displacement, so a jump in a force is as steep as a step finds it.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jjtool.expressions.sites import SITE
from jjtool.expressions.tree import evaluate_all, names
from jjtool.systems.equations import Equations, Source
from jjtool.systems.rough_gains import can_smooth_jumps

_MAX_VARIABLES = 64  # a chain with more variables is judged by sections of this size


class Coupling(NamedTuple):
    """The dependence of a force on another coordinate, whose motion makes that force forget its value."""

    variable: str  # the other coordinate
    rate: float  # one over the correlation time of the force
    share: float  # of the diffusion of the coordinate that it acts on


class Modes:
    """The linearised equations at some states. Its arrays have axes for the variable, the state and the site."""

    def __init__(
        self,
        equations: Equations,
        values: dict[str, Any],
        spreads: dict[str, float],
        step: float,
        most_variables: int = _MAX_VARIABLES,
    ) -> None:
        """Take `values` from Equations.values_of, and the standard deviation of each variable in `spreads`."""
        self.equations, self.spreads = equations, spreads
        self.variables = equations.state[: len(equations.state) - len(equations.extras)]
        self.forced = [c.velocity if c.bath.inertia else c.name for c in equations.coordinates]
        self.mobility = np.array([1 if c.bath.inertia else 1 / c.bath.damping for c in equations.coordinates])
        self.values = self._chain_sections(values, most_variables)
        self.shape = self.values[self.variables[0]].shape
        self.gains = np.array([self._velocities(source.gains, self.values) for source in equations.sources])
        self.drifts = self._drifts(self.values)
        self.displacements = self._displacements(step)

    def _chain_sections(self, values: dict[str, Any], most_variables: int) -> dict[str, Any]:
        """Return the values, with a long chain cut down to a different section of it at each state."""
        sites, width = self.equations.sites, max(most_variables // len(self.variables), 3)
        if sites <= width:
            return values
        count = len(values[self.variables[0]])
        columns = np.linspace(0, sites - width, count).astype(int)[:, None] + np.arange(width)
        whole = {name: np.broadcast_to(values[name], (count, sites)) for name in (*self.equations.state, SITE)}
        return values | {name: np.take_along_axis(part, columns, axis=1) for name, part in whole.items()}

    def _velocities(self, forces: Any, values: dict[str, Any]) -> np.ndarray:
        """Return the rate at which these forces change each variable."""
        velocities = np.zeros((len(self.variables), *values[self.variables[0]].shape))
        for name, mobility, force in zip(self.forced, self.mobility, evaluate_all(forces, values), strict=True):
            velocities[self.variables.index(name)] = mobility * force
        return velocities

    def _drifts(self, values: dict[str, Any]) -> np.ndarray:
        """Return the time derivative of each variable, without white noise."""
        drifts = self._velocities(self.equations.forces, values)
        for source in (source for source in self.equations.sources if source.noise.memory):
            drifts += self._velocities(source.gains, values) * values[source.name]
        for i, coordinate in enumerate(self.equations.coordinates):
            if coordinate.bath.inertia:
                drifts[i] = values[coordinate.velocity]
                drifts[self.variables.index(coordinate.velocity)] -= coordinate.bath.damping * drifts[i]
        return drifts

    def diffusion(self) -> np.ndarray:
        """Return the diffusion constant of each variable, at each state and site."""
        found = np.zeros_like(self.drifts)
        for name, mobility, coordinate in zip(self.forced, self.mobility, self.equations.coordinates, strict=True):
            found[self.variables.index(name)] = coordinate.bath.damping * coordinate.bath.temperature * mobility**2
        for source, gains in zip(self.equations.sources, self.gains, strict=True):
            found += source.noise.white * gains**2
        return found

    def _displacements(self, step: float) -> np.ndarray:
        """Return the root mean square change of each variable in one step."""
        squares = typical(2 * self.diffusion() * step + (self.drifts * step) ** 2)
        least = [1e-6 * (self.spreads[name] or np.abs(self.values[name]).max() or 1) for name in self.variables]
        return np.maximum(np.sqrt(squares), least)

    def _jacobians(self, function: Any, together: bool) -> np.ndarray:
        """Return a Jacobian for each state, in units of the displacements. If `together`, all sites move alike."""
        (states, sites), count = self.shape, len(self.variables)
        masks = np.ones((1, sites)) if together else np.eye(sites)
        # All displaced states are evaluated at once. Their axes are the sign, the displaced variable and its mask.
        shifts = np.einsum("s,vw,mk->vswmk", [1.0, -1.0], np.diag(self.displacements), masks)
        copies = 2 * count * len(masks)
        values = {name: _repeated(part, states, copies) for name, part in self.values.items()}
        for name, shift in zip(self.variables, shifts.reshape(count, copies, 1, sites), strict=True):
            values[name] = (self.values[name] + shift).reshape(-1, sites)
        ahead, behind = np.moveaxis(function(values).reshape(count, 2, -1, states, sites), 1, 0)
        change = (ahead - behind) / (2 * self.displacements[:, None, None, None])
        change = change.mean(axis=3, keepdims=True) if together else change
        matrices = change.transpose(2, 0, 3, 1).reshape(states, copies // 2, copies // 2)
        return matrices[np.isfinite(matrices).all(axis=(1, 2))]

    def drift_jacobians(self) -> np.ndarray:
        """Return the linearised drift at each state where it is finite."""
        return self._jacobians(self._drifts, together=False)

    @cached_property
    def all_rates(self) -> np.ndarray:
        """The eigenvalues of the linearised drift, with a row for each state."""
        return np.asarray(np.linalg.eigvals(self.drift_jacobians()))

    @cached_property
    def slow_rates(self) -> np.ndarray:
        """The eigenvalues of the motions in which all sites of a chain move together."""
        if self.shape[1] == 1:
            return self.all_rates
        return np.asarray(np.linalg.eigvals(self._jacobians(self._drifts, together=True)))

    @cached_property
    def couplings(self) -> list[Coupling]:
        """The couplings to coordinates without inertia. No eigenvalue shows that cos(phi) changes as phi diffuses.

        A force's rate is the mean square of its change in a short time, over its variance and that time.
        """
        found, diffusion = [], self.diffusion()
        for j, name in enumerate(self.equations.names):
            if self.equations.coordinates[j].bath.inertia:
                continue
            nudge = self.displacements[j] / 4
            slopes = (self._drifts(self.values | {name: self.values[name] + nudge}) - self.drifts) / nudge
            shuffled = self._drifts(self.values | {name: np.roll(self.values[name], 1, axis=0)})
            variances = typical((shuffled - self.drifts) ** 2) / 2
            by_noise, by_drift = typical(diffusion[j] * slopes**2), typical((self.drifts[j] * slopes) ** 2)
            is_running = name in self.equations.free_coordinates  # the drift of any other is among the eigenvalues
            for i in (i for i in np.flatnonzero(variances) if i != j):
                rate = by_noise[i] / variances[i] + is_running * math.sqrt(by_drift[i] / variances[i])
                share = variances[i] / (variances[i] + rate * typical(diffusion)[i])
                found += [Coupling(name, float(rate), float(share))] if rate else []
        return found

    def gain_slope(self, source: Source) -> float:
        """Return the fastest rate at which a noise's gains change with the state, or for rough gains a typical one."""
        is_rough = source.noise.white and (source.is_frozen or can_smooth_jumps(self.equations))
        if is_rough and not any(self.spreads.values()):  # only the start is known, and the slope may be infinite there
            return 0.0
        slopes = self._jacobians(lambda values: self._velocities(source.gains, values), together=True)
        rates = np.abs(np.linalg.eigvals(slopes)).max(axis=1, initial=0)
        return float(np.median(rates) if is_rough and len(rates) else rates.max(initial=0))

    def missed_passages(self, step: float) -> float:
        """Return about the share of passages that are missed because the Brownian bridge knows only white noise."""
        watched = set().union(*map(names, self.equations.margins))
        found = 0.0
        for source, gains in zip(self.equations.sources, self.gains, strict=True):
            for name, gain in zip(self.variables, np.sqrt(typical(gains**2)), strict=True):
                if name in watched and gain and self.spreads[name]:
                    found = max(found, gain * source.noise.typical_impulse(step) / 2 / self.spreads[name])
        return found


def _repeated(part: Any, states: int, copies: int) -> Any:
    """Return so many copies of the rows of a value that has one for each state. Any other value serves as it is."""
    return np.tile(part, (copies, 1)) if np.ndim(part) == 2 and len(part) == states > 1 else part


def typical(values: np.ndarray) -> np.ndarray:
    """Return the mean of each variable over states and sites."""
    return np.asarray(np.nan_to_num(values, posinf=0).mean(axis=(1, 2)))
