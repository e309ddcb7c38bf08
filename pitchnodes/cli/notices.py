"""What the command line tells the user while it works."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event
from tqdm import tqdm


def say(message: str) -> None:
    """Write to standard error without breaking a progress bar."""
    tqdm.write(f"pitchnodes: {message}", file=sys.stderr)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling its kernels for this machine; later runs start at once")

    def on_end(self, _: Any) -> None:
        pass


def explain_compiling() -> AbstractContextManager[Any]:
    """Say once why the command waits. numba raises this event only when its cache lacks a kernel."""
    return event.install_listener("numba:compile", _CompileNotice())
