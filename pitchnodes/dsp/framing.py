"""Cutting a stream into frames on the grid ``k * hop``."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike


class Framer:
    """Frame ``k`` holds the samples from ``k * hop - before`` to ``k * hop + after``, both included.

    Samples outside the stream are zeros. After ``flush`` there have been ``1 + n // hop`` frames.
    Frames are read-only views shaped ``(..., frames, before + 1 + after)``.
    """

    def __init__(
        self, hop: int, before: int, after: int, shape: tuple[int, ...] = (), dtype: DTypeLike = np.float32
    ) -> None:
        self.hop, self.after, self.length = hop, after, before + 1 + after
        self._pending = np.zeros((*shape, before), dtype)
        self._to_skip = 0  # with a hop longer than the frame, samples that no frame holds

    def process(self, samples: np.ndarray) -> np.ndarray:
        """The frames that ``samples`` complete."""
        skipped = min(self._to_skip, samples.shape[-1])
        self._to_skip -= skipped
        data = np.concatenate([self._pending, samples[..., skipped:]], axis=-1, dtype=self._pending.dtype)
        count = max(0, (data.shape[-1] - self.length) // self.hop + 1)
        self._pending = data[..., count * self.hop :].copy()
        if count == 0:
            return np.empty((*data.shape[:-1], 0, self.length), data.dtype)
        self._to_skip = max(0, count * self.hop - data.shape[-1])
        return sliding_window_view(data, self.length, axis=-1)[..., :: self.hop, :]

    def flush(self) -> np.ndarray:
        """The frames that reach past the end."""
        return self.process(np.zeros((*self._pending.shape[:-1], self.after + 1), self._pending.dtype))
