"""Runs the bundled experiments, or those named, and remakes the small pictures in docs/figures."""

import sys

from PIL import Image

import jjtool
from jjtool.support.resources import EXPERIMENTS, bundled_experiments

WIDTH = 760

if __name__ == "__main__":
    folder = EXPERIMENTS.parent / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for name in sys.argv[1:] or bundled_experiments():
        picture = Image.open(f"{jjtool.run(name).folder}/figure.png").convert("RGB")
        picture.thumbnail((WIDTH * picture.width // 1280, 10**4), Image.Resampling.LANCZOS)
        picture.quantize(64, Image.Quantize.FASTOCTREE).save(folder / f"{name}.png", optimize=True)
