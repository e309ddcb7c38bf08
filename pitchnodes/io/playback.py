"""Live output through sounddevice."""

import time
from typing import Any

import numpy as np

from ..errors import ParameterError


class Playback:
    """An output device. `write` waits while the device's buffer is full, and so paces whoever calls it."""

    def __init__(self, device: int | str | None, sr: float, channels: int, latency: float) -> None:
        try:
            import sounddevice
        except (ImportError, OSError) as error:
            raise ParameterError(f"it needs sounddevice and PortAudio, the 'live' extra: {error}") from None
        self._sounddevice, self._device = sounddevice, device
        self._sr, self._channels, self._latency = sr, channels, latency
        self._stream: Any = self._opened()
        self._runs_dry_at: float | None = None

    def _opened(self) -> Any:
        try:
            return self._sounddevice.OutputStream(
                self._sr, device=self._device, channels=self._channels, dtype="float32", latency=self._latency
            )
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> ParameterError:
        device = "the default output" if self._device is None else f"output {self._device!r}"
        remedy = (
            "add Resample(48000)" if "sample rate" in str(error) else "sounddevice.query_devices() lists the outputs"
        )
        sound = f"{self._channels} channel{'s' * (self._channels > 1)} at {self._sr:g} Hz"
        return ParameterError(f"cannot play {sound} on {device}: {error}; {remedy}")

    def write(self, samples: np.ndarray) -> bool:
        """Play samples shaped (time, channels). Says whether the device had run out of sound before them."""
        self._stream = self._stream or self._opened()
        try:
            # Not every sound system tells PortAudio of an underrun, so the clock is asked too.
            ran_dry = self._runs_dry_at is not None and time.monotonic() > self._runs_dry_at
            if self._runs_dry_at is None:
                self._stream.start()
            if ran_dry or self._runs_dry_at is None:
                # A microphone gives sound no faster than it is played, so silence has to make the reserve.
                self._runs_dry_at = time.monotonic()
                self._queue(np.zeros((round(self._latency * self._sr), self._channels), np.float32))
            return self._queue(samples) or ran_dry
        except self._sounddevice.PortAudioError as error:
            raise self._failure(error) from None

    def _queue(self, samples: np.ndarray) -> bool:
        assert self._runs_dry_at is not None
        fills_buffer = len(samples) >= self._stream.write_available
        underflowed = self._stream.write(np.ascontiguousarray(samples, np.float32))
        self._runs_dry_at += len(samples) / self._sr
        if fills_buffer:  # which tells the time anew, so that a drift between the two clocks cannot add up
            self._runs_dry_at = max(self._runs_dry_at, time.monotonic() + self._stream.latency)
        return bool(underflowed)

    def release(self) -> None:
        """Play what is left, and free the device until the next `write`."""
        stream, self._stream, self._runs_dry_at = self._stream, None, None
        if stream is not None:
            stream.stop()
            stream.close()
