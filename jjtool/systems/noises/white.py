"""Gaussian white noise."""

from dataclasses import dataclass

from jjtool.systems.noises.noise import Noise


@dataclass(frozen=True)
class White(Noise):
    intensity: float

    @property
    def white(self) -> float:
        return self.intensity
