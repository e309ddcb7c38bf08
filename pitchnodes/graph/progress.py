"""A progress bar that appears only when the work turns out to be long."""

import contextlib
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


class ProgressBar:
    """Call it with the seconds of sound done and their total, if known."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._bar: Any = None

    def __call__(self, done: float, total: float | None) -> None:
        if self._bar is None:
            if time.monotonic() - self._began < _PATIENCE_SECONDS:
                return
            from tqdm.auto import tqdm

            # With disable=None, tqdm writes nothing into a log that is no terminal.
            style = {"unit": " s", "unit_scale": True, "desc": "Sound", "leave": False, "disable": None}
            self._bar = tqdm(total=total, initial=done, **style)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
