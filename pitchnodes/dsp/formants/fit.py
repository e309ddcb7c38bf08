"""Sharpens the network's answer, by fitting four resonances to the levels of the harmonics.

The fit is held to the network by the error that the network expects of itself. So it moves a formant that the harmonics
show clearly, and leaves one that lies under the noise. The constants were set by hand, and checked on made-up voices
and against Praat on words from KLettres and KTuberling.
"""

import numpy as np

from .envelope import HARMONICS
from .network import FORMANTS

_STEPS = 3  # of Gauss and Newton's method
_TOP = 1.04  # times F4; higher harmonics are left out
_LEVEL_ERROR, _NOISE_ERROR = 3.0, 6.0  # dB, of a clear harmonic, and what one that stands no higher than the noise adds
_FREQUENCY_ERROR = 1.5  # times the mean error that the network expects
_BANDWIDTH_ERROR = 0.35  # in its logarithm
_FURTHEST = np.repeat([0.25, 1.0], FORMANTS)  # from the network's logarithms
# The rest of the spectrum, in dB: a gain, the source's slope per octave, two terms by which the higher formants lift
# the band up to F4, and the first harmonic's own level.
_REST, _REST_ERROR = np.array([0.0, -6, 24, 5, 0]), np.array([1000.0, 3, 12, 8, 2])
_DECIBELS = 10 / np.log(10)


def resonance_gains(hz: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dB of all resonances at ``hz`` (frames, harmonics), and its slopes against each of ``logs``.

    ``logs`` is shaped (frames, values): the logarithms of the frequencies, and then of the bandwidths.
    """
    centres, widths = np.split(np.exp(logs[:, None]), 2, axis=2)
    hz, damping = hz[..., None], widths**2 / 4
    near, far, unit = (hz - centres) ** 2 + damping, (hz + centres) ** 2 + damping, centres**2 + damping
    by_centre = centres * (2 * centres / unit + (hz - centres) / near - (hz + centres) / far)
    by_width = damping * (2 / unit - 1 / near - 1 / far)
    slopes = 2 * _DECIBELS * np.concatenate([by_centre, by_width], axis=2)
    return _DECIBELS * np.log(unit**2 / (near * far)).sum(axis=2), slopes


def fitted(logs: np.ndarray, errors: np.ndarray, combs: np.ndarray, f0: np.ndarray) -> np.ndarray:
    """Better ``logs``, as in `resonance_gains`. ``errors`` are the frequencies'; `Envelopes` gives ``combs``."""
    numbers, count = np.arange(1, HARMONICS + 1), logs.shape[1]
    hz, levels, noise = f0[:, None] * numbers, combs[:, 1::2], np.minimum(combs[:, :-1:2], combs[:, 2::2])
    variances = _LEVEL_ERROR**2 + _NOISE_ERROR**2 * 10 ** (np.minimum(noise - levels, 3) / 10)
    places = np.minimum(hz / np.exp(logs[:, FORMANTS - 1, None]), _TOP)
    shapes = np.stack(np.broadcast_arrays(1.0, np.log2(hz / 1000), places**2, places**6, numbers == 1), axis=2)

    prior = np.hstack([logs, np.tile(_REST, (len(logs), 1))])
    others = np.tile(np.r_[[_BANDWIDTH_ERROR] * FORMANTS, _REST_ERROR], (len(logs), 1))
    precisions = np.hstack([_FREQUENCY_ERROR * errors, others]) ** -2
    values = prior.copy()
    for step in range(1 + _STEPS):
        gains, slopes = resonance_gains(hz, values[:, :count])
        misfit = levels - gains - np.sum(shapes * values[:, None, count:], axis=2)
        # The first step fits only the rest. Later ones distrust a harmonic that is far off, as at an anti-resonance.
        slopes = np.concatenate([slopes * (step > 0), shapes], axis=2)
        weights = (places < _TOP) / (variances + (step > 0) * misfit**2 / 4)
        weighted = (slopes * weights[..., None]).transpose(0, 2, 1)
        curvature = weighted @ slopes + precisions[..., None] * np.eye(prior.shape[1])
        pull = weighted @ misfit[..., None] + (precisions * (prior - values))[..., None]
        values += np.linalg.solve(curvature, pull)[..., 0]
        values[:, :count] = np.clip(values[:, :count], logs - _FURTHEST, logs + _FURTHEST)
    return values[:, :count]
