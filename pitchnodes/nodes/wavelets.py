"""Analytic wavelets, as a design for `Filterbank`."""

import numpy as np

from ..dsp.wavelet.bank import WaveletBank
from ..dsp.wavelet.envelopes import ENVELOPES, half_span, log_frequencies, wavelet
from ..errors import ParameterError
from ..graph import Configurable, Parameter
from .filterbank import FilterbankDesign
from .pitch import check_range

MAX_BANDS = 1024
MAX_SAMPLES = 2**24


class WaveletParameters(Configurable):
    """The parameters that the design shares with the candidates."""

    fmin = Parameter(55.0, min=5, max=96000, unit="Hz", log=True, help="The lowest frequency.")
    fmax = Parameter(1200.0, min=5, max=96000, unit="Hz", log=True, help="The highest frequency.")
    bins_per_octave = Parameter(12, min=3, max=96, help="Bands in each octave.")
    envelope = Parameter("six-term", choices=ENVELOPES, help="Its side lobes limit the SNR that can be measured.")
    stretch = Parameter(1.05, min=0.5, max=8, log=True, help="Longer wavelets resolve frequency better, time worse.")
    equal_duration = Parameter(True, help="Scale every envelope to the duration of the six-term one.")

    @property
    def _span(self) -> float:
        return half_span(self.envelope, self.stretch, self.equal_duration)

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)


def check_size(bands: float, samples: float) -> None:
    """Refuse an analysis whose filters or history, `samples` over all bands, would not fit in memory."""
    if bands > MAX_BANDS or samples > MAX_SAMPLES:
        raise ParameterError(
            f"too many bands ({bands:.0f}, at most {MAX_BANDS}) or samples to hold ({samples:.3g}, at most "
            f"{MAX_SAMPLES:.3g}); try fmin=55 and the other defaults, at a sample rate of 192000 or less"
        )


class Wavelets(WaveletParameters, FilterbankDesign):
    """A design for `Filterbank`: complex wavelets without delay, each a few periods of its carrier long.

    A cosine at a band's carrier keeps its amplitude and phase. A band above a quarter of the sample rate
    also responds to negative frequencies. The cost grows faster than the sample rate, so put a
    `Resample` to five times `fmax` in front where speed matters.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019). Faster than real-time and audio sampling rate
    extraction of fo candidates using analytic signals with PSWF and cosine series envelope functions.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = 0.5 * np.cos(2 * np.pi * 200 * np.arange(4000) / 8000)
    >>> bands = pn.Filterbank(Wavelets(carriers=[100, 200])).stream(sr=8000).push(y)["bands"]
    >>> np.abs(bands[:, 2000]).round(3)
    array([0. , 0.5])
    """

    carriers = Parameter(
        None,
        type=float,
        many=True,
        min=5,
        max=96000,
        unit="Hz",
        help="Any frequencies, in place of fmin to fmax.",
    )

    def validate(self) -> None:
        super().validate()
        if self.carriers is not None and len(np.unique(self.carriers)) < np.size(self.carriers):
            raise ParameterError("carriers must differ from one another; give each frequency once")

    def frequencies(self, sr: float) -> np.ndarray:
        """The carrier of each band, in Hz."""
        given = self.carriers is not None
        carriers = np.array(self.carriers) if given else log_frequencies(self.fmin, self.fmax, self.bins_per_octave)
        if carriers.max() >= sr / 2:
            raise ParameterError(
                f"a band at {carriers.max():g} Hz is not below Nyquist; keep {'carriers' if given else 'fmax'} "
                f"below {float(sr) / 2:g}, best below {float(sr) / 4:g}"
            )
        check_size(len(carriers), len(carriers) * 2 * self._span * sr / carriers.min())
        return carriers

    def power_response(self, frequencies: np.ndarray, sr: float) -> np.ndarray:
        """The squared gain of each band, shaped (bands, frequencies). It is 4 at the carrier."""
        omega = 2 * np.pi * np.asarray(frequencies, float) / float(sr)
        rows = [np.abs(np.polyval(taps, np.exp(1j * omega))) ** 2 for taps in self._filters(sr)]
        return np.array(rows)

    def build(self, sr: float) -> WaveletBank:
        """The running filters."""
        return WaveletBank(self._filters(sr))

    def _filters(self, sr: float) -> list[np.ndarray]:
        return [wavelet(self.envelope, self._span, carrier / float(sr)) for carrier in self.frequencies(sr)]
