"""Measuring loudness, and letting a stream through only while it is loud enough."""

import warnings

import numpy as np

from ..dsp.curves import Fade
from ..dsp.framing import Framer
from ..errors import GraphWarning, ParameterError
from ..graph import Parameter, StreamSpec
from ..graph.parameters import check_overlap
from .pitch import HOP_LENGTH, hop_of
from .units import _AnyStream, _Strict, described, is_sound, require_sound, require_spreadable, spread

SILENCE_DB = -120.0
FADE_SECONDS = 0.005
_NEVER = -(2**62)


class Level(_Strict):
    """The mean power of each frame in dB, where 0 dB is a constant 1. A full-scale sine has -3 dB, silence -120.

    This is ``librosa.feature.rms`` in decibels. By default its frames fall on those of `PitchTracker`.
    After a `Filterbank` it gives the level of each band.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> round(float(pn.Level().stream(sr=16000).push(np.full(1600, 0.1))["level"][-1]))
    -20
    """

    outputs = ("level",)
    frame_length: Parameter[int | None] = Parameter(
        None, type=int, min=1, max=2**24, unit="samples", log=True, help="Samples in a frame. None is 30 ms."
    )
    hop_length = HOP_LENGTH

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        require_sound(audio, allow_complex=True)
        hop = hop_of(self, audio.rate)
        length = self.frame_length or max(1, round(audio.rate * 3 / 100))
        check_overlap(length, hop)
        self._framer = Framer(hop, length // 2, (length - 1) // 2, audio.shape, np.float64)
        self.lookahead = self._framer.after / float(audio.rate)
        return audio.derive(hop=hop, unit="dB")

    def process(self, audio: np.ndarray) -> np.ndarray:
        return self._decibels(self._framer.process(np.square(np.abs(audio), dtype=np.float64)))

    def flush(self) -> np.ndarray:
        return self._decibels(self._framer.flush())

    def _decibels(self, powers: np.ndarray) -> np.ndarray:
        return 10 * np.log10(np.maximum(powers.mean(axis=-1), 10 ** (SILENCE_DB / 10)))


class Gate(_AnyStream):
    """Lets a stream through while the input "level" is above a threshold.

    While the gate is shut, a pitch or other measurement is NaN, a probability is 0, and sound is silent, with
    fades of 5 ms. "level" is usually a `Level`, but may be any measurement, such as "hnr" or "voiced_prob"; the
    threshold is then in its unit. A port that is true or false, such as "voiced", opens the gate where it is true.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> source, gate, sink = pn.Source("example"), pn.Gate(threshold=-30), pn.Sink()
    >>> pitch = source >> pn.PitchTracker()["f0"] >> gate >> sink["f0"]
    >>> pn.Graph(pitch, source >> pn.Level() >> gate["level"]).run()
    >>> sink.result["f0"].shape
    (602,)
    """

    inputs = ("signal", "level")
    positional = ("threshold",)
    threshold = Parameter(-40.0, min=-120, max=120, unit="dB", live=True, help="The gate is open above this level.")
    hold = Parameter(0.0, min=0, max=10, unit="s", help="How long it stays open after the level has fallen.")

    def prepare(self, signal: StreamSpec, level: StreamSpec) -> StreamSpec:
        self._check_level(level)
        require_spreadable(level, signal, '"level"')
        self._in_decibels, self._has_opened = level.unit == "dB", False
        self._rate, self._axes = float(signal.rate), len(signal.axes)
        self._last_loud = np.full((*level.shape, 1), _NEVER)  # counted from the next block's first value
        self._fade = Fade(level.shape, round(FADE_SECONDS * self._rate)) if is_sound(signal) else None
        self._shut = 0 if signal.kind in ("probability", "events") or signal.dtype.kind == "b" else np.nan
        return signal.replace(dtype=np.float64) if signal.dtype.kind in "iu" else signal

    def _check_level(self, level: StreamSpec) -> None:
        if is_sound(level) or level.dtype.kind == "c" or level.kind not in ("audio", "pitch", "probability", "value"):
            raise ParameterError(
                f'its input "level" gets {described(level)}; measure it first, as in sound >> Level() >> gate["level"]'
            )
        if level.dtype.kind == "b":
            return
        if level.kind == "probability" and not 0 <= self.threshold < 1:
            raise ParameterError(f"threshold={self.threshold:g} is no probability, as its level is; try threshold=0.5")
        if level.unit in ("amplitude", "power", "Hz") and self.threshold < 0:
            raise ParameterError(
                f"its level is {described(level)}, not in dB, so threshold={self.threshold:g} would never shut it; "
                "use Level(), or a threshold in that unit"
            )

    def process(self, signal: np.ndarray, level: np.ndarray) -> np.ndarray:
        loud = level if level.dtype.kind == "b" else level > self.threshold
        self._has_opened = self._has_opened or bool(loud.any())
        position = np.arange(loud.shape[-1])
        last_loud = np.maximum.accumulate(np.where(loud, position, self._last_loud), axis=-1)
        self._last_loud = last_loud[..., -1:] - len(position)
        is_open = position - last_loud <= round(self.hold * self._rate)
        if self._fade is not None:
            return signal * spread(self._fade.process(is_open), self._axes)
        return np.where(spread(is_open, self._axes), signal, self._shut)

    def flush(self) -> None:
        if self._in_decibels and self.threshold > 0 and not self._has_opened:
            warnings.warn(
                f"{self.name}: it never opened at threshold={self.threshold:g} dB. "
                "A Level is in dB below full scale, so its thresholds are negative, such as -40",
                GraphWarning,
                stacklevel=2,
            )
