"""What only the browser can do for a view: hear its microphone, and read a file from the user's disk."""

import os
import queue
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import traitlets

import pitchnodes as pn

from .status import stay_idle_for
from .widget import PageWidget, module

_POLL_SECONDS = 0.05
_BACKLOG_SECONDS = 60
_PIECES = 4
MOST_UPLOADED = 5 * 10**9  # bytes; above the largest WAV file, which holds two hours of stereo at 96 kHz
_UPLOADS = "pitchnodes-uploads-"


class BrowserMicrophone(PageWidget):
    """An endless iterable of blocks at `sr`. The browser holds the device only while `recording` is true."""

    _esm = module("microphone.js")
    recording = traitlets.Bool(False).tag(sync=True)
    sr = 48000

    def __init__(self, on_painted: Callable[[int], None], on_error: Callable[[str], None]) -> None:
        super().__init__()
        self._on_painted, self._on_error = on_painted, on_error
        self._blocks: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()
        self._take, self._next, self._heard_at = None, 0, 0.0
        self._resampler: pn.Stream | None = None
        self.lost = 0  # samples that never reached the graph
        self.on_msg(self._receive)
        stay_idle_for(self)

    @property
    def heard(self) -> bool:
        """Whether the browser has ever sent sound."""
        return self._take is not None

    def __iter__(self) -> Iterator[np.ndarray]:
        blocks = self._blocks = queue.SimpleQueue()
        yield np.zeros(0, np.float32)
        while True:
            try:
                block = blocks.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield np.zeros(0, np.float32)  # lets the graph see that it is to stop
                continue
            # The browser sends twelve blocks a second. In pieces, evenly spaced, they make a smooth picture.
            due = time.monotonic()
            for piece in np.array_split(block, _PIECES):
                if blocks.empty():
                    time.sleep(max(due - time.monotonic(), 0))
                yield piece[:0]  # the view then knows that a change made during the wait applies to this piece
                due += len(piece) / self.sr
                yield piece

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[Any]) -> None:
        if "error" in message:
            self._on_error(
                f"The browser gave no microphone ({message['error']}). Allow it for this page, which must be on "
                "localhost or https, or choose Sound device."
            )
            return
        if self.recording:
            self._hear(message, np.frombuffer(bytes(buffers[0]), np.float32))
        if message.get("painted") is not None:
            self._on_painted(message["painted"])

    def _hear(self, message: dict[str, Any], block: np.ndarray) -> None:
        if message["take"] != self._take:
            if time.monotonic() - self._heard_at < 0.3:
                return  # a second page shows this view, and hears the same
            self._take, self._next = message["take"], message["position"]
            self._resampler = None if message["sr"] == self.sr else pn.Resample(self.sr).stream(sr=message["sr"])
        self.lost += message["position"] - self._next
        self._next, self._heard_at = message["position"] + len(block), time.monotonic()
        if self._blocks.qsize() * len(block) > _BACKLOG_SECONDS * self.sr:
            self.lost += len(block)
        else:
            self._blocks.put(self._resampler.push(block)["audio"] if self._resampler else block)


class Upload(PageWidget):
    """Copies a file to a temporary folder, piece by piece: Jupyter drops the connection at a message over 10 MB."""

    _esm = module("upload.js")
    label = traitlets.Unicode().tag(sync=True)
    tip = traitlets.Unicode().tag(sync=True)

    def __init__(self, label: str, tip: str, on_file: Callable[[Path], None], on_error: Callable[[str], None]) -> None:
        super().__init__(label=label, tip=tip)
        self._on_file, self._on_error = on_file, on_error
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._path: Path | None = None
        self._stored = 0  # bytes; earlier files stay, as an analysis or a reference may still name them
        self.on_msg(self._receive)

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[Any]) -> None:
        coming = max(message.get("size", 0) - message["offset"], memoryview(buffers[0]).nbytes)
        if self._stored + coming > MOST_UPLOADED:
            self.send({"failed": True})
            room = f"has room for {(MOST_UPLOADED - self._stored) / 1e9:.1f} GB more"
            limit = f"A view takes {MOST_UPLOADED / 1e9:g} GB of uploads, and this one {room}"
            self._on_error(f"{message['name']} is too large. {limit}; upload a part, or compress it as FLAC.")
            return
        try:
            if message["offset"] == 0 or self._path is None:
                self._folder = self._folder or tempfile.TemporaryDirectory(prefix=_UPLOADS)
                name = message["name"].replace("/", "_").replace("\\", "_").lstrip(".") or "upload"
                self._path = Path(tempfile.mkdtemp(dir=self._folder.name), name)
            with self._path.open("ab") as file:
                self._stored += file.write(buffers[0])
        except (OSError, ValueError) as error:
            self.send({"failed": True})
            self._on_error(f"The upload could not be stored: {error}")
            return
        self.send({})
        if message["last"]:
            self._on_file(self._path)

    def close(self) -> None:
        if folder := getattr(self, "_folder", None):
            folder.cleanup()
        super().close()


def is_upload(path: str | os.PathLike[str]) -> bool:
    """Whether a file came through an `Upload`, and so is deleted with its view."""
    return Path(path).parent.parent.name.startswith(_UPLOADS)
