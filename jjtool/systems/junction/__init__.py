"""The Josephson junction: its parts, its equations, and what is known of it in closed form."""

from jjtool.systems.junction.device import Junction, Readout, Shunt

__all__ = ["Junction", "Readout", "Shunt"]
