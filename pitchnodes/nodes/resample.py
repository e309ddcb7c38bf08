"""Changing a stream's rate."""

import numpy as np

from ..dsp.resample import Resampler, filter_reach
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from ..graph.spec import exact_rate

_MOST_TAPS = 50_000_000


class Resample(Node):
    """Converts any stream to another rate with a linear-phase filter, on the same time axis.

    ``n`` samples become ``ceil(n * rate / input rate)``. Any split of the input gives the same bits, so it may
    feed a `PMHLLBank`. With the defaults the look-ahead is about 32 samples of the lower rate.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> round(pn.Resample(16000).stream(sr=48000).lookahead, 3)
    0.002
    """

    positional = ("rate",)
    rate = Parameter(16000.0, min=1, max=768000, unit="Hz", log=True, help="The new sample rate.")
    passband = Parameter(
        0.8,
        min=0.1,
        max=0.98,
        help="The part of the lower Nyquist range that stays flat. More needs more look-ahead.",
    )
    attenuation = Parameter(100.0, min=50, max=140, unit="dB", help="How far aliases are suppressed.")

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        ratio = exact_rate(self.rate) / audio.rate
        self._shape, self._complex = audio.shape, audio.dtype.kind == "c"
        self._resampler = None
        if ratio == 1:
            return audio
        reach = filter_reach(ratio, self.passband, self.attenuation)
        if 2 * reach * min(ratio.numerator, 2048) > _MOST_TAPS:
            whole = float(audio.rate) / max(1, round(1 / ratio))
            raise ParameterError(f"rate={self.rate:g} needs a filter too large for memory; use rate={whole!r}")
        dtype = np.result_type(audio.dtype, np.float32)
        rows = audio.channels * (1 + self._complex)
        self._resampler = Resampler(ratio, rows, self.passband, self.attenuation, np.finfo(dtype).dtype.type)
        self.lookahead = reach / float(audio.rate)
        return audio.replace(rate=audio.rate * ratio, dtype=dtype)

    def process(self, audio: np.ndarray) -> np.ndarray:
        if self._resampler is None:
            return audio
        parts = np.stack([audio.real, audio.imag]) if self._complex else audio
        return self._restored(self._resampler.process(parts.reshape(-1, audio.shape[-1])))

    def flush(self) -> np.ndarray | None:
        return None if self._resampler is None else self._restored(self._resampler.flush())

    def _restored(self, rows: np.ndarray) -> np.ndarray:
        if self._complex:
            rows = rows[: len(rows) // 2] + 1j * rows[len(rows) // 2 :]
        return rows.reshape(*self._shape, rows.shape[-1])
