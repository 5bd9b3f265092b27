"""A figure as a page: its size, the places of its panels, its title and caption, and its files."""

from __future__ import annotations

import importlib
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jjtool.figures import pdf_writer
from jjtool.figures.style import ink, is_narrow, literal, setting, wanted_size
from jjtool.support.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec

#: The file that holds the whole caption, whatever the figure shows of it.
CAPTION_FILE = "caption.txt"
#: The resolution at which a stored picture is shown.
_DPI = 200
#: The caption's font size in points, and the distance between its lines as a multiple of that.
_CAPTION_POINTS = 6.5
_LINE_SPACING = 1.25
#: Text keeps so many inches from the edges, and on average fills this share of the rest.
_MARGIN_INCHES = 0.05
_USED_WIDTH = 0.89
#: The width of a text's characters is measured on so many of them.
_MEASURED_CHARACTERS = 200
#: A panel with a side of fewer inches than this can't be read.
_SMALLEST_PANEL_INCHES = 0.4
#: In a figure of a given height, the caption takes at most this share of it.
_MAX_CAPTION_SHARE = 0.3
#: The mark of a legend that spans the foot of the figure.
_FOOT = "legend at the foot"
#: Where a narrow figure stacks its panels, each is this many times as high as the figure is wide.
_STACKED_ASPECT = 0.7


def warm_up() -> None:
    """Load the writers and the font, which the first figure would otherwise wait for."""
    from matplotlib import font_manager

    importlib.import_module("matplotlib.backends.backend_agg")
    importlib.import_module("matplotlib.figure")
    if not pdf_writer.is_running():
        importlib.import_module("matplotlib.backends.backend_pdf")
        importlib.import_module("fontTools.subset")
    font_manager.get_font(font_manager.findfont("DejaVu Sans"))


def new_figure(width: float = 6.4, height: float = 4.6, panels: int = 1) -> Figure:
    """Return a figure of this size, unless the user asks for another. It is to have so many panels side by side."""
    from matplotlib.figure import Figure

    if len(size := wanted_size()) == 2:
        width, height = size
    elif size:
        natural = height * max(size[0] / width, 0.6)
        width, height = size[0], _STACKED_ASPECT * size[0] * panels if is_narrow() and panels > 1 else natural
    return Figure(figsize=(width, height), layout="constrained")


def is_stacked(figure: Figure) -> bool:
    """Return whether the figure is so tall that its panels stand above each other, and not side by side."""
    return figure.get_figheight() > 0.95 * figure.get_figwidth()


def is_cramped(figure: Figure) -> bool:
    """Return whether the figure is narrow, and too low for its panels to be stacked."""
    return is_narrow() and not is_stacked(figure)


def places(figure: Figure, *widths: float) -> list[SubplotSpec]:
    """Return the places of panels with these relative widths. In a tall figure they are stacked instead."""
    if is_stacked(figure):
        grid = figure.add_gridspec(len(widths), 1)
    else:
        grid = figure.add_gridspec(1, len(widths), width_ratios=widths)
    return [grid[i] for i in range(len(widths))]


def panels(figure: Figure, *widths: float) -> list[Axes]:
    """Return axes in each of the `places`."""
    return [figure.add_subplot(place) for place in places(figure, *widths)]


def inset(axes: Axes, box: tuple[float, float, float, float], ylabel: str, xlabel: str = "") -> Axes:
    """Return a small inset. `box` is its left, bottom, width and height, as fractions of `axes`."""
    small = axes.inset_axes(box)
    small.tick_params(labelsize="small")
    small.set_ylabel(ylabel, fontsize="small", labelpad=1)
    small.set_xlabel(xlabel, fontsize="small", labelpad=1)
    small.xaxis.get_offset_text().set_fontsize("small")
    small.yaxis.get_offset_text().set_fontsize("small")
    small.set_in_layout(False)
    return small


def legend_below(axes: Axes, title: str | None = None) -> None:
    """Put the legend under the axis label, in as many columns as fit. In a cramped figure it takes the whole width."""
    from matplotlib.transforms import offset_copy

    figure: Any = axes.figure
    points, (handles, labels) = float(axes.xaxis.label.get_fontsize()), axes.get_legend_handles_labels()
    inches = figure.get_figwidth() * (0.95 if is_cramped(figure) else axes.get_position().width)
    widths = [points * (0.46 * len(label) + 2.3) / 72 for label in labels]
    fitting = [n for n in range(1, len(labels) + 1) if sum(map(max, np.array_split(widths, n))) <= inches]
    layout: dict[str, Any] = {"ncols": max(fitting, default=1), "columnspacing": 0.8}
    if not is_cramped(figure):
        below = offset_copy(axes.transAxes, figure, y=-2.6 * points, units="points")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, title=title, **layout)
        return
    # The layout knows nothing of this legend, so it is given only the part of the figure above it.
    legend = axes.legend(
        handles, labels, loc="lower center", bbox_to_anchor=(0.5, 0), bbox_transform=figure.transFigure, **layout
    )
    legend.set(in_layout=False, gid=_FOOT)


def finish(figure: Figure, title: str, caption: Sequence[str]) -> str:
    """Add the title and the caption, and return advice if the panels are too small to read, or else "".

    The figure grows by the caption, unless the user has given its height.
    """
    width, height = figure.get_size_inches()
    line_inches, is_fixed = _CAPTION_POINTS * _LINE_SPACING / 72, len(wanted_size()) == 2
    paragraphs = [" ".join(caption)] if is_narrow() else caption
    lines = [line for text in paragraphs for line in _wrapped(text, width, _CAPTION_POINTS)]
    if is_fixed and len(lines) > (most := max(int(_MAX_CAPTION_SHARE * height / line_inches), 2)):
        lines = [*lines[: most - 1], f"… {CAPTION_FILE} has the whole caption."]
    if lines:
        place: dict[str, Any] = {"x": _MARGIN_INCHES / width, "ha": "left", "linespacing": _LINE_SPACING}
        figure.supxlabel(
            "\n".join(lines), fontsize=_CAPTION_POINTS, fontweight="normal", color=ink(), alpha=0.8, **place
        )
        if not is_fixed:
            figure.set_size_inches(width, height + (len(lines) + 0.5) * line_inches)
    if title:
        text = figure.suptitle("")
        text.set_text("\n".join(_wrapped(title[:300], width, float(text.get_fontsize()))))
    _fix_fonts(figure)
    _make_room_at_the_foot(figure, len(lines) * line_inches)
    if not wanted_size() or _fit_labels(figure) >= _SMALLEST_PANEL_INCHES:
        return ""
    return "figure.size leaves too little room for the panels; give only the width, and the height will suit them."


def _make_room_at_the_foot(figure: Figure, caption_inches: float) -> None:
    """Keep the panels clear of a legend that spans the figure, and raise that legend above the caption."""
    for legend in (one for axes in figure.axes if (one := axes.get_legend()) and one.get_gid() == _FOOT):
        legend.set_bbox_to_anchor((0.5, caption_inches / figure.get_figheight()), figure.transFigure)
        share = (legend.get_window_extent().height / figure.dpi + _MARGIN_INCHES / 2) / figure.get_figheight()
        engine: Any = figure.get_layout_engine()
        engine.set(rect=(0, share, 1, 1 - share))


def _wrapped(text: str, inches: float, points: float) -> list[str]:
    """Return the lines of a text that has to fit this width. Its mean width of a character is measured."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    sample = printable(text[:_MEASURED_CHARACTERS])
    length = text_to_path.get_text_width_height_descent(sample, FontProperties(size=points), False)[0] / 72
    characters = int(_USED_WIDTH * (inches - 2 * _MARGIN_INCHES) * len(sample) / length) if length else 1
    return [literal(line, 999) for line in textwrap.wrap(text, max(characters, 1))]


def _fit_labels(figure: Figure) -> float:
    """Break each axis label that is longer than its axis into two lines, and return the shortest side of a panel."""
    engine: Any = figure.get_layout_engine()
    plots = [axes for axes in figure.axes if axes.axison and axes.get_label() != "<colorbar>"]
    for side in (1, 0):  # a second line in a vertical label takes away some of the width, so those come first
        engine.execute(figure)
        for axes in plots:
            label = (axes.xaxis, axes.yaxis)[side].label
            text = label.get_text()
            spaces = [i for i, character in enumerate(text) if character == " "]
            if spaces and "\n" not in text and label.get_window_extent().size[side] > 1.05 * axes.bbox.size[side]:
                middle = min(spaces, key=lambda i: abs(i - len(text) / 2))
                label.set_text(f"{text[:middle]}\n{text[middle + 1 :]}")
    return min([min(axes.bbox.size) / figure.dpi for axes in plots], default=math.inf)


def _fix_fonts(figure: Figure) -> None:
    """Name each text's font. A family such as "serif" would be looked up again when the style no longer applies."""
    from matplotlib import font_manager, rcParamsDefault
    from matplotlib.text import Text

    families = [f"font.{family}" for family in ("serif", "sans-serif", "monospace", "cursive", "fantasy")]
    defaults: Any = rcParamsDefault
    if any(setting(key) != defaults[key] for key in families):
        for text in figure.findobj(Text):
            font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            text.set_fontfamily([font.family_name, "DejaVu Sans"])  # the second has the Greek letters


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
    """Write figure.png and figure.pdf into `folder`. The layout is worked out once, so that the two share it."""
    if (engine := figure.get_layout_engine()) and figure.axes:
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        taken = pdf_writer.submit(figure)
        figure.savefig(folder / "figure.png", pil_kwargs={"compress_level": 1})
        if not (taken and pdf_writer.collect(folder / "figure.pdf")):
            figure.savefig(folder / "figure.pdf")
    finally:
        figure.set_layout_engine(engine)
