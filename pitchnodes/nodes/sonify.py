"""Hearing a pitch curve."""

import numpy as np

from ..dsp.curves import Fade
from ..errors import ParameterError
from ..graph import Parameter, StreamSpec
from .levels import FADE_SECONDS, SILENCE_DB
from .units import _Strict, described, require_hertz, voiced_only

_TURN = 2**32  # the phase is an integer, so that it never drifts and any split gives the same bits


class Sonify(_Strict):
    """Plays a pitch curve as a tone, which is silent where the curve is unvoiced.

    The tone glides from one value to the next, and fades in and out over 5 ms. Harmonics at or above half of ``sr``
    are left out. With a `Level` on the input "level", the tone follows that loudness, plus ``gain``. Each row of the
    curve gets its own tone; `Sum` adds them.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sink = pn.Sink()
    >>> pn.Graph(pn.Source("example") >> pn.PitchTracker() >> pn.Sonify(sr=16000) >> sink).run()
    >>> round(len(sink.result["audio"]) / 16000)
    6
    """

    inputs = ("f0",)
    optional_inputs = ("level",)
    per_channel = True
    sr = Parameter(22050, min=1000, max=384000, unit="samples a second", log=True, help="The rate of the sound.")
    gain = Parameter(-18.0, min=-120, max=20, unit="dB", help='The tone\'s level, or what is added to "level".')
    harmonics = Parameter(4, min=1, max=40, help="1 is a sine. Harmonic k has 1/k of the first one's amplitude.")

    def prepare(self, f0: StreamSpec, level: StreamSpec | None) -> StreamSpec:
        require_hertz(f0)
        if level is not None and level.unit != "dB":
            raise ParameterError(f'its input "level" must be in dB, as from Level(), but gets {described(level)}')
        self._stride = f0.rate / self.sr  # values of the curve for each sample
        self.lookahead = 1 / float(f0.rate)
        self._fade = Fade((), round(FADE_SECONDS * self.sr))
        self._newest = np.empty((2, 0))  # the pitch and amplitude that the next samples start from
        self._sounding = np.zeros((2, 1))  # the last voiced ones, on which the tone fades out
        self._received = self._sent = self._phase = 0
        return StreamSpec.audio(self.sr)

    def process(self, f0: np.ndarray, level: np.ndarray | None) -> np.ndarray:
        decibels = np.zeros(len(f0)) if level is None else np.fmax(level, SILENCE_DB)
        return self._played(np.stack([voiced_only(f0), 10 ** ((decibels + self.gain) / 20)]))

    def flush(self) -> np.ndarray:
        return self._played(self._newest)

    def _played(self, new: np.ndarray) -> np.ndarray:
        """The samples before the newest value's instant."""
        curve = np.concatenate([self._newest, new], axis=1)
        self._received += new.shape[1]
        self._newest = curve[:, -1:].copy()
        up, down = self._stride.numerator, self._stride.denominator
        count = -(-(self._received - 1) * down // up) - self._sent
        first = self._sent * up - (self._received - curve.shape[1]) * down
        index, remainder = np.divmod(first + np.arange(count) * up, down)
        self._sent += count
        left, right = curve[:, index], curve[:, index + 1]
        between = left + (np.where(np.isnan(right[0]), left, right) - left) * (remainder / down)
        voiced = ~np.isnan(left[0])
        last_voiced = np.maximum.accumulate(np.r_[0, np.where(voiced, np.arange(1, count + 1), 0)])
        held = np.concatenate([self._sounding, between], axis=1)[:, last_voiced]
        self._sounding = held[:, -1:].copy()
        hertz, amplitude = held[:, 1:]
        return self._tone(hertz) * amplitude * self._fade.process(voiced)

    def _tone(self, hertz: np.ndarray) -> np.ndarray:
        """Harmonics with a power of 1 in all."""
        steps = np.rint(np.minimum(hertz / self.sr, 1) * _TURN).astype(np.int64)
        phase = np.cumsum(np.r_[self._phase, steps]) % _TURN
        self._phase = int(phase[-1])
        numbers = np.arange(1, self.harmonics + 1)
        tone = np.zeros(len(hertz))
        for k in numbers:
            angle = (k * phase[:-1] % _TURN * (2 * np.pi / _TURN)).astype(np.float32)
            tone += np.sin(angle) * (k * hertz < self.sr / 2) / k
        return tone / np.sqrt(np.sum(0.5 / numbers**2))
