"""The seven envelopes, and the wavelets made from them. Time is in periods of the carrier."""

from functools import cache

import numpy as np
from scipy import special

# K of the paper's Table 1: before any stretch, an envelope spans K periods either side of its centre.
LENGTH_FACTORS = {
    "six-term": 3.0,
    "hann": 1.0,
    "hamming": 1.0,
    "blackman": 1.5,
    "nuttall": 2.0,
    "kaiser": 2.0,
    "dpss": 2.0,
}
ENVELOPES = tuple(LENGTH_FACTORS)

# The six terms and the two shapes are those of Kawahara and others (2019).
_COSINE_SERIES = {
    "six-term": (0.2624710164, 0.4265335164, 0.2250165621, 0.0726831633, 0.0125124215, 0.0007833203),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "nuttall": (0.355768, 0.487396, 0.144232, 0.012604),
}
_KAISER_BETA = 15.03
_DPSS_BANDWIDTH = 4.72


@cache
def _prolate_series() -> np.ndarray:
    """The first prolate function as a Legendre series, so that it can be sampled anywhere."""
    from scipy.signal import windows

    size = 4096
    sequence = windows.dpss(size, _DPSS_BANDWIDTH)
    return np.polynomial.legendre.legfit((2 * np.arange(size) + 1) / size - 1, sequence / sequence.max(), 32)


def shape(envelope: str, u: np.ndarray) -> np.ndarray:
    """The envelope at `u`, which runs from -1 to 1 over its support."""
    if envelope == "kaiser":
        return special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - u**2, 0))) / special.i0(_KAISER_BETA)
    if envelope == "dpss":
        return np.polynomial.legendre.legval(u, _prolate_series())
    return np.polynomial.chebyshev.chebval(np.cos(np.pi * u), _COSINE_SERIES[envelope])  # cos(m x) = T_m(cos x)


def _tabulate(envelope: str, half_span: float) -> tuple[np.ndarray, np.ndarray]:
    u = (np.arange(2000) + 0.5) / 1000 - 1
    return u * half_span, shape(envelope, u)


@cache
def duration(envelope: str) -> float:
    """The standard deviation in time of the squared envelope, before any stretch (equation 8)."""
    t, w = _tabulate(envelope, LENGTH_FACTORS[envelope])
    return float(np.sqrt(np.sum((t * w) ** 2) / np.sum(w**2)))


def half_span(envelope: str, stretch: float, equal_duration: bool = True) -> float:
    """The periods covered either side of the centre. `equal_duration` applies equation 10."""
    scale = duration("six-term") / duration(envelope) if equal_duration else 1.0
    return stretch * scale * LENGTH_FACTORS[envelope]


def wavelet(envelope: str, span: float, cycles_per_sample: float) -> np.ndarray:
    """A centred wavelet, `span` periods long either side. A cosine at its carrier keeps its amplitude."""
    half = int(span / cycles_per_sample)
    t = np.arange(-half, half + 1) * cycles_per_sample
    w = shape(envelope, t / span)
    return 2 * w / w.sum() * np.exp(2j * np.pi * t)


def log_frequencies(fmin: float, fmax: float, bins_per_octave: int) -> np.ndarray:
    """Carriers from `fmin` upwards, the last one at or below `fmax`."""
    count = int(bins_per_octave * np.log2(fmax / fmin) + 1e-9) + 1
    return fmin * 2.0 ** (np.arange(count) / bins_per_octave)


def mix_at_0_db(envelope: str, span: float) -> float:
    """The mixed measure of a pulse train in white noise is this value divided by their power ratio.

    Weak noise moves the phase linearly, so the variance of the group delay follows from the energy
    of ``t w(t)``, and that of the change in frequency from the energy of ``w''(t)``.
    """
    t, w = _tabulate(envelope, span)
    dt = t[1] - t[0]
    curvature = np.diff(w, 2) / (2 * np.pi * dt**2)
    return float((np.sum((t * w) ** 2) + np.sum(curvature**2)) / (4 * np.sum(w) ** 2 * dt))
