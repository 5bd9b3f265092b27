"""What adds to the bias. One shape a file; all numbers are normalized."""

from jjtool.systems.signals.gaussian import Gaussian
from jjtool.systems.signals.rectangle import Rectangle
from jjtool.systems.signals.signal import Envelope
from jjtool.systems.signals.sine import Sine
from jjtool.systems.signals.table import Table

#: A shape's fields are the keys that it needs.
SHAPES: dict[str, type[Envelope]] = {"sine": Sine, "gaussian": Gaussian, "rectangle": Rectangle, "table": Table}
