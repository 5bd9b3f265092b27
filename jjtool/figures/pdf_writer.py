"""A second process that writes each figure's PDF while this one writes its PNG.

Loading the writer and embedding fonts take a quarter of a short run. If anything fails, the caller writes the file.
"""

import io
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_processes: list["subprocess.Popen[bytes]"] = []
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from jjtool.figures.pdf_writer import serve; serve()"


@contextmanager
def standing_by() -> Iterator[None]:
    with suppress(OSError):
        pipe, line = subprocess.PIPE, [sys.executable, "-c", _SERVE, *sys.path]
        # In a process group of its own, it outlives a Ctrl-C, after which there is still a figure to draw.
        _processes.append(
            subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)
        )
    try:
        yield
    finally:
        while _processes:
            process = _processes.pop()
            process.kill()
            with suppress(OSError):
                process.communicate()


def is_standing_by() -> bool:
    return bool(_processes)


def hand_over(figure: "Figure") -> bool:
    """Whether it was taken."""
    for process in _processes:
        assert process.stdin is not None
        with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
            process.stdin.write(pickle.dumps(figure))
            process.stdin.flush()
            return True
    return False


def collect(path: Path) -> bool:
    """Writes the PDF of the figure that was taken, and tells whether there was one."""
    assert _processes[0].stdout is not None
    try:
        content = pickle.load(_processes[0].stdout)
    except (EOFError, pickle.UnpicklingError):
        return False
    path.write_bytes(content)
    return True


def serve() -> None:
    import gc

    gc.disable()
    from jjtool.figures import style

    with style.house_style():
        figure = style.new_figure()
        figure.text(0, 0, "loads what the first figure would wait for")
        figure.savefig(io.BytesIO(), format="pdf")
        while True:  # until the pipe closes
            content = io.BytesIO()
            pickle.load(sys.stdin.buffer).savefig(content, format="pdf")
            pickle.dump(content.getvalue(), sys.stdout.buffer)
            sys.stdout.flush()
            gc.collect()
