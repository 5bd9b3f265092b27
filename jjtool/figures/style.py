"""The style that all figures share, their titles and captions, and saving them."""

from __future__ import annotations

import importlib
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jjtool.figures import pdf_writer
from jjtool.support.warning_filters import ignoring_warnings
from jjtool.support.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP*"
DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)), (0, (2, 1)), (0, (1, 3)))
#: The resolution of figure.png.
_DPI = 200
#: The caption's font size in points.
_CAPTION_POINTS = 6.5
_HARMLESS_WARNINGS = "Glyph|No artists with labels|Data has no positive|constrained_layout"
_STYLE: Any = {
    "font.size": 9,
    "axes.labelsize": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "errorbar.capsize": 2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply jjtool's Matplotlib settings, and silence harmless warnings, within this context."""
    import matplotlib

    with ignoring_warnings(_HARMLESS_WARNINGS), matplotlib.rc_context(_STYLE):
        yield


def warm_up() -> None:
    """Load the writers and the font, which the first figure would otherwise wait for."""
    from matplotlib import font_manager

    importlib.import_module("matplotlib.backends.backend_agg")
    importlib.import_module("matplotlib.figure")
    if not pdf_writer.is_running():
        importlib.import_module("matplotlib.backends.backend_pdf")
        importlib.import_module("fontTools.subset")
    font_manager.get_font(font_manager.findfont("DejaVu Sans"))


def literal(text: str, longest: int = 70) -> str:
    """Return a user's text, shortened and escaped so that Matplotlib shows it as it is.

    Dollar signs would start mathematics, and a leading underscore would hide a label from the legend.
    """
    text = printable(text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")
    return f"\u200b{text}" if text.startswith("_") else text


def colours(count: int) -> list[Any]:
    """Return `count` colours: Okabe and Ito's if they suffice, and otherwise a gradient."""
    import matplotlib

    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [matplotlib.colormaps["viridis"](0.9 * i / (count - 1)) for i in range(count)]


def new_figure(width: float = 6.4, height: float = 4.6) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def inset(axes: Axes, box: tuple[float, float, float, float], ylabel: str, xlabel: str = "") -> Axes:
    """Return a small inset. `box` is its left, bottom, width and height, as fractions of `axes`."""
    small = axes.inset_axes(box)
    small.tick_params(labelsize=7)
    small.set_ylabel(ylabel, fontsize=7.5, labelpad=1)
    small.set_xlabel(xlabel, fontsize=7.5, labelpad=1)
    small.xaxis.get_offset_text().set_fontsize(7)
    small.yaxis.get_offset_text().set_fontsize(7)
    small.set_in_layout(False)
    return small


def finish(figure: Figure, title: str, caption: Sequence[str]) -> None:
    """Add the title and the caption, and freeze the layout so that the PNG and the PDF share it."""
    width, height = figure.get_size_inches()
    lines = [line for text in caption for line in textwrap.wrap(text, int(width * 124 / _CAPTION_POINTS))]
    room = (len(lines) * 1.3 + 0.8) * _CAPTION_POINTS / 72
    figure.set_size_inches(width, height + room)
    figure.text(
        0.012,
        0.03 / height,
        "\n".join(literal(line, 999) for line in lines),
        fontsize=_CAPTION_POINTS,
        color="0.25",
        va="bottom",
    )
    if title:
        figure.suptitle(
            "\n".join(literal(line, 999) for line in textwrap.wrap(title[:300], int(width * 11.5))), fontsize=11
        )
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, room / (height + room), 1, height / (height + room)))
    engine.execute(figure)
    figure.set_layout_engine(None)


def picture_figure(path: Path) -> Figure:
    """Return a figure that shows a stored picture."""
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    picture = imread(path)
    figure = Figure(figsize=(picture.shape[1] / _DPI, picture.shape[0] / _DPI), dpi=_DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(picture)
    axes.set_axis_off()
    return figure


def save(figure: Figure, folder: Path) -> None:
    """Write figure.png and figure.pdf into `folder`."""
    taken = pdf_writer.submit(figure)
    figure.savefig(folder / "figure.png", dpi=_DPI, pil_kwargs={"compress_level": 1})
    if not (taken and pdf_writer.collect(folder / "figure.pdf")):
        figure.savefig(folder / "figure.pdf")
