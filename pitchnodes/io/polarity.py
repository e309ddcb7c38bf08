"""Channels that cancel in their mean, as when one cable is wired the other way round."""

import warnings
from collections.abc import Callable

import numpy as np

from ..errors import InputWarning
from ..graph.source import Reader

_WINDOW_SECONDS = 0.5
# The power of the channels' sum over the sum of their powers. It is 1 for unrelated channels, whatever their number.
_CANCELLING = 0.15
_FEWEST_SAMPLES = 256


class PolarityReader(Reader):
    """Inverts the channels that would cancel the others, for as long as they do and ``will_average()`` holds.

    Each window of a recording is judged before it is handed on. Live sound cannot wait, so there a verdict holds for
    the next window. Windows lie on a fixed grid, so the size of the blocks makes no difference.
    """

    def __init__(self, reader: Reader, name: str, will_average: Callable[[], bool], *, read_ahead: bool) -> None:
        self.spec, self.length, self.live, self.card = reader.spec, reader.length, reader.live, reader.card
        self._reader, self._name, self._will_average, self._read_ahead = reader, name, will_average, read_ahead
        self._window = max(_FEWEST_SAMPLES, round(_WINDOW_SECONDS * reader.spec.rate))
        self._signs = np.ones((*reader.spec.shape, 1), np.float32)
        self._unjudged: list[np.ndarray] = []
        self._unjudged_count = self._judged_count = 0
        self._ready = reader.spec.empty()
        self._ready_signs = reader.spec.empty()
        self._warned = False

    def read(self, count: int) -> np.ndarray | None:
        if not self._will_average() and not self._ready.shape[-1]:
            return self._reader.read(count)
        if self._read_ahead:
            self._fill(count)
            audio, self._ready = self._ready[..., :count], self._ready[..., count:]
            signs, self._ready_signs = self._ready_signs[..., :count], self._ready_signs[..., count:]
            if not audio.shape[-1]:
                return None
            return audio * signs if self._will_average() else audio
        block = self._reader.read(count)
        return None if block is None else self._follow(block)

    def _fill(self, count: int) -> None:
        audio, signs, held = [self._ready], [self._ready_signs], self._ready.shape[-1]
        while held < count and (window := self._reader.read(self._window)) is not None:
            self._judge(window)
            audio.append(window)
            signs.append(np.broadcast_to(self._signs.copy(), window.shape))
            held += window.shape[-1]
        if len(audio) > 1:
            self._ready, self._ready_signs = np.concatenate(audio, axis=-1), np.concatenate(signs, axis=-1)

    def _follow(self, block: np.ndarray) -> np.ndarray:
        signed = []
        for piece in np.split(block, range(self._window - self._unjudged_count, block.shape[-1], self._window), -1):
            signed.append(piece * self._signs)
            self._unjudged.append(piece.copy())
            self._unjudged_count += piece.shape[-1]
            if self._unjudged_count == self._window:
                self._judge(np.concatenate(self._unjudged, axis=-1))
                self._unjudged, self._unjudged_count = [], 0
        return np.concatenate(signed, axis=-1)

    def _judge(self, window: np.ndarray) -> None:
        seconds = float(self._judged_count / self.spec.rate)
        too_short = window.shape[-1] < (self._window // 2 if self._judged_count else _FEWEST_SAMPLES)
        self._judged_count += window.shape[-1]
        if too_short or not np.isfinite(window).all():
            return
        centred = window - window.mean(axis=-1, keepdims=True, dtype=np.float64)
        for index in np.ndindex(window.shape[:-2]):
            signs = self._signs[index][:, 0]
            signs[:] = _choose_signs(centred[index] @ centred[index].T, signs)
        if not self._warned and (self._signs < 0).any():
            self._warned = True
            inverted = ", ".join(map(str, np.unique(np.nonzero(self._signs < 0)[-2])))
            warnings.warn(
                f"{self._name}: from {seconds:.1f} s its channels cancel in their mean, so channel {inverted} is "
                "inverted wherever they do; picking one channel avoids that",
                InputWarning,
                stacklevel=2,
            )

    def pause(self) -> None:
        self._reader.pause()

    def close(self) -> None:
        self._reader.close()


def _choose_signs(covariance: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Change the signs only on strong evidence, and return to the plain mean as soon as it is the louder."""
    power = signs @ covariance @ signs
    if power < _CANCELLING * covariance.trace():
        with_loudest = covariance[covariance.diagonal().argmax()]
        signs = np.where(with_loudest < 0, -1.0, 1.0)
        return signs * signs[0]
    return np.ones_like(signs) if covariance.sum() > power else signs
