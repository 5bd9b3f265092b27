"""The parameters that a fit can estimate for one file: those of the junction, and those of the readout."""

from typing import NamedTuple

from jjtool.support import units
from jjtool.theory.lab import Device

#: The kind of quantity that each parameter is.
PARAMETER_KINDS = {
    "critical_current": units.CURRENT,
    "capacitance": units.CAPACITANCE,
    "resistance": units.RESISTANCE,
    "temperature": units.TEMPERATURE,
    "readout_noise": units.CURRENT,
    "offset": units.CURRENT,
}


class Setup(NamedTuple):
    """The values of the junction's and the readout's parameters, in SI units."""

    critical_current: float
    capacitance: float
    resistance: float
    temperature: float
    #: The standard deviation of Gaussian noise on each reading, or None if it is not modelled.
    #: A negative value stands for a negative variance, which a central difference at zero noise needs.
    readout_noise: float | None = None
    #: current = reading + offset
    offset: float = 0.0

    @property
    def device(self) -> Device:
        return Device(*self[:4])
