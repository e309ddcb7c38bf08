"""The interference-free power spectrum."""

import numpy as np

from ..dsp.steering import SteeredFramer
from ..dsp.wavelet.spectrum import interference_free_power, plain_power, window_reach
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec

_MAX_REACH = 2**17


class InterferenceFreeSpectrum(Node):
    """The power spectrum of a periodic sound, without its ripple in time and between harmonics.

    The window is ``order + 1`` periods of the input "f0" long. Where that is NaN or not connected,
    `default_f0` steers. The optional output "plain" is a Blackman periodogram as long as the window
    for `fmin`. In both, white noise reads its variance.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019), section 5, who take it from Kawahara, Morise and Hua (2018).

    Examples
    --------
    >>> node = InterferenceFreeSpectrum(default_f0=100, n_fft=256, hop_length=70)
    >>> power = node.stream(sr=8000).push(np.where(np.arange(4000) % 80, 0.0, 1.0))["power"]
    >>> bool(np.ptp(10 * np.log10(power[:, 5:])) < 0.1)
    True
    """

    optional_inputs = ("f0",)
    outputs = ("power",)
    optional_outputs = ("plain",)
    per_channel = True

    hop_length = Parameter(512, min=1, max=2**31, unit="samples", log=True, help="Distance between frames.")
    n_fft = Parameter(2048, min=16, max=2**16, log=True, help="There are 1 + n_fft // 2 frequencies.")
    fmin = Parameter(55.0, min=5, max=5000, unit="Hz", log=True, help="A lower f0 counts as this one.")
    default_f0 = Parameter(160.0, min=5, max=5000, unit="Hz", log=True, help="Steers where there is no f0.")
    order = Parameter(2, min=1, max=3, help="A higher order has a longer window and lower side lobes.")

    def prepare(self, audio: StreamSpec, f0: StreamSpec | None = None) -> dict[str, StreamSpec]:
        self._sr = float(audio.rate)
        if self.fmin > self._sr / 2:
            raise ParameterError(f"fmin={self.fmin:g} is above Nyquist; use at most {self._sr / 2:g}")
        reach = window_reach(self._sr / self.fmin, self.order)
        if reach > _MAX_REACH:
            least = np.ceil(self.fmin * reach / _MAX_REACH)
            raise ParameterError(
                f"the window would be {2 * reach} samples long; use fmin={least:g} or more, or a lower sr"
            )
        self._framer = SteeredFramer(self.hop_length, reach)
        self.lookahead = reach / self._sr
        axis = Axis("frequency", np.fft.rfftfreq(self.n_fft, 1 / self._sr), "Hz")
        return dict.fromkeys(("power", "plain"), audio.derive(axis, hop=self.hop_length, unit="power"))

    def process(self, audio: np.ndarray, f0: np.ndarray | None = None) -> dict[str, np.ndarray]:
        return self._analyse(*self._framer.process(audio, np.nan if f0 is None else f0))

    def flush(self) -> dict[str, np.ndarray]:
        return self._analyse(*self._framer.flush())

    def _analyse(self, frames: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        periods = self._sr / np.clip(np.where(f0 > 0, f0, self.default_f0), self.fmin, self._sr / 2)
        out = {port: np.empty((1 + self.n_fft // 2, len(frames)), np.float32) for port in self.wanted}
        for first in range(0, len(frames), 64):
            part = slice(first, first + 64)
            if "power" in out:
                out["power"][:, part] = interference_free_power(frames[part], periods[part], self.order, self.n_fft).T
            if "plain" in out:
                out["plain"][:, part] = plain_power(frames[part], self.n_fft).T
        return out
