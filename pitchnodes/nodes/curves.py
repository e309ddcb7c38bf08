"""Tidying and converting curves that have unvoiced gaps."""

import math

import numpy as np

from ..dsp.curves import Context, Neighbourhood, sliding_mean, sliding_median
from ..errors import ParameterError
from ..graph import Parameter, StreamSpec
from .units import _AnyStream, _Strict, averaging_scale, require_curve, require_hertz, voiced_only

_LONGEST_REACH = 2**16


class _Sliding(_AnyStream):
    """A window centred on each value."""

    def _begin(self, signal: StreamSpec, reach: int) -> None:
        require_curve(signal)
        self._spec, self._context = signal, Context(signal.channels, reach)
        self.lookahead = reach / float(signal.rate)

    def _forth(self, rows: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _filtered(self, around: Neighbourhood) -> np.ndarray:
        raise NotImplementedError

    def _shaped(self, around: Neighbourhood | None) -> np.ndarray | None:
        return None if around is None else self._filtered(around).reshape(*self._spec.shape, -1)

    def process(self, signal: np.ndarray) -> np.ndarray | None:
        return self._shaped(self._context.process(self._forth(signal.reshape(self._spec.channels, -1))))

    def flush(self) -> np.ndarray | None:
        return self._shaped(self._context.flush())


class Median(_Sliding):
    """The median of the values around each one. It removes short errors, such as octave jumps, and keeps steps.

    Gaps (NaN) stay where they are, and no window reaches across one. The result is always one of the input's
    values. The window is centred, so the look-ahead is ``length // 2`` values.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.PitchTracker()["f0"] >> pn.Median(length=5)
    >>> round(chain.stream(sr=16000).lookahead, 3)
    0.03
    """

    positional = ("length",)
    length = Parameter(5, min=1, max=4001, unit="values", log=True, help="Of the window; an even length grows by one.")

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        if signal.kind == "phase":
            raise ParameterError("phases lie on a circle and have no median; use Smooth")
        self._begin(signal, self.length // 2)
        return signal

    def _forth(self, rows: np.ndarray) -> np.ndarray:
        in_hertz = self._spec.kind == "pitch" and self._spec.unit in ("Hz", "")
        return voiced_only(rows) if in_hertz else rows.astype(np.float64)

    def _filtered(self, around: Neighbourhood) -> np.ndarray:
        return sliding_median(around)


class Smooth(_Sliding):
    """The mean under a Hann window centred on each value, so the curve is not shifted in time.

    Gaps (NaN) stay where they are, and no window reaches across one. Pitches are averaged in cents, decibels as
    powers and phases on the circle. The look-ahead is half of ``duration``.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.PitchTracker()["f0"] >> pn.Smooth(duration=0.1)
    >>> round(chain.stream(sr=16000).lookahead, 3)
    0.05
    """

    duration = Parameter(0.05, min=0.0001, max=60, unit="s", log=True, help="Of the whole window.")

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        rate = float(signal.rate)
        half = self.duration * rate / 2
        reach = max(0, math.ceil(half - 1e-9) - 1)  # the window's two ends are zero
        if reach > _LONGEST_REACH:
            raise ParameterError(
                f"duration={self.duration:g} is too long at {rate:g} values a second; use at most "
                f"{2 * _LONGEST_REACH / rate:.2g}, or give the node before it a hop_length"
            )
        self._begin(signal, reach)
        self._weights = np.cos(np.pi / 2 * np.arange(-reach, reach + 1) / half) ** 2
        self._scale = averaging_scale(signal)
        return signal if signal.dtype.kind == "f" else signal.replace(dtype=np.float32)

    def _forth(self, rows: np.ndarray) -> np.ndarray:
        return self._scale.forth(rows)

    def _filtered(self, around: Neighbourhood) -> np.ndarray:
        return self._scale.back(sliding_mean(around, self._weights))


class HzToMidi(_Strict):
    """Frequencies as MIDI note numbers with fractions: A4 is 69. Unvoiced frames stay NaN.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> stream = (pn.PitchTracker() >> pn.HzToMidi()).stream(sr=16000)
    >>> round(float(stream.push(pn.signals.harmonic_complex(220, sr=16000))["midi"][-1]), 1)
    57.0
    """

    inputs = ("f0",)
    outputs = ("midi",)
    tuning = Parameter(440.0, min=300, max=600, unit="Hz", help="The frequency of A4.")

    def prepare(self, f0: StreamSpec) -> StreamSpec:
        require_hertz(f0)
        return f0.derive(unit="MIDI")

    def process(self, f0: np.ndarray) -> np.ndarray:
        return 69 + 12 * np.log2(voiced_only(f0) / self.tuning)


class HzToCents(_Strict):
    """Frequencies as cents above a reference: an octave is 1200. Unvoiced frames stay NaN.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> stream = (pn.PitchTracker() >> pn.HzToCents(reference=110)).stream(sr=16000)
    >>> round(float(stream.push(pn.signals.harmonic_complex(220, sr=16000))["cents"][-1]))
    1200
    """

    inputs = ("f0",)
    outputs = ("cents",)
    positional = ("reference",)
    reference = Parameter(440.0, min=1, max=20000, unit="Hz", log=True, help="The frequency that is 0 cents.")

    def prepare(self, f0: StreamSpec) -> StreamSpec:
        require_hertz(f0)
        return f0.derive(unit="cents")

    def process(self, f0: np.ndarray) -> np.ndarray:
        return 1200 * np.log2(voiced_only(f0) / self.reference)
