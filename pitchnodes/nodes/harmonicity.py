"""The harmonics-to-noise ratio at a given pitch."""

import math

import numpy as np

from ..dsp.harmonicity import harmonicity, reach
from ..dsp.steering import SteeredFramer
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from .checks import require_pitch
from .pitch import HOP_LENGTH, hop_of

_LONGEST_REACH = 2**20
_SHORTEST_WINDOW = 32  # samples; in fewer, the fit would take too much of the noise for signal


class Harmonicity(Node):
    """Harmonic over noise power in dB, at the pitch of any f0 stream. White noise at 20 dB SNR reads 20 dB.

    The pitch may be up to 3% off: the node fits the exact period, and its change within the window. All that does not
    repeat after that period counts as noise, such as breath, jitter and other voices. What changes little within a
    period, such as rumble, counts as harmonic; a `HighPass` in front removes it.

    Ports: "hnr", from -20 to 80 dB. It is NaN in silence, and where the pitch is NaN, below ``fmin`` or not below
    Nyquist. An f0 stream of several voices gives a row for each.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.add_noise(pn.signals.harmonic_complex(220, sr=16000), snr_db=20)
    >>> round(float(np.median(Harmonicity(f0=220).stream(sr=16000).push(y)["hnr"])))
    20
    """

    optional_inputs = ("f0",)
    outputs = ("hnr",)
    per_channel = True

    f0: Parameter[float | None] = Parameter(
        None, type=float, min=0.5, max=96000, unit="Hz", log=True, help="The pitch to use without an f0 stream."
    )
    fmin = Parameter(50.0, min=0.5, max=20000, unit="Hz", log=True, help="The lowest pitch; sets the look-ahead.")
    hop_length = HOP_LENGTH
    integration = Parameter(0.04, min=0.001, max=1, unit="s", log=True, help="Length of the averaging window.")
    min_periods = Parameter(3.0, min=2, max=32, help="A low pitch lengthens the window to this many periods.")

    def validate(self) -> None:
        if self.f0 is not None and self.f0 < self.fmin:
            raise ParameterError(f"f0={self.f0:g} is below fmin={self.fmin:g}; use fmin={self.f0:g}")

    def prepare(self, audio: StreamSpec, f0: StreamSpec | None) -> StreamSpec:
        self._sr = sr = float(audio.rate)
        if f0 is not None:
            require_pitch(f0)
        elif self.f0 is None:
            raise ParameterError('it needs a pitch; connect tracker["f0"] >> harmonicity["f0"], or give f0=220')
        for name, hertz in (("fmin", self.fmin), ("f0", self.f0 or 0)):
            if hertz >= sr / 2:
                raise ParameterError(f"{name}={hertz:g} is not below Nyquist; use less than {sr / 2:g}")
        longest = sr / self.fmin
        needed = reach(longest, self._window(longest))
        if needed > _LONGEST_REACH:
            raise ParameterError(f"the window would be {2 * needed} samples long; use a higher fmin or a lower sr")
        hop = hop_of(self, sr)
        self._framer = SteeredFramer(hop, needed)
        self.lookahead = needed / sr
        return audio.derive(hop=hop, unit="dB")

    def _window(self, period: float) -> float:
        return max(self.integration * self._sr, self.min_periods * period, _SHORTEST_WINDOW)

    def process(self, audio: np.ndarray, f0: np.ndarray | None) -> np.ndarray:
        return self._measure(*self._framer.process(audio, (self.f0 or math.nan) if f0 is None else f0))

    def flush(self) -> np.ndarray:
        return self._measure(*self._framer.flush())

    def _measure(self, frames: np.ndarray, f0: np.ndarray) -> np.ndarray:
        hnr = np.full(len(frames), np.nan, np.float32)
        for index in np.flatnonzero((f0 >= self.fmin) & (f0 < self._sr / 2)):
            period = self._sr / f0[index]
            hnr[index] = harmonicity(frames[index], period, self._window(period))
        return hnr
