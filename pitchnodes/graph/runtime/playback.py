"""Reading a source during a run."""

import math
import time
from fractions import Fraction

import numpy as np

from ..parameters import Parameter
from ..samples import Sanitiser
from ..source import SourceNode

_OFFLINE_BLOCK = 16384
_LIVE_BLOCK_SECONDS = 0.02
_BLOCK_SIZE: Parameter[int | None] = Parameter(None, type=int, min=1, max=2**31, unit="samples")
_BLOCK_SIZE.name = "block_size"
checked_block_size = _BLOCK_SIZE.check


class Playback:
    """A source during a run: looping, pacing and the repair of damaged samples."""

    def __init__(self, source: SourceNode, *, refuse_damage: bool = False, is_control: bool = False) -> None:
        self._is_control, self._open = is_control, source.open_control if is_control else source.open_reader
        self.source, self.reader = source, self._open()
        self.rate = float(self.reader.spec.rate)
        self.sanitise = Sanitiser(source.name, self.reader.spec.rate, refuse=refuse_damage)
        self.position, self.ended = 0, False
        self._lap_start = 0
        self._clock_origin: float | None = None

    @property
    def time(self) -> float:
        return self.position / self.rate

    @property
    def duration(self) -> float | None:
        return None if self.reader.length is None or self.source.loop else self.reader.length / self.rate

    def block_size(self, requested: int | None, has_live_sink: bool) -> int:
        live = self.source.realtime or self.reader.live or has_live_sink
        return requested or (max(1, round(_LIVE_BLOCK_SECONDS * self.rate)) if live else _OFFLINE_BLOCK)

    def seconds_early(self) -> float:
        """How long to wait so that what has been delivered so far could have been played."""
        if not self.source.realtime:
            self._clock_origin = None
            return 0.0
        if self._clock_origin is None:
            self._clock_origin = time.monotonic() - self.time
        return self._clock_origin + self.time - time.monotonic()

    def read(self, count: int) -> np.ndarray | None:
        audio = self.reader.read(count)
        if audio is None and self.source.loop and self.position > self._lap_start:
            self.reader.close()
            self.reader, self._lap_start = self._open(), self.position
            audio = self.reader.read(count)
        if audio is None:
            self.ended = True
            return None
        if not self._is_control:  # whose NaN holds the last value
            audio = self.sanitise(audio, self.position)
        self.position += audio.shape[-1]
        return audio

    def read_until(self, seconds: Fraction) -> np.ndarray:
        """All before that instant, or as much of it as a live input has."""
        pieces = [self.reader.spec.empty()]
        while not self.ended and (missing := math.ceil(seconds * self.reader.spec.rate) - self.position) > 0:
            audio = self.read(missing)
            if audio is None or not audio.shape[-1]:
                break
            pieces.append(audio)
        return np.concatenate(pieces, axis=-1)

    def pause(self) -> None:
        self._clock_origin = None
        self.reader.pause()
