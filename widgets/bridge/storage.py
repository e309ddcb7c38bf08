"""Small things that must outlive a page and its kernel: on the user's disk, or in a visitor's browser."""

import base64
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from .assets import script

OnLoaded = Callable[[Iterable[bytes]], None]
_KEPT_VERSIONS = 10


class DiskStorage:
    """Each user of a key writes a file of their own, so two views of one sound cannot erase each other's."""

    def __init__(self, on_error: Callable[[str], None]) -> None:
        state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        self._folder, self._on_error = Path(state, "pitchnodes", "edits"), on_error
        self._key = self._own = ""

    def load(self, key: str, on_loaded: OnLoaded) -> None:
        """From now on use ``key``. ``on_loaded`` gets what was stored under it, the newest first."""
        self._key, self._own = key, f"{key}-{time.time_ns()}.npz"
        on_loaded(path.read_bytes() for path in self._newest_first())

    def save(self, data: bytes) -> None:
        partial = self._folder / f".{self._own}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(data)
                os.fsync(file.fileno())
            partial.replace(self._folder / self._own)
            for path in self._newest_first()[_KEPT_VERSIONS:]:
                path.unlink(missing_ok=True)
        except OSError as error:
            self._on_error(f"{self._folder}: {error.strerror}")

    def _newest_first(self) -> list[Path]:
        paths = self._folder.glob(f"{self._key}-*.npz")
        return sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)


class BrowserStorage(anywidget.AnyWidget):
    """The same in the page's local storage: visitors of a published view must not see each other's."""

    _esm = script("storage.js")
    key = traitlets.Unicode().tag(sync=True)

    def __init__(self, on_error: Callable[[str], None]) -> None:
        super().__init__()
        self._on_error = on_error
        self._on_loaded: OnLoaded | None = None
        self.on_msg(self._receive)

    def load(self, key: str, on_loaded: OnLoaded) -> None:
        self._on_loaded = on_loaded
        self.key = key

    def save(self, data: bytes) -> None:
        self.send({"key": self.key, "text": base64.b64encode(data).decode()})

    def _receive(self, _: Any, message: dict[str, Any], __: Any) -> None:
        if "error" in message:
            self._on_error(str(message["error"]))
        elif message.get("key") == self.key and self._on_loaded is not None:
            on_loaded, self._on_loaded = self._on_loaded, None
            on_loaded([base64.b64decode(message["text"])] if message.get("text") else [])
