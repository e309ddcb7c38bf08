"""Live input through sounddevice."""

import queue
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph.samples import to_float32
from ..graph.source import Reader
from ..graph.spec import StreamSpec

_POLL_SECONDS = 0.05
_BACKLOG_SECONDS = 60
_PATIENCE_SECONDS = 5  # a Bluetooth headset can take a few to start


@dataclass(frozen=True)
class Microphone:
    """A sounddevice input for `Source`. It is open only while the graph runs.

    Parameters
    ----------
    device : int or str
        An index or part of a name from ``sounddevice.query_devices()``; None is the system's default.
    channels : int
    """

    device: int | str | None = None
    channels: int = 1


class MicrophoneReader(Reader):
    """The device's callback only queues blocks, so a slow graph costs delay and not sound."""

    live = True

    def __init__(self, microphone: Microphone, sr: float | None) -> None:
        try:
            import sounddevice
        except (ImportError, OSError) as error:
            raise ParameterError(f"a Microphone needs sounddevice and PortAudio, the 'live' extra: {error}") from None
        self._sounddevice, self._microphone = sounddevice, microphone
        try:
            sr = sr or sounddevice.query_devices(microphone.device, "input")["default_samplerate"]
        except (ValueError, sounddevice.PortAudioError) as error:
            raise self._failure(error) from None
        self.spec = StreamSpec.audio(sr, (microphone.channels,) if microphone.channels > 1 else ())
        self._blocks: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()
        self._stream: Any = None
        self._queued = self._taken = self._losses = self._reported = 0
        self._empty_polls = 0

    def _failure(self, error: Exception) -> ParameterError:
        return ParameterError(f"cannot open {self._microphone}: {error}; sounddevice.query_devices() lists the inputs")

    def _on_audio(self, samples: np.ndarray, count: int, _: Any, status: Any) -> None:
        full = self._queued - self._taken > _BACKLOG_SECONDS * self.spec.rate
        self._losses += bool(full or status.input_overflow)
        if not full:
            self._queued += count
            self._blocks.put(to_float32(samples.T))

    def read(self, count: int) -> np.ndarray:
        if self._stream is None:
            try:
                self._stream = self._sounddevice.InputStream(
                    samplerate=float(self.spec.rate),
                    device=self._microphone.device,
                    channels=self._microphone.channels,
                    dtype="float32",
                    latency="low",
                    callback=self._on_audio,
                )
                self._stream.start()
            except (ValueError, self._sounddevice.PortAudioError) as error:
                raise self._failure(error) from None
        if self._losses > self._reported:
            self._reported = self._losses
            warnings.warn(f"{self._microphone} lost sound: the graph is too slow for it", InputWarning, stacklevel=2)
        try:
            blocks = [self._blocks.get(timeout=_POLL_SECONDS)]
        except queue.Empty:
            self._check_alive()
            return self.spec.empty()
        self._empty_polls = 0
        while sum(block.shape[-1] for block in blocks) < count and not self._blocks.empty():
            blocks.append(self._blocks.get())
        audio = np.concatenate(blocks, axis=-1)
        self._taken += audio.shape[-1]
        return audio.reshape(*self.spec.shape, -1)

    def _check_alive(self) -> None:
        """Polls are counted and not seconds, so that a computer's sleep does not count as the device's silence."""
        self._empty_polls += 1
        if self._empty_polls * _POLL_SECONDS > _PATIENCE_SECONDS:
            raise ParameterError(
                f"{self._microphone} has delivered nothing for {_PATIENCE_SECONDS} s; "
                "was it unplugged, or taken by another program?"
            )

    def pause(self) -> None:
        self._empty_polls = 0
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def close(self) -> None:
        self.pause()
