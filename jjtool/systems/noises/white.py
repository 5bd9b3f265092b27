"""Gaussian white noise."""

from dataclasses import dataclass

from jjtool.systems.noises.noise import Noise


@dataclass(frozen=True)
class White(Noise):
    """Gaussian noise with the correlation 2 × intensity × δ(t - t')."""

    intensity: float

    @property
    def white(self) -> float:
        return self.intensity
