"""Noise on top of the thermal one. One kind a file; all numbers are normalized."""

from jjtool.systems.noises.coloured import Coloured
from jjtool.systems.noises.levy import Levy
from jjtool.systems.noises.noise import Noise
from jjtool.systems.noises.shot import Shot
from jjtool.systems.noises.white import White

#: A kind's fields are the keys that it needs.
KINDS: dict[str, type[Noise]] = {"white": White, "coloured": Coloured, "shot": Shot, "levy": Levy}
