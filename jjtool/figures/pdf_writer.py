"""A background process that writes each figure's PDF while the main process writes its PNG.

Loading the PDF back end and embedding fonts take a quarter of a short run. If the process fails, the caller writes the
PDF itself.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jjtool.support.sidecar import Sidecar, answer_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_sidecars: list[Sidecar] = []


@contextmanager
def background_process() -> Iterator[None]:
    """Keep a PDF-writing process running within this context."""
    _sidecars.append(Sidecar(__name__))
    try:
        yield
    finally:
        _sidecars.pop().close()


def is_running() -> bool:
    return bool(_sidecars)


def submit(figure: "Figure") -> bool:
    """Send the figure to the background process, and return whether it was accepted."""
    return is_running() and _sidecars[-1].ask(figure)


def collect(path: Path) -> bool:
    """Write the PDF of the submitted figure to `path`, and return whether the process delivered one."""
    if content := _sidecars[-1].answer():
        path.write_bytes(content)
    return bool(content)


def serve() -> None:
    """Run the background process: draw a dummy figure to load everything, then turn each figure received into a PDF."""
    import gc

    gc.disable()
    from jjtool.figures import page, style

    def pdf(figure: "Figure") -> bytes:
        content = io.BytesIO()
        figure.savefig(content, format="pdf")
        return content.getvalue()

    with style.house_style():
        figure = page.new_figure()
        figure.text(0, 0, "loads what the first figure would wait for")
        pdf(figure)
        gc.freeze()
        gc.enable()
        answer_with(pdf)
