"""What the command line tells the user while it works."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from numba.core import event
from tqdm import tqdm

from ..errors import InputWarning


def say(message: str) -> None:
    """Write to standard error without breaking a progress bar."""
    tqdm.write(f"pitchnodes: {message}", file=sys.stderr)


def write_out(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning about the input once, as one line without Python's source."""
    said: set[str] = set()
    with warnings.catch_warnings(action="always", category=InputWarning):
        show_others = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                show_others(message, category, *place, **more)
            elif str(message) not in said:
                said.add(str(message))
                say(f"warning: {message}")

        warnings.showwarning = show
        yield


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling its kernels for this machine; later runs start at once")

    def on_end(self, _: Any) -> None:
        pass


def explain_compiling() -> contextlib.AbstractContextManager[Any]:
    """Say once why the command waits. numba raises this event only when its cache lacks a kernel."""
    return event.install_listener("numba:compile", _CompileNotice())
