"""The recent past of a stream, addressed by absolute position."""

import numpy as np
from numpy.typing import DTypeLike


class Tape:
    """Holds the positions from `start` up to `stop` on the last axis of `data`; it begins as zeros.

    Kernels take `data` whole, which is contiguous, and find position p in column ``p - origin``.
    """

    def __init__(self, start: int, stop: int, shape: tuple[int, ...] = (), dtype: DTypeLike = np.float64):
        self.origin = self._needed_from = start
        self.stop = stop
        self.data = np.zeros((*shape, stop - start), dtype)

    @property
    def start(self) -> int:
        return min(self._needed_from, self.stop)

    def extend(self, count: int) -> int:
        """Add `count` positions for the caller to fill, and return the column of the first."""
        if self.stop - self.origin + count > self.data.shape[-1]:
            kept = self.read(self.start, self.stop)
            size = kept.shape[-1]
            if 2 * size + count > self.data.shape[-1]:
                self.data = np.empty((*kept.shape[:-1], 2 * size + count + count // 8), kept.dtype)
            self.data[..., :size] = kept
            self.origin = self.start
        self.stop += count
        return self.stop - count - self.origin

    def append(self, block: np.ndarray) -> None:
        column = self.extend(block.shape[-1])
        self.data[..., column : column + block.shape[-1]] = block

    def read(self, start: int, stop: int) -> np.ndarray:
        """A view that is valid until the tape next grows."""
        return self.data[..., start - self.origin : stop - self.origin]

    def forget(self, before: int) -> None:
        """Let go of the positions below `before`, which may lie ahead of `stop`."""
        self._needed_from = max(self._needed_from, before)
