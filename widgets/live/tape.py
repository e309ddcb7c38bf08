"""A recording of any length, kept in a temporary file, with an outline of it in memory."""

import math
import tempfile
import threading

import numpy as np

import pitchnodes as pn

from ..plots.thinning import Trace, reduce, thin

_OUTLINE = 256  # samples in each column of the outline


class Tape:
    """Listens to a sink's "audio" port. Its sound is always shaped (channels, time)."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.RLock()
        self.clear()

    def clear(self) -> None:
        with self._lock:
            self._file.truncate(0)
            self.sr, self.channels, self.length = 1.0, 1, 0
            self._outline: list[np.ndarray] = []  # pieces shaped (2, channels, columns): the least and the greatest
            self._outlined = 0

    def close(self) -> None:
        self._file.close()
        self._outline = []

    @property
    def duration(self) -> float:
        return self.length / self.sr

    def __call__(self, block: pn.Block) -> None:
        spec = block.specs["audio"]
        with self._lock:
            self.sr, self.channels = float(spec.rate), spec.channels
            self._file.seek(4 * self.channels * self.length)
            self._file.write(block["audio"].reshape(self.channels, -1).T.astype(np.float32).tobytes())
            self.length += block["audio"].shape[-1]
            if whole := (self.length - self._outlined) // _OUTLINE * _OUTLINE:
                columns = self.read(self._outlined, self._outlined + whole).reshape(self.channels, -1, _OUTLINE)
                self._outline.append(np.array([columns.min(axis=-1), columns.max(axis=-1)]))
                self._outlined += whole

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
        with self._lock:
            first, last = max(math.floor(start * self.sr), 0), min(math.ceil(stop * self.sr) + 1, self.length)
            spec = pn.StreamSpec.audio(self.sr, (self.channels,))
            size = (last - first) // (_OUTLINE * columns)
            if size < 2:
                block = pn.Block({"audio": self.read(first, last)}, {"audio": spec}, {"audio": first})
                return thin(block, "audio", start, stop, 3 * columns if last - first <= 3 * columns else columns)
            if len(self._outline) > 1:
                self._outline = [np.concatenate(self._outline, axis=-1)]
            first = first // (_OUTLINE * size) * size
            part = self._outline[0][..., first : last // _OUTLINE]
        trace = reduce(part, first, spec.replace(rate=spec.rate / _OUTLINE), size)
        return Trace(trace.start + _OUTLINE / 2 / self.sr, trace.step, trace.low[0], trace.high[1])
