"""Sound that a view can read at any place: a whole recording, or the last seconds of a live input."""

import copy
import math
import tempfile
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

import pitchnodes as pn

from .thinning import Trace, reduce, thin

_OUTLINE = 256  # samples in each column of the outline


class Recording:
    """Call it with blocks, and it keeps their ``port`` in a temporary file, with an outline of it in memory.

    Its sound is always read as (channels, time); ``shape`` tells the leading axes that it came with.
    """

    first = 0
    shape: tuple[int, ...] = ()

    def __init__(self, port: str = "audio") -> None:
        self._port = port
        self._lock = threading.RLock()  # guards the file's position, the length and the outline
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.clear()

    @classmethod
    def of(cls, source: Any, go_on: Callable[[float], bool] = lambda _: True) -> "Recording":
        """What ``source`` gives in one pass, for as long as ``go_on(seconds_read)`` is true."""
        made = cls()
        graph = pn.Graph(source.replace(loop=False, realtime=False) >> pn.Sink(callback=made))
        graph.run(block_size=1 << 16, progress=lambda done, _: None if go_on(done) else graph.stop())
        graph.reset()
        return made

    def clear(self) -> None:
        with self._lock:
            self._file.truncate(0)
            self.sr, self.channels, self.length = 1.0, 1, 0
            self._outline: list[np.ndarray] = []  # pieces shaped (2, channels, columns): the least and the greatest
            self._outlined = 0

    def close(self) -> None:
        with self._lock:
            self._file.close()
            self.length, self._outline = 0, []

    def __del__(self) -> None:
        self._file.close()

    @property
    def duration(self) -> float:
        return self.length / self.sr

    def __call__(self, block: pn.Block) -> None:
        spec, sound = block.specs[self._port], block[self._port]
        with self._lock:
            self.sr, self.channels, self.shape = float(spec.rate), spec.channels, spec.shape
            self._file.seek(4 * self.channels * self.length)
            self._file.write(sound.reshape(self.channels, -1).T.astype(np.float32).tobytes())
            self.length += sound.shape[-1]

    def read(self, first: int, last: int) -> np.ndarray:
        """Samples ``first`` up to ``last``, with zeros where there are none."""
        with self._lock:
            sound = np.zeros((self.channels, max(last - first, 0)), np.float32)
            start, stop = max(first, 0), min(last, self.length)
            if start < stop:
                self._file.seek(4 * self.channels * start)
                stored = np.frombuffer(self._file.read(4 * self.channels * (stop - start)), np.float32)
                sound[:, start - first : stop - first] = stored.reshape(-1, self.channels).T
            return sound

    def trace(self, start: float, stop: float, columns: int) -> Trace:
        """The waveform between these seconds."""
        with self._lock:
            first, last = max(math.floor(start * self.sr), 0), min(math.ceil(stop * self.sr) + 1, self.length)
            size = (last - first) // (_OUTLINE * columns)
            if size < 2:
                return _waveform(self, first, last, columns)
            first = first // (_OUTLINE * size) * size
            part = self._whole_outline()[..., first : last // _OUTLINE]
        trace = reduce(part, first, pn.StreamSpec.audio(self.sr / _OUTLINE, (self.channels,)), size)
        return Trace(trace.start + _OUTLINE / 2 / self.sr, trace.step, trace.low[0], trace.high[1])

    def _whole_outline(self) -> np.ndarray:
        while whole := min(self.length - self._outlined, 1 << 20) // _OUTLINE * _OUTLINE:
            columns = self.read(self._outlined, self._outlined + whole).reshape(self.channels, -1, _OUTLINE)
            self._outline.append(np.array([columns.min(axis=-1), columns.max(axis=-1)]))
            self._outlined += whole
        if len(self._outline) > 1:
            self._outline = [np.concatenate(self._outline, axis=-1)]
        return self._outline[0]


class RecentSound:
    """As `Recording`, but only the last ``seconds`` are kept, in memory."""

    shape: tuple[int, ...] = ()

    def __init__(self, seconds: float, port: str = "audio") -> None:
        self._seconds, self._port = seconds, port
        self._lock = threading.Lock()  # guards the ring and its length
        self.clear()

    def copy(self) -> "RecentSound":
        """What is here now, which later blocks leave alone."""
        with self._lock:
            made = copy.copy(self)
            made._ring, made._lock = self._ring.copy(), threading.Lock()
        return made

    def clear(self) -> None:
        with self._lock:
            self.sr, self.channels, self.length = 1.0, 1, 0
            self._ring, self._origin = np.zeros((1, 1), np.float32), 0

    @property
    def duration(self) -> float:
        return self.length / self.sr

    @property
    def first(self) -> int:
        """The oldest sample that is still here."""
        return max(self.length - self._ring.shape[1], self._origin)

    def __call__(self, block: pn.Block) -> None:
        spec, start = block.specs[self._port], block.starts[self._port]
        sound = block[self._port].reshape(spec.channels, -1)
        with self._lock:
            if (float(spec.rate), spec.channels, start) != (self.sr, self.channels, self.length):
                self.sr, self.channels, self.shape, self._origin = float(spec.rate), spec.channels, spec.shape, start
                self._ring = np.zeros((self.channels, math.ceil(self._seconds * self.sr)), np.float32)
            size, self.length = self._ring.shape[1], start + sound.shape[1]
            self._ring[:, np.arange(max(start, self.length - size), self.length) % size] = sound[:, -size:]

    def read(self, first: int, last: int) -> np.ndarray:
        with self._lock:
            sound = np.zeros((self.channels, max(last - first, 0)), np.float32)
            start, stop = max(first, self.first), min(last, self.length)
            if start < stop:
                sound[:, start - first : stop - first] = self._ring[:, np.arange(start, stop) % self._ring.shape[1]]
            return sound

    def trace(self, start: float, stop: float, columns: int) -> Trace:
        first, last = max(math.floor(start * self.sr), self.first), min(math.ceil(stop * self.sr) + 1, self.length)
        return _waveform(self, first, last, columns)


KeptSound = Recording | RecentSound


def _waveform(sound: Any, first: int, last: int, columns: int) -> Trace:
    spec = pn.StreamSpec.audio(sound.sr, (sound.channels,))
    block = pn.Block({"audio": sound.read(first, last)}, {"audio": spec}, {"audio": first})
    columns = 3 * columns if last - first <= 3 * columns else columns
    return thin(block, "audio", first / sound.sr, last / sound.sr, columns)
