"""Where sound leaves a graph: a file or a loudspeaker."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph import Block, Parameter, SinkNode, StreamSpec, Writer
from ..graph.parameters import named
from ..graph.source import Reader
from ..io.microphone import MicrophoneReader
from ..io.playback import Playback
from .units import _Strict, require_sound


class _SoundOut(SinkNode, _Strict):
    inputs = ("audio",)
    clipped = 0

    def check(self, specs: dict[str, StreamSpec]) -> None:
        audio = specs["audio"]
        require_sound(audio)
        if len(audio.axes) > 1:
            raise ParameterError(
                f"sound has one axis of channels at most, not {list(audio.axes)}; put Sum() or Select() before it"
            )


class _SoundWriter(Writer):
    """Hands on samples that a file or device can take, and says so when it had to change any."""

    def __init__(self, node: _SoundOut, audio: StreamSpec) -> None:
        self._node, self._spec = node, audio
        self._said: set[str] = set()
        node.clipped = 0

    def _say_once(self, topic: str, seconds: float, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warnings.warn(f"{self._node.name}: at {seconds:.3f} s {message}", InputWarning, stacklevel=2)

    def _samples(self, block: Block, clip: bool) -> np.ndarray:
        """The block's sound, shaped (time, channels)."""
        samples = block["audio"].reshape(self._spec.channels, -1).T.astype(np.float32, order="C")
        if (damaged := ~np.isfinite(samples)).any():
            seconds = block.times[damaged.any(axis=1).argmax()]
            self._say_once("damage", seconds, "a sample is NaN or infinite; such samples are replaced by zeros")
            samples[damaged] = 0
        if clip and (beyond := np.abs(samples) > 1).any():
            self._node.clipped += int(beyond.sum())
            excess = np.ceil(20 * np.log10(np.abs(samples).max()))
            self._say_once(
                "clipping",
                block.times[beyond.any(axis=1).argmax()],
                f"the sound is too loud and is clipped; put Gain(db=-{excess:g}) or less before it. "
                ".clipped counts the samples",
            )
            np.clip(samples, -1, 1, out=samples)
        return samples


class AudioWriter(_SoundOut):
    """Writes sound to a file as it comes, in the format that the suffix names: .wav, .flac, .ogg, .mp3 and others.

    A .wav file holds floats unless told otherwise, and so cannot clip. In other encodings, samples beyond ±1 are
    clipped with an `InputWarning`, and counted in ``writer.clipped``. So that Praat opens them, .aiff has 24 bits, and
    .au and .nist have 16.

    A file that is there already is replaced only when the input has ended, as by ``graph.stop(flush=True)``. Until
    then the new sound is in "NAME.unfinished.SUFFIX" beside it, and after an error both files are kept.

    ``graph.stop()`` leaves a whole file, and a later start appends to it. For that, .ogg and .mp3 are encoded again.
    The rows of a leading axis become the file's channels; `Sum` mixes them instead.

    Examples
    --------
    >>> import os, tempfile, soundfile, pitchnodes as pn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "telephone.flac")
    ...     pn.Graph(pn.Source("example") >> pn.Filter(fmin=300, fmax=3400) >> pn.AudioWriter(path)).run()
    ...     soundfile.info(path).subtype
    'PCM_24'
    """

    _original: Any = None  # a command's input, whose tags and bit rate the file keeps
    positional = ("path",)
    path: Parameter[str] = Parameter(type=str, help="The file; its suffix names the format.")
    subtype: Parameter[str | None] = Parameter(
        None, type=str, help='soundfile\'s name for the encoding, such as "PCM_16". None is the one that loses least.'
    )

    def validate(self) -> None:
        from ..io.recording import encoding

        encoding(self.path, self.subtype)

    def check(self, specs: dict[str, StreamSpec]) -> None:
        from ..io.recording import try_encoding

        super().check(specs)
        audio = specs["audio"]
        if audio.rate.denominator != 1:
            rate = float(audio.rate)
            raise ParameterError(f"a file's rate is a whole number, not {rate:g}; add Resample({max(1, round(rate))})")
        try_encoding(self.path, self.subtype, int(audio.rate), audio.channels)

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        return _FileWriter(self, specs["audio"])


class _FileWriter(_SoundWriter):
    def __init__(self, node: AudioWriter, audio: StreamSpec) -> None:
        from ..io.recording import Recording

        super().__init__(node, audio)
        self._path = node.path
        self._recording = Recording(node.path, node.subtype, int(audio.rate), audio.channels, node._original)

    def write(self, block: Block) -> None:
        self._recording.write(self._samples(block, self._recording.clips))

    def pause(self) -> None:
        self._recording.pause()
        self._say_where("; graph.stop(flush=True) ends the sound and puts it in that one's place")

    def close(self, complete: bool) -> None:
        try:
            self._recording.close(complete)
        finally:
            self._say_where("")

    def _say_where(self, remedy: str) -> None:
        recording = self._recording
        if recording.is_beside and recording.length:
            message = f"the run is unfinished, so its sound is in {recording.place} and {self._path} is unchanged"
            self._say_once("place", recording.length / float(self._spec.rate), message + remedy)


class Speaker(_SoundOut):
    """Plays sound through sounddevice (the ``live`` extra), and so holds the graph to the speed of the sound.

    ``Source(Microphone()) >> node >> Speaker()`` works live; wear headphones. What goes in is heard ``latency`` plus
    the graph's look-ahead later, and sound that misses that moment is left out. On one device at one rate, the two
    share a duplex stream. The device is open only while the graph runs. Each gap in the sound is counted in
    ``speaker.underruns``, and the first gives an `InputWarning`.
    Samples beyond ±1 are clipped with a warning, and counted in ``speaker.clipped``.
    """

    live = True
    underruns = 0
    positional = ("device",)
    device: Parameter[str | None] = Parameter(
        None,
        type=str,
        live=True,
        help='A number, or words of a name and host API, such as "USB WASAPI". None is the default output.',
    )
    latency = Parameter(
        0.1,
        min=0.001,
        max=2,
        unit="s",
        log=True,
        live=True,
        help="Sound held in reserve. More is safer, and is heard later.",
    )

    def _changed(self, changes: dict[str, Any]) -> Any:
        return super()._changed({k: str(v) if k == "device" and type(v) is int else v for k, v in changes.items()})

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        return _DeviceWriter(self, specs["audio"])


class _DeviceWriter(_SoundWriter):
    _node: Speaker

    def __init__(self, node: Speaker, audio: StreamSpec) -> None:
        super().__init__(node, audio)
        node.underruns = 0
        self._microphones: list[MicrophoneReader] = []
        self._lookahead: Callable[[], float] = float
        self._connect()

    def _connect(self) -> None:
        self._device, self._counted = self._node.device, 0
        try:
            self._playback = Playback(self._device, float(self._spec.rate), self._spec.channels, self._node.latency)
        except ParameterError as error:
            raise named(error, self._node.name) from None

    def follow(self, readers: Sequence[Reader], lookahead: Callable[[], float]) -> None:
        self._microphones, self._lookahead = [reader.card for reader in readers if reader.card], lookahead
        self._playback.follow(self._microphones)

    def change(self, specs: dict[str, StreamSpec]) -> None:
        self._playback.close()
        self._spec = specs["audio"]
        self._connect()
        self._playback.follow(self._microphones)

    def write(self, block: Block) -> None:
        if self._node.device != self._device:
            self.change({"audio": self._spec})
        playback = self._playback
        playback.set_delay(self._node.latency, self._lookahead())
        playback.write(block.starts["audio"], self._samples(block, clip=True))
        if new := playback.gaps + playback.dropouts - self._counted:
            self._counted += new
            self._node.underruns += new
            self._explain_gap(block.times[0])

    def _explain_gap(self, seconds: float) -> None:
        longer, counted = f"latency={min(2, 2 * self._node.latency):g}", ".underruns counts the gaps"
        if self._playback.gaps:
            message = f"the sound came too late and there was a gap; try {longer}, or a lighter graph. {counted}"
            self._say_once("gap", seconds, message)
        if self._playback.dropouts:
            message = f"the sound system left a gap, though the graph was in time; try {longer}, or a longer period"
            self._say_once("dropout", seconds, f"{message}. {counted}")

    def pause(self) -> None:
        self._playback.release()

    def close(self, complete: bool) -> None:
        self._playback.close()
