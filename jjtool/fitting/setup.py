"""What a fit can estimate for one file: its junction, and how its currents were read."""

from typing import NamedTuple

from jjtool.support import units
from jjtool.theory.lab import Device

PARAMETER_KINDS = {
    "critical_current": units.CURRENT,
    "capacitance": units.CAPACITANCE,
    "resistance": units.RESISTANCE,
    "temperature": units.TEMPERATURE,
    "readout_noise": units.CURRENT,
    "offset": units.CURRENT,
}


class Setup(NamedTuple):
    critical_current: float
    capacitance: float
    resistance: float
    temperature: float
    #: The deviation of Gaussian noise on each reading. A slope at zero looks just below it, too.
    readout_noise: float | None = None
    #: current = reading + offset
    offset: float = 0.0

    @property
    def device(self) -> Device:
        return Device(*self[:4])
