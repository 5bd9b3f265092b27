"""The kinds of noise that can be added to the thermal one. All their numbers are in normalized units."""

from jjtool.systems.noises.coloured import Coloured
from jjtool.systems.noises.levy import Levy
from jjtool.systems.noises.noise import Noise
from jjtool.systems.noises.shot import Shot
from jjtool.systems.noises.white import White

#: The class of each kind. Its fields are the keys that it needs in an experiment file.
KINDS: dict[str, type[Noise]] = {"white": White, "coloured": Coloured, "shot": Shot, "levy": Levy}
