"""The correlogram of sound or of a filterbank's bands."""

import functools
import math

import numpy as np

from ..dsp.correlogram.linear import TAPERS, Correlogram, periodic_taper
from ..dsp.framing import Framer
from ..graph import Axis, Node, Parameter, StreamSpec
from ..graph.parameters import check_overlap
from .cochlea import LyonCochlea
from .filterbank import FilterbankDesign
from .haircells import band_axis

DEFAULT_TAPER_SECONDS = 0.064
MAX_FRAME_LENGTH = 2**17


def whole_lags(seconds: float, sr: float) -> int:
    """The last whole-sample lag within ``seconds``, forgiving a float's rounding."""
    return math.floor(seconds * sr + 1e-6)


@functools.lru_cache(maxsize=4)
def _design(cochlea: FilterbankDesign | None, sr: float, taper: str, length: int, n_lags: int) -> Correlogram:
    """Designing takes as long as the summary of several seconds, and the result holds no state."""
    response = None if cochlea is None else lambda cycles: cochlea.power_response(cycles * sr, sr)
    return Correlogram(periodic_taper(taper, length), n_lags, response)


class CorrelogramNode(Node):
    """The running autocorrelation of each band of a cochlea, and its sum over the bands.

    Given audio, it runs Thumfart's fast algorithm: one periodogram a frame, weighted by each band's power
    response. Given a stream with the axis "band", it correlates each band and ignores `cochlea`, so
    ``Filterbank >> LyonGainControl >> CorrelogramNode`` is the nonlinear correlogram of Slaney and Lyon.

    Ports: "summary", shaped (lag, time), and the optional "picture", shaped (band, lag, time).
    Lags are whole samples from 0, and their axis is in seconds.

    References
    ----------
    Thumfart (1995). Discrete evolutionary spectra and their application to a theory of pitch perception.

    Examples
    --------
    >>> pulses = np.arange(4000) % 80 == 0
    >>> frames = CorrelogramNode()["summary", "picture"].stream(sr=16000).push(pulses.astype(float))
    >>> frames["picture"].shape, 40 + int(frames["summary"][40:, 3].argmax())
    ((86, 321, 14), 80)
    """

    outputs = ("summary",)
    optional_outputs = ("picture",)
    _takes_complex = True  # of which it uses the real part

    cochlea: Parameter[FilterbankDesign | None] = Parameter(
        LyonCochlea(), type=FilterbankDesign, optional=True, help="The bands. None is one band with no filter."
    )
    frame_length: Parameter[int | None] = Parameter(
        None,
        type=int,
        min=4,
        max=MAX_FRAME_LENGTH,
        unit="samples",
        log=True,
        help="Length of the taper. None is 64 ms.",
    )
    hop_length = Parameter(256, min=1, max=2**24, unit="samples", log=True, help="Distance between frames.")
    max_lag = Parameter(
        0.02, min=1e-5, max=1, unit="s", log=True, help="The longest lag, if the taper is longer than this."
    )
    taper = Parameter("hann", choices=tuple(TAPERS), help="Shape of the taper.")
    rescale = Parameter(0.75, min=0, max=1, help="Each band of the picture is divided by lag zero to this power.")
    compression = Parameter(0.0, min=0, max=1, help="As rescale, for the bands that add up to the summary.")
    unbiased = Parameter(False, help="Undo the taper's shrinking of long lags.")
    remove_mean = Parameter(False, help="Subtract each frame's mean, such as the one that rectifying adds.")

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        sr, cochlea = float(audio.rate), self.cochlea
        length = self.frame_length or min(max(4, 2 * round(DEFAULT_TAPER_SECONDS * sr / 2)), MAX_FRAME_LENGTH)
        check_overlap(length, self.hop_length)
        lags = Axis("lag", np.arange(min(whole_lags(self.max_lag, sr) + 1, length)) / sr, "s")

        self._band_axis = band_axis(audio)
        others, rows = list(audio.axes), 1
        if self._band_axis is not None:
            bands, cochlea = others.pop(self._band_axis), None
            rows = len(bands)
        else:
            bands = Axis("band", [0.0] if cochlea is None else cochlea.frequencies(sr), "Hz")
        self._correlogram = _design(cochlea, sr, self.taper, length, len(lags))

        ears = audio.replace(axes=tuple(others))
        self._ears, after = ears.shape, (length - 1) // 2
        self._framer = Framer(self.hop_length, length // 2, after, (*ears.shape, rows))
        self.lookahead, self._replay_seconds = after / sr, length // 2 / sr
        return {
            "summary": ears.derive(lags, hop=self.hop_length),
            "picture": ears.derive(bands, lags, hop=self.hop_length),
        }

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray] | None:
        rows = audio[..., None, :] if self._band_axis is None else np.moveaxis(audio, self._band_axis, -2)
        return self._correlate(self._framer.process(rows.real))

    def flush(self) -> dict[str, np.ndarray] | None:
        return self._correlate(self._framer.flush())

    def _correlate(self, frames: np.ndarray) -> dict[str, np.ndarray] | None:
        if not frames.shape[-2]:
            return None
        results = [
            self._correlogram(
                frames[ear].swapaxes(0, 1),
                picture="picture" in self.wanted,
                rescale=self.rescale,
                compression=self.compression,
                unbiased=self.unbiased,
                remove_mean=self.remove_mean,
            )
            for ear in np.ndindex(self._ears)
        ]
        ports = {}
        for port, parts in zip(("summary", "picture"), zip(*results, strict=True), strict=True):
            if port in self.wanted:
                # Each frame stays in one piece in memory, as in librosa's spectrograms.
                joined = np.stack(parts).reshape(self._ears + parts[0].shape) if self._ears else parts[0]
                ports[port] = np.moveaxis(joined, len(self._ears), -1)
        return ports
