"""Sound for the browser's loudspeaker. The page asks for it piece by piece, so it may be of any length."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.signal import resample_poly

from .canvas import Canvas

_PIECE_SECONDS = 2.0
_RATES = 8000, 96000  # what every browser has to accept
_FILTER_REACH = 16  # samples on each side that resampling needs
_FEED_SECONDS = 0.08  # messages are costly, see canvas.js


class Sound(Protocol):
    @property
    def sr(self) -> float: ...

    def read(self, first: int, last: int) -> np.ndarray:
        """Samples ``first`` up to ``last``, shaped (channels, time), with zeros where there are none."""


@dataclass
class _Take:
    """One press of Play. ``position`` was heard when the monotonic clock showed ``clock``."""

    number: int
    sound: Sound
    start: float
    stop: float
    loop: bool
    position: float
    clock: float
    confirmed: bool = False


def _for_browsers(sr: float) -> tuple[int, int]:
    """The factors up and down that bring a rate to where browsers can play it."""
    return math.ceil(_RATES[0] / sr), math.ceil(sr / _RATES[1])


def _packed(samples: np.ndarray) -> tuple[dict[str, Any], list[bytes]]:
    """One or two channels stay as they are; more are averaged."""
    samples = np.nan_to_num(samples if len(samples) <= 2 else samples.mean(axis=0, keepdims=True), posinf=0, neginf=0)
    about = {"channels": len(samples), "peak": float(np.abs(samples).max(initial=0))}
    return about, [samples.astype(np.float32).tobytes()]


class Player:
    """Plays a stretch of a `Sound`, once or in a loop. The page moves the cursor with what is heard.

    ``on_halt(position)`` is called when the page has fallen silent; ``position`` is None at the stretch's end.
    """

    def __init__(self, canvas: Canvas, on_halt: Callable[[float | None], None]) -> None:
        self._canvas, self._on_halt = canvas, on_halt
        self._take: _Take | None = None
        self._takes = 0
        self._unsent: list[np.ndarray] = []
        canvas.on("need", self._send_piece)
        canvas.on("at", self._heard)
        canvas.on("halted", self._halted)

    @property
    def playing(self) -> bool:
        take = self._take
        if take is None:
            return False
        # A page tells when it has finished. The clock decides only where there is none, or it has gone.
        return take.loop or take.position + time.monotonic() - take.clock < take.stop + 2 * take.confirmed

    @property
    def position(self) -> float | None:
        """The second that is being heard, if any."""
        take = self._take
        if take is None:
            return None
        position = take.position + time.monotonic() - take.clock
        if take.loop:
            return take.start + (position - take.start) % (take.stop - take.start)
        return min(position, take.stop)

    def play(self, sound: Sound, start: float, stop: float, *, at: float | None, loop: bool = False) -> None:
        """Replace what is playing. With ``at=None`` the page goes on from the instant that it has reached."""
        up, down = _for_browsers(sound.sr)
        sr = sound.sr * up / down
        first, last = (round(seconds * sound.sr / down) * up for seconds in (start, stop))
        if last <= first:
            return
        position = (self.position or start) if at is None else at
        position = position if start <= position < stop else start
        self._takes += 1
        self._take = _Take(self._takes, sound, start, stop, loop, position, time.monotonic())
        size = up * math.ceil(_PIECE_SECONDS * sr / up)
        stretch: dict[str, Any] = {"first": first, "last": last, "size": size, "loop": loop}
        self._canvas.tell("play", take=self._takes, sr=sr, at=position, carry_on=at is None, **stretch)

    def stop(self) -> None:
        if self._take is not None:
            self._take = None
            self._canvas.tell("hush", everyone=True)

    def feed(self, samples: np.ndarray, sr: float) -> None:
        """Play live sound, shaped (channels, time), after what was fed before."""
        if self._unsent and len(self._unsent[0]) != len(samples):
            self._unsent = []
        self._unsent.append(samples)
        if sum(block.shape[-1] for block in self._unsent) >= _FEED_SECONDS * sr:
            (about, buffers), self._unsent = _packed(np.concatenate(self._unsent, axis=-1)), []
            self._canvas.tell("feed", buffers, sr=sr, **about)

    def _send_piece(self, take: int, first: int, last: int) -> None:
        if (playing := self._take) is None or playing.number != take:
            return
        up, down = _for_browsers(playing.sound.sr)
        if up == down == 1:
            samples = playing.sound.read(first, last)
        else:
            reach = _FILTER_REACH * down
            wide = playing.sound.read(first // up * down - reach, last // up * down + reach)
            samples = resample_poly(wide, up, down, axis=-1)[:, _FILTER_REACH * up :][:, : last - first]
        about, buffers = _packed(samples)
        self._canvas.tell("piece", buffers, take=take, first=first, **about)

    def _heard(self, take: int, position: float) -> None:
        if (playing := self._take) is not None and playing.number == take:
            playing.position, playing.clock, playing.confirmed = position, time.monotonic(), True

    def _halted(self, take: int, position: float | None) -> None:
        if take == self._takes:
            self._take = None
            self._on_halt(position)
