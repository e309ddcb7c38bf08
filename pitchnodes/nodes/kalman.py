"""Steadying a pitch without waiting."""

import numpy as np

from ..dsp.kalman import STATE, steady
from ..graph import Parameter, StreamSpec
from .checks import require_pitch
from .units import _AnyStream, voiced_only

_CENTS_IN = {"cents": 1.0, "MIDI": 100.0}


class KalmanFilter(_AnyStream):
    """Steadies any pitch stream, in Hz, cents or MIDI numbers, with no look-ahead.

    While the pitch only scatters, it is averaged over ``smoothing``. Once it departs by more than it has lately
    scattered, the filter follows faster, so a new note is not slurred. For the same reason an octave error passes;
    `Median` removes those. Gaps (NaN) stay, and the filter begins anew after each.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(98.5, sr=5000, noise=0.5)
    >>> loop = pn.PMHLLBank(start=[99.5])["f0"]
    >>> plain, steadied = (chain(tone, sr=5000)["f0"][0, 500:] for chain in (loop, loop >> pn.KalmanFilter()))
    >>> round(float(steadied.std() / plain.std()), 1)
    0.7
    """

    positional = ("smoothing",)
    smoothing = Parameter(0.02, min=0.001, max=2, unit="s", log=True, help="Time constant while the pitch is steady.")

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        self._cents_in = _CENTS_IN.get(signal.unit)
        if self._cents_in is None:
            require_pitch(signal)
        self._step, self._states = float(1 / signal.rate), np.zeros(signal.channels, STATE)
        return signal.replace(dtype=np.float32) if self._cents_in else signal.derive(unit="Hz", kind="pitch")

    def process(self, signal: np.ndarray) -> np.ndarray:
        rows = signal.reshape(len(self._states), -1).astype(np.float64)
        cents = self._cents_in * rows if self._cents_in else 1200 * np.log2(voiced_only(rows))
        result = np.empty_like(cents)
        steady(cents, self._step, self.smoothing, self._states, result)
        return (result / self._cents_in if self._cents_in else np.exp2(result / 1200)).reshape(signal.shape)
