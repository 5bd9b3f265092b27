"""The potential in which a time average takes place, as the searches for other wells see it."""

import numpy as np

from jjtool.accuracy.survey.survey import Survey
from jjtool.expressions.tree import Node, evaluate_all, for_uniform_chain
from jjtool.systems.average_scales import general_scales
from jjtool.systems.effective_bath import effective_bath

#: The force is averaged over so many phases of the slowest drive.
_PHASES = 7


class MeanPotential:
    """The slope of the potential in kT, averaged over the drives, with the start's velocities and all sites alike."""

    def __init__(self, survey: Survey) -> None:
        equations = survey.equations
        self.names, self.values = equations.names, survey.start
        period = max(general_scales(survey.problem).shared_periods, default=0.0)
        self.times = equations.last_change + period * np.arange(_PHASES if period else 1) / _PHASES
        self.start = np.array([survey.start[name] for name in self.names])
        self.forces = [for_uniform_chain(force) for force in equations.forces]
        temperatures = np.array(
            [effective_bath(equations, i, survey.start).temperature for i in range(len(self.names))]
        )
        # Noise reaches a coordinate without any of its own through the others.
        self.factors = -equations.force_unit / np.where(temperatures > 0, temperatures, temperatures.max())

    def slope_along(self, axis: int, positions: np.ndarray) -> np.ndarray:
        """Return the slope along one coordinate, with the others at their start."""
        (force,) = self._mean_forces(self.forces[axis : axis + 1], {self.names[axis]: positions}, positions.shape)
        return np.asarray(self.factors[axis] * force)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Return the gradient at points whose last axis is the coordinate."""
        positions = dict(zip(self.names, np.moveaxis(points, -1, 0), strict=True))
        return np.asarray(
            self.factors * np.stack(self._mean_forces(self.forces, positions, points.shape[:-1]), axis=-1)
        )

    def _mean_forces(
        self, forces: list[Node], positions: dict[str, np.ndarray], shape: tuple[int, ...]
    ) -> list[np.ndarray]:
        times = self.times.reshape(-1, *[1] * len(shape))
        found = evaluate_all(forces, {**self.values, **positions, "t": times})
        return [np.broadcast_to(one.mean(axis=0) if np.ndim(one) > len(shape) else one, shape) for one in found]
