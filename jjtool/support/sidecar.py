"""A second Python process that answers pickled questions. Unlike multiprocessing, it never imports the user's script.

If anything fails there, no answer comes, and the caller does the work itself.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Sidecar:
    def __init__(self, module: str) -> None:
        """It runs that module's `serve()`."""
        self.process: subprocess.Popen[bytes] | None = None
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
        with suppress(OSError):
            # In a process group of its own, it outlives a Ctrl-C, after which there may still be work for it.
            self.process = subprocess.Popen(
                [sys.executable, "-c", code, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def ask(self, question: object) -> bool:
        """Whether it was taken."""
        with suppress(OSError, ValueError, pickle.PicklingError, AttributeError, TypeError):
            if self.process and self.process.stdin:
                self.process.stdin.write(pickle.dumps(question))
                self.process.stdin.flush()
                return True
        return False

    def answer(self) -> Any:
        """None if it has failed."""
        with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            if self.process and self.process.stdout:
                return pickle.load(self.process.stdout)
        return None

    def close(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
            for pipe in filter(None, (self.process.stdin, self.process.stdout)):
                with suppress(OSError):
                    pipe.close()


def answer_with(function: Callable[[Any], object]) -> None:
    """The sidecar's own loop, which ends when the pipe closes."""
    while True:
        pickle.dump(function(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()
