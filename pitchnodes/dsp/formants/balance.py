"""H1-H2 with the vocal tract's part taken out, which needs the harmonics, the pitch and the formants of one frame."""

import numpy as np

from ..harmonic_levels import HarmonicMeter
from .fit import resonance
from .stream import Resonances

_LOWEST = 25.0  # Hz; the harmonics of a lower pitch would come later than the formants


class HarmonicBalance:
    """Takes the samples that a `FormantFinder` took, and its result. Gives their H1-H2, plain and corrected."""

    def __init__(self, sr: float, hop: int, fmin: float) -> None:
        self._meter, self._hop, self._position = HarmonicMeter(sr, hop, max(fmin, _LOWEST), 2), hop, 0
        self._plain, self._f0 = np.empty(0), np.empty(0)  # of the frames whose formants are yet to come

    def process(self, audio: np.ndarray, f0: np.ndarray, resonances: Resonances) -> tuple[np.ndarray, np.ndarray]:
        self._f0 = np.r_[self._f0, f0[-self._position % self._hop :: self._hop]]
        self._position += len(audio)
        return self._paired(self._meter.process(audio, f0), resonances)

    def flush(self, resonances: Resonances) -> tuple[np.ndarray, np.ndarray]:
        self._f0 = np.r_[self._f0, np.nan]  # for a frame that falls exactly on the end
        return self._paired(self._meter.flush(), resonances)

    def _paired(self, levels: np.ndarray, resonances: Resonances) -> tuple[np.ndarray, np.ndarray]:
        count = resonances.frequencies.shape[1]
        plain, self._plain = np.split(np.r_[self._plain, levels[0] - levels[1]], [count])
        f0, self._f0 = np.split(self._f0, [count])
        # The correction of Iseli and Alwan (2004), for F1 and F2.
        first, second = (resonance(k * f0, *(part[:2] for part in resonances))[0].sum(axis=0) for k in (1, 2))
        return plain, plain - first + second
