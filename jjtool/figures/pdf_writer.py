"""A second process that writes each figure's PDF while this one writes its PNG.

Loading the writer and embedding fonts take a quarter of a short run. If anything fails, the caller writes the file.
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
    _sidecars.append(Sidecar(__name__))
    try:
        yield
    finally:
        _sidecars.pop().close()


def is_running() -> bool:
    return bool(_sidecars)


def submit(figure: "Figure") -> bool:
    """Whether it was taken."""
    return is_running() and _sidecars[-1].ask(figure)


def collect(path: Path) -> bool:
    """Writes the PDF of the figure that was taken, and tells whether there was one."""
    if content := _sidecars[-1].answer():
        path.write_bytes(content)
    return bool(content)


def serve() -> None:
    import gc

    gc.disable()
    from jjtool.figures import style

    def pdf(figure: "Figure") -> bytes:
        content = io.BytesIO()
        figure.savefig(content, format="pdf")
        return content.getvalue()

    with style.house_style():
        figure = style.new_figure()
        figure.text(0, 0, "loads what the first figure would wait for")
        pdf(figure)
        gc.freeze()
        gc.enable()
        answer_with(pdf)
