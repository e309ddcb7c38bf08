"""Live output through sounddevice. The graph keeps its own thread, and the device's callback only copies samples."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import ParameterError
from .devices import index_of, library, where_to_look, with_enough_channels
from .microphone import MicrophoneReader
from .priority import Promotion, real_time_priority

_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 5  # a Bluetooth headset can take a few to start
_CATCH_UP_SECONDS = 3  # that a graph gets to work off what the microphone queued while its kernels were loaded
_OVERLOAD_SECONDS = 0.2  # a graph that is late for so long loses its priority, or it would take a core from everyone
_LONGEST_CARD_LATENCY = 2  # seconds; PortAudio reports a day for a JACK client that states none
_UNMIXED_APIS = ("JACK Audio Connection Kit", "ASIO")  # these would play one channel on the left alone


class Playback:
    """An output device. Each sample has a position in its stream, and the callback's cursor moves along these.

    With a microphone, the cursor stays a fixed time behind the input, so sound that comes too late is dropped and
    the delay never grows. Without one, it waits for late sound, and `write` waits for it, which paces the graph.

    Attributes
    ----------
    gaps : int
        How often the sound came too late.
    dropouts : int
        How often the sound system lost sound that it had in time.
    """

    def __init__(self, device: str | None, sr: float, channels: int, latency: float) -> None:
        self._sounddevice, self._given_device = library(), device
        self._sr, self._channels, self._latency, self._lookahead = sr, channels, latency, 0.0
        try:
            self._device = index_of(device, "output")
            self._card_channels = self._channels_to_open()
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise self._failure(error) from None
        self.gaps = self.dropouts = 0
        self._microphone: MicrophoneReader | None = None
        self._is_duplex = False
        self._stream: Any = None
        self._played = threading.Event()
        self._promotion = Promotion()
        self._clear()

    def _clear(self) -> None:
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # each with its position
        self._end = 0  # of what was written
        self._cursor: int | None = None  # only the callback moves it; None until it has found its place
        self._placed_for: tuple[float, float] | None = None  # the latency and the look-ahead
        self._longest_block = self._callback_priority = self._silent_samples = 0
        self._card_latency = 0.0
        self._is_sounding = self._ran_dry = False
        self._silent_since: float | None = None

    def _channels_to_open(self) -> int:
        sounddevice, needed = self._sounddevice, self._channels
        record = sounddevice.query_devices(self._device, "output")
        if sounddevice.query_hostapis(record["hostapi"])["name"] in _UNMIXED_APIS:
            needed = max(needed, min(2, record["max_output_channels"]))

        def checked(channels: int) -> int:
            sounddevice.check_output_settings(self._device, channels, "float32", samplerate=self._sr)
            return channels

        return with_enough_channels(checked, self._device, "output", needed)

    def _failure(self, error: Exception) -> ParameterError:
        device = "the default output" if self._given_device is None else f"output {self._given_device!r}"
        remedy = "add Resample(48000)" if "sample rate" in str(error) else where_to_look("output")
        sound = f"{self._channels} channel{'s' * (self._channels > 1)} at {self._sr:g} Hz"
        return ParameterError(f"cannot play {sound} on {device}: {error}; {remedy}")

    def follow(self, microphones: Sequence[MicrophoneReader]) -> None:
        """Keep time with one of these, and share a stream with it if it is on this device at this rate."""
        sharing = [each for each in microphones if self._can_share_with(each)]
        self._microphone = next(iter([*sharing, *microphones]), None)
        if sharing:
            sharing[0].pause()  # it may have had a stream of its own until now
            sharing[0].start_duplex, self._is_duplex = self._start, True

    def _can_share_with(self, microphone: MicrophoneReader) -> bool:
        if microphone.start_duplex is not None or microphone.spec.rate != self._sr:
            return False
        query = self._sounddevice.query_devices
        try:
            return bool(query(microphone.device, "input")["index"] == query(self._device, "output")["index"])
        except (ValueError, self._sounddevice.PortAudioError):  # the microphone says what is wrong as it opens
            return False

    def set_delay(self, latency: float, lookahead: float) -> None:
        """``lookahead`` is the graph's, from its input to here."""
        self._latency, self._lookahead = latency, lookahead

    def _start(self) -> None:
        self._close_stream()
        try:
            self._stream = self._opened()
            reported = self._stream.latency
            reported = sum(reported) if isinstance(reported, tuple) else reported
            self._card_latency = reported if 0 < reported < _LONGEST_CARD_LATENCY else 0.0
            self._stream.start()
        except (ValueError, self._sounddevice.PortAudioError) as error:
            raise self._failure(error) from None

    def _opened(self) -> Any:
        """The card may buffer half of the latency, which also bridges the callback's wait for Python's lock."""
        sounddevice, microphone = self._sounddevice, self._microphone
        options = {"samplerate": self._sr, "dtype": "float32"}
        if not (self._is_duplex and microphone and microphone.is_listening):
            options |= {"latency": self._latency / 2, "callback": self._give}
            return sounddevice.OutputStream(device=self._device, channels=self._card_channels, **options)

        def exchange(heard: np.ndarray, out: np.ndarray, count: int, times: Any, status: Any) -> None:
            microphone.take(heard, count, times, status)
            self._give(out, count, times, status)

        def opened(channels: int) -> Any:
            both = {"device": (microphone.device, self._device), "channels": (channels, self._card_channels)}
            return sounddevice.Stream(latency=self._latency / 4, callback=exchange, **both, **options)

        return with_enough_channels(opened, microphone.device, "input", microphone.spec.channels)

    def _give(self, out: np.ndarray, count: int, _: Any, status: Any) -> None:
        """The callback."""
        out.fill(0)
        if count > self._longest_block:
            self._longest_block, self._callback_priority = count, real_time_priority()
        self.dropouts += self._is_sounding and bool(status.output_underflow)
        if (start := self._place(count)) is not None:
            if self._copy(out, start):
                self._cursor, self._is_sounding = start + count, True
            else:
                self._ran_dry = self._ran_dry or self._is_sounding or not self._follows_microphone
                self._cursor, self._is_sounding = None, False
        self._silent_samples = 0 if self._is_sounding else self._silent_samples + count
        if self._silent_samples > _OVERLOAD_SECONDS * self._sr:
            self._promotion.undo()
        if not self._follows_microphone:
            self._played.set()

    @property
    def _follows_microphone(self) -> bool:
        return self._microphone is not None and self._microphone.is_listening and self._lookahead < math.inf

    @property
    def _reserve(self) -> int:
        """Samples held beside the card's own. The graph needs a block's time at least to answer it."""
        reserve = round((self._latency - min(self._card_latency, self._latency / 2)) * self._sr)
        microphone = self._microphone
        if microphone is None:  # a card may ask for its whole buffer at once
            return max(reserve, self._longest_block, round(self._card_latency * self._sr))
        unsynchronised = 0 if self._is_duplex else math.ceil(microphone.longest_block * self._sr / microphone.spec.rate)
        return max(reserve, self._longest_block + unsynchronised)

    def _place(self, count: int) -> int | None:
        """The position of the block that is due."""
        cursor, microphone, delay = self._cursor, self._microphone, (self._latency, self._lookahead)
        if microphone is not None and self._follows_microphone:
            heard = round(microphone.captured * self._sr / float(microphone.spec.rate))
            due = heard - count - math.ceil(delay[1] * self._sr) - self._reserve
            # Two cards' clocks drift. If ours is the faster the sound runs out; if the slower, we skip ahead here.
            if cursor is None or delay != self._placed_for or due - cursor > self._reserve + count:
                cursor, self._placed_for = due, delay
        elif cursor is None and self._pieces:
            cursor = self._pieces[0][0] - self._reserve
        return cursor

    def _copy(self, out: np.ndarray, start: int) -> bool:
        """Fill ``out`` from position ``start``, and drop all before its end. False if the sound ends before that."""
        pieces, stop = self._pieces, start + len(out)
        while pieces:
            position, samples = pieces[0]
            first, last = max(position, start), min(position + len(samples), stop)
            if first < last:
                spread = max(samples.shape[1], 2)  # mono goes to left and right
                out[first - start : last - start, :spread] = samples[first - position : last - position]
            if position + len(samples) <= stop:
                pieces.popleft()
            if position + len(samples) >= stop:
                return True
        return False

    def write(self, position: int, samples: np.ndarray) -> None:
        """Play samples shaped (time, channels)."""
        if self._ran_dry:  # only sound that follows makes it a gap
            self._ran_dry = False
            self.gaps += 1
        self._pieces.append((position, samples))
        self._end = position + len(samples)
        if self._stream is None:
            self._start()
        if self._is_sounding:
            self._promotion.lift(below=self._callback_priority)
        if self._follows_microphone:
            self._count_lasting_silence()
        else:
            self._wait_while(lambda: self._pieces and self._waiting_samples() > self._reserve)

    def _waiting_samples(self) -> float:
        cursor = self._cursor
        return math.inf if cursor is None else self._end - cursor

    def _count_lasting_silence(self) -> None:
        """A graph that is never in time would otherwise be silent without a word."""
        now = time.monotonic()
        if self._is_sounding or self._silent_since is None:
            self._silent_since = now
        elif now - self._silent_since > _CATCH_UP_SECONDS + self._latency + self._lookahead:
            self._silent_since = now
            self.gaps += 1

    def _wait_while(self, condition: Callable[[], object]) -> None:
        """Polls are counted and not seconds, so that a computer's sleep does not count as the device's."""
        idle_polls = 0
        while True:
            self._played.clear()
            if not condition():
                return
            idle_polls = 0 if self._played.wait(_POLL_SECONDS) else idle_polls + 1
            if idle_polls * _POLL_SECONDS > _PATIENCE_SECONDS:
                self._close_stream()
                raise self._failure(OSError(f"it has taken nothing for {_PATIENCE_SECONDS} s, as if unplugged"))

    def release(self) -> None:
        """Play what is left, and free the device until the next `write`, or read of a microphone that shares it."""
        try:
            if self._stream is not None and not self._follows_microphone:
                with contextlib.suppress(ParameterError, self._sounddevice.PortAudioError):  # the device may be gone
                    self._wait_while(lambda: self._pieces and self._stream.active)
                    self._stream.stop()
        finally:
            self._close_stream()

    def _close_stream(self) -> None:
        self._promotion.undo()
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()
            self._clear()

    def close(self) -> None:
        try:
            self.release()
        finally:
            if self._is_duplex and self._microphone is not None:
                self._microphone.start_duplex, self._is_duplex = None, False
                self._microphone.pause()
