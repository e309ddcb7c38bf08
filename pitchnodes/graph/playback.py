"""Reading a source during a run."""

import time
from typing import Any

import numpy as np

from .parameters import Parameter
from .processor import Processor
from .samples import Sanitiser
from .spec import StreamSpec

OFFLINE_BLOCK = 16384
_LIVE_BLOCK_SECONDS = 0.02
_BLOCK_SIZE: Parameter[int | None] = Parameter(None, type=int, min=1, max=2**31, unit="samples")
_BLOCK_SIZE.name = "block_size"
checked_block_size = _BLOCK_SIZE.check


class Reader:
    """Opened float32 audio. ``length`` is in samples, if known."""

    spec: StreamSpec
    length: int | None = None
    live = False

    def read(self, count: int) -> np.ndarray | None:
        """About ``count`` samples; none if a live input has nothing yet; None at the end."""
        raise NotImplementedError

    def pause(self) -> None:
        """Release a device until the next `read`."""

    def close(self) -> None:
        """Release everything."""


class Supplier(Processor):
    """What the engine asks of a node that brings its own sound."""

    loop: Any
    realtime: Any

    def open_reader(self) -> Reader:
        raise NotImplementedError

    def describe_sound(self) -> StreamSpec | None:
        """What the reader will give, if that can be told without consuming anything."""
        raise NotImplementedError

    def saved_sound(self, folder: str) -> dict[str, Any]:
        """What a graph saved in ``folder`` says about the sound. Arrays and iterables stay out of it."""
        raise NotImplementedError

    def restore_sound(self, saved: dict[str, Any], folder: str) -> None:
        raise NotImplementedError


class Playback:
    """A source during a run: looping, pacing and the repair of damaged samples."""

    def __init__(self, source: Supplier, *, refuse_damage: bool = False) -> None:
        self.source, self.reader = source, source.open_reader()
        self.rate = float(self.reader.spec.rate)
        self.sanitise = Sanitiser(source.name, self.reader.spec.rate, refuse=refuse_damage)
        self.position, self.ended = 0, False
        self._lap_start = 0
        self._clock_origin: float | None = None

    @property
    def time(self) -> float:
        return self.position / self.rate

    def block_size(self, requested: int | None, has_live_sink: bool) -> int:
        live = self.source.realtime or self.reader.live or has_live_sink
        return requested or (max(1, round(_LIVE_BLOCK_SECONDS * self.rate)) if live else OFFLINE_BLOCK)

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
            self.reader, self._lap_start = self.source.open_reader(), self.position
            audio = self.reader.read(count)
        if audio is None:
            self.ended = True
            return None
        audio = self.sanitise(audio, self.position)
        self.position += audio.shape[-1]
        return audio

    def pause(self) -> None:
        self._clock_origin = None
        self.reader.pause()
