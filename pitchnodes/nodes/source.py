"""Where sound enters a graph."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files import expand_home
from ..graph import Parameter, StreamSpec
from ..graph.parameters import named
from ..graph.samples import as_array
from ..graph.source import Reader, SourceNode
from ..graph.spec import exact_rate
from ..io.arrays import ArrayReader, BlocksReader
from ..io.microphone import Microphone, MicrophoneReader
from ..io.pipes import STANDARD_INPUT, PipeCopy, copy_pipe, is_pipe
from ..io.polarity import PolarityReader

EXAMPLE = "example"
_EXAMPLE_RATE = 22050
_ACOULAR_BLOCK = 4096


class Source(SourceNode):
    """Sound from a file, an array, an iterable of blocks or a device.

    Several channels become the leading axis "channel", unless ``mono`` or ``channel`` is given.

    Parameters
    ----------
    sound : path, "example", array, iterable of arrays, Microphone, or Acoular source
        A file is read block by block. "-" is standard input; like any pipe, it is first read to its end.
        "example" is a synthesised sung phrase. Arrays and blocks have time on their last axis. A live iterable
        should yield an empty block now and then while it has nothing, so that the graph can be stopped. None
        leaves it to `load`.
    sr : number
        Required for arrays and iterables. A file knows its own; use `Resample` to change it.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sink = pn.Sink()
    >>> pn.Graph(pn.Source("example") >> sink).run()
    >>> int(sink.result.specs["audio"].rate)
    22050
    """

    mono = Parameter(False, help="Average the channels. One that would cancel the others is inverted, with a warning.")
    channel: Parameter[int | None] = Parameter(None, type=int, min=0, help="Use only this channel, counted from 0.")

    def __init__(self, sound: Any = EXAMPLE, sr: float | None = None, **settings: Any) -> None:
        super().__init__(**settings)
        try:
            self._take(sound, sr)
        except ParameterError as error:
            raise named(error, self.name) from None

    def _take(self, sound: Any, sr: float | None) -> None:
        if isinstance(sound, os.PathLike):
            sound = os.fspath(sound)
            sound = os.path.join(os.curdir, sound) if sound in (EXAMPLE, "-") else sound
        elif hasattr(sound, "__array__") or (isinstance(sound, (list, tuple)) and not _holds_arrays(sound)):
            sound = as_array(sound, whole=True)
        if isinstance(sound, str):
            sound = expand_home(sound)
        if sr is not None:
            exact_rate(sr)
        if sound is not None and not isinstance(sound, (str, Microphone)) and not _is_acoular(sound):
            if not isinstance(sound, Iterable) or isinstance(sound, bytes):
                raise ParameterError(
                    f"sound must be a path, an array, an iterable of blocks or a Microphone, not {type(sound).__name__}"
                )
            if sr is None:
                raise ParameterError("an array or an iterable needs its sample rate, as in Source(y, sr=44100)")
        self._sound, self._sr = sound, sr
        self._pipe_copy: PipeCopy | None = None
        if isinstance(sound, str):
            self.open_reader().close()

    @property
    def sound(self) -> Any:
        """What this source reads."""
        return self._sound

    @property
    def sr(self) -> float | None:
        """The ``sr`` that it was given, if any."""
        return self._sr

    def load(self, sound: Any, sr: float | None = None) -> None:
        """Read something else from the next run on; `Graph.reset` ends the present one."""
        other = Source(sound, sr, name=self.name)
        self._sound, self._sr, self._pipe_copy = other._sound, other._sr, other._pipe_copy

    def validate(self) -> None:
        if self.mono and self.channel is not None:
            raise ParameterError("give mono=True or a channel, not both")

    def open_reader(self) -> Reader:
        reader = self._open_unmixed()
        if not reader.spec.axes:
            return reader
        name = self._sound if isinstance(self._sound, str) else self.name
        is_recording = isinstance(self._sound, (str, np.ndarray))
        return PolarityReader(reader, name, lambda: self.mono, read_ahead=is_recording)

    def open_control(self) -> Reader:
        if isinstance(self._sound, np.ndarray) and self._sr:
            return ArrayReader(self._sound.astype(np.float32, copy=False), self._sr)
        return self.open_reader()

    def _open_unmixed(self) -> Reader:
        sound, sr = self._sound, self._sr
        if sound is None:
            raise ParameterError(f"{self.name}: it has no sound; give it one with source.load(sound, sr)")
        if isinstance(sound, Microphone):
            return MicrophoneReader(sound, sr)
        if isinstance(sound, np.ndarray) and sr:
            return ArrayReader(sound, sr)
        if _is_acoular(sound):
            blocks = (block.T if block.shape[1] > 1 else block[:, 0] for block in sound.result(_ACOULAR_BLOCK))
            return BlocksReader(blocks, sound.sample_freq)
        if not isinstance(sound, str) and sr:
            return BlocksReader(sound, sr)
        if sound == EXAMPLE:
            from ..signals.phrase import example

            return ArrayReader(example(sr=sr or _EXAMPLE_RATE)[0], sr or _EXAMPLE_RATE)
        from ..io.decode.audio import open_audio

        if self._pipe_copy is None and is_pipe(sound):
            self._pipe_copy = copy_pipe(sound)
        reader = open_audio(sound, self._pipe_copy)
        if sr is not None and exact_rate(sr) != reader.spec.rate:
            reader.close()
            raise ParameterError(f"{sound} is at {reader.spec.rate} Hz; leave out sr and add >> Resample({sr})")
        return reader

    def describe_sound(self) -> StreamSpec | None:
        sound = self._sound
        # A saved graph has to open even if its file has moved; running it reports that.
        is_there = isinstance(sound, str) and (sound == EXAMPLE or self._pipe_copy or os.path.isfile(sound))
        if not (is_there or isinstance(sound, np.ndarray)):
            return None
        with contextlib.closing(self.open_reader()) as reader:
            return reader.spec

    def saved_sound(self, folder: str) -> dict[str, Any]:
        sound, sr = self._sound, self._sr and float(self._sr)
        if isinstance(sound, Microphone):
            return {"microphone": dataclasses.asdict(sound), "sr": sr}
        if not isinstance(sound, str) or sound in STANDARD_INPUT:
            return {}
        if sound == EXAMPLE:
            return {"example": True, "sr": sr}
        return {"file": sound if os.path.isabs(sound) else _seen_from(folder, sound)}

    def restore_sound(self, saved: dict[str, Any], folder: str) -> None:
        self._sound, self._sr = None, None if saved.get("sr") is None else float(exact_rate(saved["sr"]))
        self._pipe_copy = None
        if "microphone" in saved:
            self._sound = Microphone(**saved["microphone"])
        elif "file" in saved:
            self._sound = os.path.join(folder or os.curdir, saved["file"])
        elif saved.get("example"):
            self._sound = EXAMPLE

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        count = audio.shape[-1] if audio.axes else 1
        if self.channel is not None and self.channel >= count:
            raise ParameterError(f"there is no channel {self.channel}; the sound has {count}, so use 0 to {count - 1}")
        return audio.replace(axes=audio.axes[:-1]) if self.mono or self.channel is not None else audio

    def process(self, audio: np.ndarray) -> np.ndarray:
        if audio.ndim > 1 and self.channel is not None:
            return audio[..., self.channel, :]
        if audio.ndim > 1 and self.mono:
            # numpy's mean adds in an order that depends on the block's length, and a PM-HLL would notice.
            return functools.reduce(np.add, np.moveaxis(audio, -2, 0)) / audio.shape[-2]
        return audio

    def _arguments(self) -> list[str]:
        sound = self._sound
        shown = (
            repr(sound)
            if isinstance(sound, (str, Microphone, type(None)))
            else "y"
            if hasattr(sound, "shape")
            else "blocks"
        )
        return [shown, *([f"sr={self._sr}"] if self._sr else []), *super()._arguments()]


def _seen_from(folder: str, path: str) -> str:
    try:
        return Path(os.path.relpath(path, folder or os.curdir)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.abspath(path)


def _holds_arrays(items: list[Any] | tuple[Any, ...]) -> bool:
    """A list of arrays is a list of blocks; a list of numbers, or of lists, is one recording."""
    return bool(items) and isinstance(items[0], np.ndarray)


def _is_acoular(sound: Any) -> bool:
    return hasattr(sound, "sample_freq") and callable(getattr(sound, "result", None))
