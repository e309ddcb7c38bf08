"""A progress bar that appears only when the work turns out to be long."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Progress = Callable[[float, float | None], Any]
_PATIENCE_SECONDS = 1.5


@contextlib.contextmanager
def reporter(progress: bool | Progress) -> Iterator[Progress]:
    """The function that ``progress=`` stands for."""
    with contextlib.closing(ProgressBar()) as bar:
        yield progress if callable(progress) else bar if progress else lambda done, total: None


def new_bar(*items: Any, **options: Any) -> Any:
    """A tqdm bar that leaves nothing behind. In a notebook it is text: a closed widget stays as "model not found"."""
    from tqdm import tqdm

    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        options |= {"file": _CellLine(), "ncols": 80, "position": 0, "disable": bool(options.get("disable"))}
    return tqdm(*items, leave=False, **options)


class _CellLine:
    """A file for tqdm, whose last line is an output of the running cell."""

    encoding = "utf-8"
    _output: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        shown = {"text/plain": text.strip()}
        if self._output is not None:
            self._output.update(shown, raw=True)
        elif text.strip():
            self._output = display(shown, raw=True, display_id=True)


class ProgressBar:
    """Call it with the seconds of sound done and their total, if known."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._bar: Any = None

    def __call__(self, done: float, total: float | None) -> None:
        if self._bar is None:
            if time.monotonic() - self._began < _PATIENCE_SECONDS:
                return
            # With disable=None, tqdm writes nothing into a log that is no terminal.
            self._bar = new_bar(total=total, initial=done, unit=" s", unit_scale=True, desc="Sound", disable=None)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
