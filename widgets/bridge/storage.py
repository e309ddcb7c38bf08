"""Small records that must outlive a page and its kernel: on the user's disk, or in a visitor's browser."""

import base64
import binascii
import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import traitlets

from .widget import PageWidget, module

Records = Mapping[str, bytes]  # by name


class DiskStorage:
    spares = 10  # so many older records of one thing are worth keeping

    def __init__(self, on_error: Callable[[str], None]) -> None:
        state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        self._folder, self._on_error = Path(state, "pitchnodes", "edits"), on_error
        self.place = os.fspath(self._folder)

    def load(self, prefixes: Sequence[str], on_loaded: Callable[[Records], None]) -> None:
        """``on_loaded`` gets the records whose names begin so, the newest first. One that cannot be read is empty."""
        found = []
        for path in (path for prefix in prefixes for path in self._folder.glob(f"{prefix}-*.npz")):
            try:
                found.append((path.stat().st_mtime_ns, path.stem, path.read_bytes()))
            except FileNotFoundError:  # another editor has just removed it
                continue
            except OSError:
                found.append((0, path.stem, b""))
        on_loaded({name: data for _, name, data in sorted(found, reverse=True)})

    def save(self, name: str, data: bytes, superseded: Records) -> None:
        """Once ``data`` is safe, the ``superseded`` records are removed, unless they have changed."""
        partial = self._folder / f".{name}.npz"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._folder / f"{name}.npz")
        except OSError as error:
            self._on_error(f"{self._folder}: {error.strerror}")
            return
        for old, contents in superseded.items():
            with contextlib.suppress(OSError):
                if (path := self._folder / f"{old}.npz").read_bytes() == contents:
                    path.unlink()


class BrowserStorage(PageWidget):
    """The same in the page's local storage: visitors of a published view must not see each other's."""

    _esm = module("storage.js")
    prefixes: Any = traitlets.List(traitlets.Unicode()).tag(sync=True)
    spares, place = 1, "this browser"  # it has room for only a few megabytes

    def __init__(self, on_error: Callable[[str], None]) -> None:
        super().__init__()
        self._on_error = on_error
        self._on_loaded: Callable[[Records], None] | None = None
        self.on_msg(self._receive)

    def load(self, prefixes: Sequence[str], on_loaded: Callable[[Records], None]) -> None:
        self._on_loaded = on_loaded
        self.prefixes = []  # the page answers a change, and the same may be asked for twice
        self.prefixes = list(prefixes)

    def save(self, name: str, data: bytes, superseded: Records) -> None:
        texts = {old: base64.b64encode(contents).decode() for old, contents in superseded.items()}
        self.send({"name": name, "text": base64.b64encode(data).decode(), "superseded": texts})

    def _receive(self, _: Any, message: dict[str, Any], __: Any) -> None:
        if "error" in message:
            self._on_error(str(message["error"]))
        elif message.get("prefixes") == self.prefixes and self._on_loaded is not None:
            on_loaded, self._on_loaded = self._on_loaded, None
            on_loaded({name: _decoded(text) for name, text in message["texts"].items()})


def _decoded(text: str) -> bytes:
    try:
        return base64.b64decode(text)
    except (binascii.Error, ValueError):
        return b""


Storage = DiskStorage | BrowserStorage
