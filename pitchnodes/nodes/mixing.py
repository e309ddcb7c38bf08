"""Adding sounds, and changing their strength."""

import functools

import numpy as np

from ..errors import ParameterError
from ..graph import Parameter, StreamSpec
from .units import _AnyStream, _Strict, described, is_sound, require_sound, require_spreadable, spread

_GLIDE_SECONDS = 0.01


class Mix(_Strict):
    """Adds any number of sounds: ``voice >> mix, noise >> Gain(db=-20) >> mix``.

    The first connection sets the rate and the length. The others are resampled to it, and are cut or followed by
    silence. A mono sound goes into every channel. Nothing is scaled or clipped.
    """

    many_inputs = True

    def __init__(self, *sounds: object, name: str | None = None, **settings: object) -> None:
        if sounds:
            raise ParameterError("Mix: connect its sounds, as in mix = Mix() and Graph(a >> mix >> Sink(), b >> mix)")
        super().__init__(name=name, **settings)

    def prepare(self, *sounds: StreamSpec) -> StreamSpec:
        widest = max(sounds, key=lambda sound: len(sound.axes))
        for number, sound in enumerate(sounds, start=1):
            require_sound(sound, allow_complex=True)
            require_spreadable(sound, widest, f"input {number}")
        self._axes = len(widest.axes)
        return widest.replace(rate=sounds[0].rate, dtype=np.result_type(np.float32, *(s.dtype for s in sounds)))

    def process(self, *sounds: np.ndarray) -> np.ndarray:
        return functools.reduce(np.add, (spread(sound, self._axes) for sound in sounds))


class Gain(_AnyStream):
    """Makes sound louder or quieter by ``db`` decibels. During a run, a change glides over 10 ms and does not click.

    A stream that is wired to ``db`` glides to each value too, but is there before its next, so one at the sound's own
    rate is followed exactly.

    A level in dB has the gain added to it, and a power is scaled as a power. A pitch or a probability is refused.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> [block] = pn.Gain(db=20).stream(sr=8000).push([0.0, 0.05]).values()
    >>> block.tolist()
    [0.0, 0.5]
    """

    db = Parameter(
        0.0, min=-120, max=120, unit="dB", per_sample=True, help="-6 halves the amplitude, and 20 makes it ten times."
    )

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        has_strength = signal.kind in ("audio", "value") and signal.unit in ("", "amplitude", "power", "dB")
        if not (has_strength or is_sound(signal)) or signal.dtype.kind == "b":
            raise ParameterError(f"it takes sound, a level or a power, but gets {described(signal)}")
        self._unit = signal.unit
        self._glide_seconds = _GLIDE_SECONDS if is_sound(signal) else 0.0
        self._glide_length = round(self._glide_seconds * signal.rate)
        self._glide = np.empty(0)  # the gains in dB that are still to come before the new one
        self._present: float | None = None
        return signal.replace(dtype=np.result_type(signal.dtype, np.float32))

    def update(self) -> None:
        if self._present is not None and not self._wired:
            self._glide = np.linspace(self._present, self.db, self._glide_length + 1)[1:]

    def process(self, signal: np.ndarray) -> np.ndarray:
        count, db = signal.shape[-1], np.array(self.db, ndmin=1)
        if len(self._glide):
            db = np.concatenate([self._glide[:count], db.repeat(max(0, count - len(self._glide)))])
            self._glide = self._glide[count:]
        self._present = float(db.flat[-1])
        if self._unit == "dB":
            return signal + db.astype(np.float32)
        return signal * (10 ** (db / (10 if self._unit == "power" else 20))).astype(np.float32)
