"""A figure as a page: its size, the places of its panels, its title and caption, and its files."""

from __future__ import annotations

import importlib
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jjtool.figures import pdf_writer
from jjtool.figures.style import ink, is_narrow, literal, setting, wanted_size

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
#: So many characters of the default font fill an inch, at a font size of one point.
_CHARACTERS = 122
#: In a figure of a given height, the caption takes at most this share of it.
_MAX_CAPTION_SHARE = 0.3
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
    """Put the legend under the axis label, in as many columns as fit."""
    from matplotlib.transforms import offset_copy

    figure: Any = axes.figure
    points = float(axes.xaxis.label.get_fontsize())
    longest = max(map(len, axes.get_legend_handles_labels()[1]))
    columns = max(int(72 * figure.get_figwidth() * axes.get_position().width / (points * (0.45 * longest + 2.4))), 1)
    below = offset_copy(axes.transAxes, figure, y=-2.6 * points, units="points")
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns, title=title, columnspacing=0.8
    )


def finish(figure: Figure, title: str, caption: Sequence[str]) -> None:
    """Add the title and the caption. The figure grows by the caption, unless the user has given its height."""
    width, height = figure.get_size_inches()
    line_inches = _CAPTION_POINTS * _LINE_SPACING / 72
    paragraphs = [_wrapped(text, width, _CAPTION_POINTS) for text in caption]
    if len(wanted_size()) == 2:
        paragraphs = _shortened(paragraphs, int(_MAX_CAPTION_SHARE * height / line_inches))
    if lines := [line for paragraph in paragraphs for line in paragraph]:
        place: dict[str, Any] = {"x": 0.05 / width, "ha": "left", "linespacing": _LINE_SPACING}
        figure.supxlabel(
            "\n".join(lines), fontsize=_CAPTION_POINTS, fontweight="normal", color=ink(), alpha=0.8, **place
        )
        if len(wanted_size()) < 2:
            figure.set_size_inches(width, height + (len(lines) + 0.5) * line_inches)
    if title:
        text = figure.suptitle("")
        text.set_text("\n".join(_wrapped(title[:300], width, float(text.get_fontsize()))))
    _fix_fonts(figure)


def _wrapped(text: str, inches: float, points: float) -> list[str]:
    return [literal(line, 999) for line in textwrap.wrap(text, int(inches * _CHARACTERS / points))]


def _shortened(paragraphs: list[list[str]], most_lines: int) -> list[list[str]]:
    """Return the first paragraphs that fit into so many lines. If any are left out, a last line says where they are."""
    if sum(map(len, paragraphs)) <= most_lines:
        return paragraphs
    kept = [paragraphs[0][: max(most_lines - 1, 1)]]
    for paragraph in paragraphs[1:]:
        if sum(map(len, kept)) + len(paragraph) >= most_lines:
            break
        kept.append(paragraph)
    return [*kept, [f"{CAPTION_FILE} has the whole caption."]]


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
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        taken = pdf_writer.submit(figure)
        figure.savefig(folder / "figure.png", pil_kwargs={"compress_level": 1})
        if not (taken and pdf_writer.collect(folder / "figure.pdf")):
            figure.savefig(folder / "figure.pdf")
    finally:
        figure.set_layout_engine(engine)
