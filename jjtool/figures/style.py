"""The Matplotlib settings, colours and marks that all figures share. Whatever the user has set comes first."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from jjtool.errors import SettingError
from jjtool.support.warning_filters import ignoring_warnings
from jjtool.support.wording import printable, quoted, suggestion

#: Okabe and Ito's colours, which stay distinct with any colour vision.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: Measurements take darker colours, mostly of Paul Tol's muted set, so that none looks like a simulation.
_DATA_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#8C564B", "#AA4499", "#117733", "#777777")
MARKERS = "osD^vP*"
DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)), (0, (2, 1)), (0, (1, 3)))
#: A figure of up to so many inches is narrow, like a journal's column. It gets smaller text and fewer details.
_NARROW_INCHES = 5.0
#: jjtool's own settings, each of which applies only if the user has left it at Matplotlib's default.
_DEFAULTS: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "errorbar.capsize": 2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
#: The changes for a narrow figure. Its smallest text has 6.25 points.
_NARROW: dict[str, Any] = {
    "font.size": 7.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "errorbar.capsize": 1.5,
    "axes.labelpad": 2,
    "figure.titlesize": "medium",
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 0.8,
    "savefig.dpi": 400,
}
#: These hold in any style. TeX would run users' labels as code, and the others would change the figure's size.
_REQUIRED: dict[str, Any] = {
    "text.usetex": False,
    "text.parse_math": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}
#: Notebooks set this figure size by themselves, so it is no wish of the user's.
_NOTEBOOK_SIZE = [6.0, 4.0]
_HARMLESS_WARNINGS = "Glyph|No artists with labels|Data has no positive|constrained_layout"
#: Within `house_style`, the width and the height that the user asks for. Either or both may be missing.
_SIZE: ContextVar[tuple[float, ...]] = ContextVar("size", default=())


def style_settings(name: str, folder: Path) -> dict[str, Any]:
    """Return the settings of a Matplotlib style, given its name or its path from `folder`, or raise SettingError."""
    import matplotlib
    from matplotlib.style import library

    if name in library or name == "default":
        bundled: Any = library.get(name, {})
        return dict(bundled)
    try:
        path = (folder / Path(name).expanduser()).absolute()
        settings: Any = matplotlib.rc_params_from_file(path, use_default_template=False) if path.is_file() else None
    except (OSError, ValueError, RuntimeError) as error:
        raise SettingError(
            "figure.style", f"{quoted(name)} can't be read ({printable(error)}); save it as UTF-8."
        ) from None
    if settings is None:
        known = [style for style in library if not style.startswith("_")]
        raise SettingError(
            "figure.style", f"{quoted(name)} is neither a file nor a known style; {suggestion(name, known)}"
        )
    return {key: settings[key] for key in settings if not key.startswith(("backend", "interactive"))}


@contextmanager
def house_style(style: dict[str, Any] | None = None, size: tuple[float, ...] = ()) -> Iterator[None]:
    """Draw with jjtool's settings within this context, but for those that the user's own or `style` change."""
    import matplotlib

    with ignoring_warnings(_HARMLESS_WARNINGS), matplotlib.rc_context():
        current: Any = matplotlib.rcParams
        original: Any = matplotlib.rcParamsDefault
        if not size and "figure.figsize" in (style or ()):
            size = tuple((style or {})["figure.figsize"])
        elif not size and current["figure.figsize"] not in (original["figure.figsize"], _NOTEBOOK_SIZE):
            size = tuple(current["figure.figsize"])
        token = _SIZE.set(size)
        defaults = _DEFAULTS | (_NARROW if is_narrow() else {})
        current.update({key: value for key, value in defaults.items() if current[key] == original[key]})
        current.update((style or {}) | _REQUIRED)
        try:
            yield
        finally:
            _SIZE.reset(token)


def wanted_size() -> tuple[float, ...]:
    return _SIZE.get()


def is_narrow() -> bool:
    return bool(wanted_size()) and wanted_size()[0] <= _NARROW_INCHES


def setting(key: str) -> Any:
    """Return the present value of one of Matplotlib's settings."""
    import matplotlib

    settings: Any = matplotlib.rcParams
    return settings[key]


def thin(share: float = 0.65) -> float:
    """Return a line width, as a share of the style's."""
    return float(share * setting("lines.linewidth"))


def ink() -> Any:
    """Return the colour of text, which stands out from any style's background."""
    return setting("text.color")


def literal(text: str, longest: int = 70) -> str:
    """Return a user's text, shortened and escaped so that Matplotlib shows it as it is.

    Dollar signs would start mathematics, and a leading underscore would hide a label from the legend.
    """
    text = printable(text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")
    return f"\u200b{text}" if text.startswith("_") else text


def colours(count: int) -> list[Any]:
    """Return `count` colours: those of the user's style or else Okabe and Ito's, or a gradient if they are too few."""
    import matplotlib

    cycle = setting("axes.prop_cycle")
    is_own = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and "color" in cycle.keys
    return _first_of(cycle.by_key()["color"] if is_own else _COLOURS, count, "viridis")


def data_colours(count: int) -> list[Any]:
    """Return a colour for each of so many measurements."""
    return _first_of(_DATA_COLOURS, count, "copper")


def _first_of(palette: Any, count: int, gradient: str) -> list[Any]:
    import matplotlib

    if count <= len(palette):
        return list(palette[:count])
    return [matplotlib.colormaps[gradient](0.9 * i / (count - 1)) for i in range(count)]
