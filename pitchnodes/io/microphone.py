"""Live input through sounddevice."""

import queue
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph.samples import to_float32
from ..graph.source import Reader
from ..graph.spec import StreamSpec
from .devices import index_of, library, where_to_look, with_enough_channels

_POLL_SECONDS = 0.05
_BACKLOG_SECONDS = 60
_PATIENCE_SECONDS = 5  # a Bluetooth headset can take a few to start
_WARM_UP_SECONDS = 0.25  # of sound, by the end of which the nodes have loaded their kernels


@dataclass(frozen=True)
class Microphone:
    """A sounddevice input for `Source`. It is open only while the graph runs.

    Parameters
    ----------
    device : int or str
        A number, or words of a name and host API, such as "USB WASAPI", from ``pitchnodes listen --list-devices``.
        None is the system's default.
    channels : int
    """

    device: int | str | None = None
    channels: int = 1


class MicrophoneReader(Reader):
    """The device's callback only queues blocks, so a slow graph costs delay and not sound.

    Attributes
    ----------
    captured : int
        Samples that have been queued, which is the clock of a `Playback` in the same graph.
    longest_block : int
    is_listening : bool
    start_duplex : callable
        If set, it starts a stream that someone else owns, and whose callback calls `take`.
    """

    live = True

    def __init__(self, microphone: Microphone, sr: float | None) -> None:
        self._sounddevice, self._microphone = library(), microphone
        try:
            self.device = index_of(microphone.device, "input")
            sr = sr or self._sounddevice.query_devices(self.device, "input")["default_samplerate"]
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise self._failure(error) from None
        self.spec = StreamSpec.audio(sr, (microphone.channels,) if microphone.channels > 1 else ())
        self.card = self
        self.captured = self.longest_block = 0
        self.is_listening = False
        self.start_duplex: Callable[[], None] | None = None
        self._blocks: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()
        self._stream: Any = None
        self._most_queued = round(_BACKLOG_SECONDS * sr)
        self._taken = self._empty_polls = 0
        self._is_warm = False
        self._loss: str | None = None  # why sound was lost, until that is reported

    def _failure(self, error: Exception) -> ParameterError:
        return ParameterError(f"cannot open {self._microphone}: {error}; {where_to_look('input')}")

    def take(self, samples: np.ndarray, count: int, _: Any, status: Any) -> None:
        """The callback."""
        if not self.is_listening:
            return
        if self.captured - self._taken > self._most_queued:
            self._loss = f"the graph is too slow for it, and is {_BACKLOG_SECONDS} s behind"
            return
        if status.input_overflow and self._is_warm:
            self._loss = "the sound system did not deliver it in time; is the computer busy, or its period too short?"
        self.captured += count
        self.longest_block = max(self.longest_block, count)
        self._blocks.put(samples[:, : self._microphone.channels].copy())

    def _start(self) -> None:
        self.is_listening = True
        if self.start_duplex is not None:
            return self.start_duplex()

        def opened(channels: int) -> Any:
            options = {"samplerate": float(self.spec.rate), "dtype": "float32", "latency": "low"}
            return self._sounddevice.InputStream(device=self.device, channels=channels, callback=self.take, **options)

        try:
            self._stream = with_enough_channels(opened, self.device, "input", self._microphone.channels)
            self._stream.start()
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise self._failure(error) from None

    def read(self, count: int) -> np.ndarray:
        if not self.is_listening:
            self._start()
        if loss := self._loss:
            self._loss = None
            warnings.warn(f"{self._microphone} lost sound: {loss}", InputWarning, stacklevel=2)
        # Loading kernels holds up the callback. That is no fault of the graph's speed, and comes before any take.
        self._is_warm = self._is_warm or (self._blocks.empty() and self._taken > _WARM_UP_SECONDS * self.spec.rate)
        try:
            blocks = [self._blocks.get(timeout=_POLL_SECONDS)]
        except queue.Empty:
            self._check_alive()
            return self.spec.empty()
        self._empty_polls = 0
        while not self._blocks.empty() and sum(map(len, blocks)) < count:
            blocks.append(self._blocks.get())
        audio = to_float32(np.concatenate(blocks).T)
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
        self._empty_polls, self.is_listening = 0, False
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def close(self) -> None:
        self.pause()
