"""Sharpens the network's answer, by fitting four resonances to the levels of the harmonics.

The fit is held to the network by the error that the network expects of itself. So it moves a formant that the harmonics
show clearly, and leaves one that lies under the noise. The constants were set by hand, and checked on made-up voices
and against Praat on words from KLettres and KTuberling.
"""

from typing import Any

import numpy as np

from ..jit import inlined, kernel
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
_LOGS = 2 * FORMANTS
_VALUES = _LOGS + len(_REST)


@inlined
def resonance(hz: Any, centre: Any, width: Any) -> tuple[Any, Any, Any]:
    """A resonance's dB at ``hz``, and their slopes against the logarithms of its centre and of its width."""
    damping = width**2 / 4
    near, far, unit = (hz - centre) ** 2 + damping, (hz + centre) ** 2 + damping, centre**2 + damping
    by_centre = centre * (2 * centre / unit + (hz - centre) / near - (hz + centre) / far)
    by_width = damping * (2 / unit - 1 / near - 1 / far)
    return _DECIBELS * np.log(unit**2 / (near * far)), 2 * _DECIBELS * by_centre, 2 * _DECIBELS * by_width


@inlined
def _solve(system: np.ndarray) -> None:
    """Gauss and Jordan's elimination of a positive definite matrix, which leaves the solution in the last column."""
    for pivot in range(_VALUES):
        scale = 1 / system[pivot, pivot]
        for column in range(_VALUES + 1):
            system[pivot, column] *= scale
        for row in range(_VALUES):
            factor = system[row, pivot] * (row != pivot)
            for column in range(_VALUES + 1):
                system[row, column] -= factor * system[pivot, column]


@inlined
def _add_harmonics(system: np.ndarray, values: np.ndarray, comb: np.ndarray, f0: float, f4: float, first: bool) -> None:
    """Add each harmonic's term to the normal equations. The ``first`` step fits only the rest of the spectrum."""
    resonances, terms = np.exp(values[:_LOGS]), np.zeros(_VALUES + 1)  # the slopes, and then the misfit
    for number in range(1, min(HARMONICS, int(_TOP * f4 / f0)) + 1):
        hz, level, noise = number * f0, comb[2 * number - 1], min(comb[2 * number - 2], comb[2 * number])
        misfit = level
        for index, shape in enumerate((1.0, np.log2(hz / 1000), (hz / f4) ** 2, (hz / f4) ** 6, 1.0 * (number == 1))):
            terms[_LOGS + index] = shape
            misfit -= shape * values[_LOGS + index]
        for index in range(FORMANTS):
            gain, by_centre, by_width = resonance(hz, resonances[index], resonances[FORMANTS + index])
            misfit -= gain
            if not first:
                terms[index], terms[FORMANTS + index] = by_centre, by_width
        terms[_VALUES] = misfit
        variance = _LEVEL_ERROR**2 + _NOISE_ERROR**2 * np.exp(min(noise - level, 3.0) / _DECIBELS)
        if not first:  # a harmonic that is far off, as at an anti-resonance, counts less
            variance += misfit**2 / 4
        for row in range(_VALUES):
            weight = terms[row] / variance
            for column in range(_VALUES + 1):
                system[row, column] += weight * terms[column]


@kernel
def fitted(logs: np.ndarray, errors: np.ndarray, combs: np.ndarray, f0: np.ndarray) -> np.ndarray:
    """Better ``logs``: for each frame the logarithms of the frequencies, and then of the bandwidths.

    ``errors`` are those expected of the former, and `Envelopes` gives ``combs``.
    """
    result, prior, spread = np.empty_like(logs), np.empty(_VALUES), np.full(_VALUES, _BANDWIDTH_ERROR)
    for frame in range(len(logs)):
        for index in range(_VALUES):
            if index < FORMANTS:
                spread[index] = _FREQUENCY_ERROR * errors[frame, index]
            if index < _LOGS:
                prior[index] = logs[frame, index]
            else:
                prior[index], spread[index] = _REST[index - _LOGS], _REST_ERROR[index - _LOGS]
        values = prior.copy()
        for step in range(1 + _STEPS):
            system = np.zeros((_VALUES, _VALUES + 1))
            for index in range(_VALUES):
                system[index, index] = spread[index] ** -2
                system[index, _VALUES] = (prior[index] - values[index]) / spread[index] ** 2
            _add_harmonics(system, values, combs[frame], f0[frame], np.exp(prior[FORMANTS - 1]), step == 0)
            _solve(system)
            for index in range(_VALUES):
                values[index] += system[index, _VALUES]
            for index in range(_LOGS):
                low, high = prior[index] - _FURTHEST[index], prior[index] + _FURTHEST[index]
                values[index] = result[frame, index] = min(max(values[index], low), high)
    return result
