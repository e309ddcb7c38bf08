"""Each voice's share of each bin of a spectrum, from its pitch. Frequencies are in bins."""

import math

import numpy as np

from ..jit import kernel

# These were set by hand, and no script searches them.
_LOBE = 0.7  # a steady harmonic's standard deviation
_MISTUNING = 0.002  # and what an inexact pitch adds, as a share of the frequency
_SKIRT = 0.002  # a harmonic's power outside its lobe, against its peak
_NOISE_SECONDS = 0.4  # over which the noise is remembered
_NOISE_HARMONICS = 3.0  # spacings over which it is averaged
_UNHEARD = 0.02  # a bin that was clear for less of the recent past than this has no past to go by
_ENVELOPE_HARMONICS = 3.0  # spacings over which a voice's spectral envelope is smooth
_RIDGE = 5e-4  # keeps a fit small where a comb has no teeth
_TINY = 1e-30


class HarmonicGains:
    """Wiener gains for successive frames. ``weights`` says how much each instant of a frame adds to its power."""

    def __init__(self, bins: int, weights: np.ndarray, hop_seconds: float) -> None:
        self._shares = weights / weights.sum()
        self._widths = np.hypot(_LOBE, _MISTUNING * np.arange(bins))
        self._uptake = -math.expm1(-hop_seconds / _NOISE_SECONDS)
        self._past_power, self._past_gaps = np.zeros((2, bins))

    def __call__(self, power: np.ndarray, pitches: np.ndarray) -> np.ndarray:
        """Gains shaped (voices, bins), for ``pitches`` shaped (voices, instants) that are 0 in silence."""
        if not len(pitches):
            self._remember(power, 1.0)
            return np.empty((0, len(power)))
        spacings = pitches @ self._shares / ((pitches > 0) @ self._shares)
        combs, clear = paint_harmonics(pitches, self._shares, self._widths)
        gaps = clear.prod(axis=0) + 1e-12

        # The noise under a harmonic is judged from beside it, and less from when the voice was elsewhere.
        self._remember(power, gaps)
        reach = _NOISE_HARMONICS * spacings.min(keepdims=True)
        beside = local_fit(gaps[None], np.ones((1, len(gaps))), power, reach, 0.0)[0]
        before = (self._past_power + _UNHEARD * beside) / (self._past_gaps + _UNHEARD)
        noise = _drawn_towards(beside, before) + _TINY

        # A harmonic's own height is a noisy measure, so it is drawn towards its neighbours'.
        excess, reaches = power - noise, _ENVELOPE_HARMONICS * spacings
        own = local_fit(combs, combs, excess, spacings, _RIDGE)
        heights = _drawn_towards(own, local_fit(combs, combs, excess, reaches, _RIDGE))
        shapes = combs + _SKIRT
        periodic = (heights * shapes).max(axis=0)
        gain = periodic / (periodic + noise)
        if len(combs) == 1:
            return gain[None]

        # Where harmonics coincide, each voice's unshared harmonics tell how much is its own.
        unshared = local_fit(combs * (gaps / clear + 0.01), combs, excess, reaches, _RIDGE)
        claims = shapes * np.sqrt(own * unshared) + _TINY
        return claims * (gain / claims.sum(axis=0))

    def _remember(self, power: np.ndarray, gaps: np.ndarray | float) -> None:
        self._past_power += self._uptake * (gaps * power + _TINY - self._past_power)
        self._past_gaps += self._uptake * (gaps - self._past_gaps)


def _drawn_towards(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A geometric mean in which ``others`` counts a quarter."""
    return np.sqrt(values * np.sqrt(values * others))


@kernel
def local_fit(
    weights: np.ndarray, shapes: np.ndarray, power: np.ndarray, reaches: np.ndarray, floor: float
) -> np.ndarray:
    """``mean(weights * power) / (mean(weights * shapes) + floor)``, at least 0, around every bin of every row.

    That is the height at which the shape fits the power. A row's means span its ``reaches`` bins.
    """
    rows, bins = weights.shape
    heights, above, below = np.empty((rows, bins)), np.zeros(bins + 1), np.zeros(bins + 1)
    for row in range(rows):
        # Summed from the top, where spectra are weak, so that their values are not lost in the rounding.
        for index in range(bins - 1, -1, -1):
            above[index] = above[index + 1] + weights[row, index] * power[index]
            below[index] = below[index + 1] + weights[row, index] * shapes[row, index] + floor
        half = max(1, int(reaches[row] / 2 + 0.5))
        for index in range(bins):
            low, high = max(index - half, 0), min(index + half + 1, bins)
            heights[row, index] = max(above[low] - above[high], 0.0) / (below[low] - below[high] + _TINY)
    return heights


@kernel(fastmath=True)
def paint_harmonics(pitches: np.ndarray, shares: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each voice, a Gaussian lobe around every harmonic, averaged over the instants; and how clear of them
    each bin is, from 0 to 1.
    """
    voices, bins = len(pitches), len(widths)
    combs, clear = np.zeros((voices, bins)), np.ones((voices, bins))
    for voice in range(voices):
        share = 0.0
        for instant in range(len(shares)):
            pitch, share = pitches[voice, instant], share + shares[instant]
            if instant + 1 < len(shares) and abs(pitches[voice, instant + 1] - pitch) < 1e-6 * pitch:
                continue  # painted together with the next
            for index in range(bins if pitch > 0 else 0):
                distance = (index - max(1.0, np.rint(index / pitch)) * pitch) / widths[index]
                if abs(distance) < 6:
                    wide = np.exp(-(distance**2) / 6)
                    combs[voice, index] += share * wide**3
                    clear[voice, index] -= share * wide
            share = 0.0
        for index in range(bins):
            clear[voice, index] = max(clear[voice, index], 0.0) ** 4 + 1e-6
    return combs, clear
