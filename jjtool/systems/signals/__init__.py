"""The shapes of the signals that can be added to the bias. All their numbers are in normalized units."""

from jjtool.systems.signals.gaussian import Gaussian
from jjtool.systems.signals.rectangle import Rectangle
from jjtool.systems.signals.signal import Envelope
from jjtool.systems.signals.sine import Sine
from jjtool.systems.signals.table import Table

#: The class of each shape. Its fields are the keys that it needs in an experiment file.
SHAPES: dict[str, type[Envelope]] = {"sine": Sine, "gaussian": Gaussian, "rectangle": Rectangle, "table": Table}
