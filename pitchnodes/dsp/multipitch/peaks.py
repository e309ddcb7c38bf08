"""From the salience to each frame's candidates, whose frequencies are then measured in the spectrum."""

import numpy as np

from ..jit import kernel
from .layout import LOWEST, PER_OCTAVE, SR

HZ, PROBABILITY = range(2)  # rows of a frame's candidates
# These were set by hand, and no script searches them.
CANDIDATES = 16  # in a frame, at most
WINDOW = 1024  # samples in which frequencies are measured
FAINTEST = 0.08  # the least probability of a candidate
BUMP = 1.92  # what three bins of a certain pitch's salience add up to
_HARMONICS = 10
_RIVAL = 0.4  # the probability from which a candidate's harmonics spoil those of others
_APART = 2.2  # Fourier bins between two partials that do not disturb each other
_TRUST = 0.018  # how far a harmonic may lie from where the salience puts it, as a share of its frequency
_DISTURBED = 0.02  # what is left of a disturbed harmonic's weight
_PRIOR = 0.005  # the weight of the salience's own frequency, as a share of the loudest harmonic's power
_LEEWAY = 1.003  # 5 cents, so that a pitch right on a limit does not flicker
_LEAST_LOGIT = -3.5  # lower peaks cannot add up to FAINTEST


def candidates(logits: np.ndarray, magnitudes: np.ndarray, fmin: float, fmax: float) -> np.ndarray:
    """Hz and probability, shaped (frames, 2, candidates), the most probable first and padded with zeros.

    ``magnitudes`` has the spectrum of `WINDOW` samples for each frame.
    """
    found = np.zeros((len(logits), 2, CANDIDATES))
    _pick(logits, found)
    measure(magnitudes, found)
    inside = (found[:, HZ] > fmin / _LEEWAY) & (found[:, HZ] < fmax * _LEEWAY)
    found[:, HZ] = np.clip(found[:, HZ], fmin, fmax)
    return found * inside[:, None]


@kernel(inline="always")
def _sigmoid(x: float) -> float:
    return 1 / (1 + np.exp(-x))


@kernel
def _pick(logits: np.ndarray, found: np.ndarray) -> None:
    for frame in range(len(logits)):
        for b in range(1, logits.shape[1] - 1):
            top = logits[frame, b]
            if top < _LEAST_LOGIT or top <= logits[frame, b - 1] or top < logits[frame, b + 1]:
                continue
            below, at, above = _sigmoid(logits[frame, b - 1]), _sigmoid(top), _sigmoid(logits[frame, b + 1])
            probability = (below + at + above) / BUMP
            if probability <= max(FAINTEST, found[frame, PROBABILITY, -1]):
                continue
            offset = 0.5 * np.log(above / below) / (np.log(at * at / (above * below)) + 1e-9)
            place = CANDIDATES - 1
            while place and found[frame, PROBABILITY, place - 1] < probability:
                found[frame, HZ, place] = found[frame, HZ, place - 1]
                found[frame, PROBABILITY, place] = found[frame, PROBABILITY, place - 1]
                place -= 1
            found[frame, HZ, place] = LOWEST * 2 ** ((b + offset) / PER_OCTAVE)
            found[frame, PROBABILITY, place] = min(probability, 1.0)


@kernel
def measure(magnitudes: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Move each candidate to the weighted mean of those of its harmonics that no other candidate disturbs.

    Returns the level of each one's harmonics in dB, shaped (frames, candidates).
    """
    decibels = np.zeros((len(found), found.shape[2]))
    for frame in range(len(found)):
        guesses = found[frame, HZ] * (WINDOW / SR)
        for own in range(len(guesses)):
            guess = guesses[own]
            if not guess:
                continue
            total = weights = loudest = power = 0.0
            for harmonic in range(1, min(_HARMONICS, int((magnitudes.shape[1] - 4) / guess)) + 1):
                expected = harmonic * guess
                k = int(expected)
                k += int(magnitudes[frame, k + 1] > magnitudes[frame, k])
                k += int(magnitudes[frame, k + 1] > magnitudes[frame, k])
                k -= int(magnitudes[frame, k - 1] > magnitudes[frame, k])
                below, at, above = magnitudes[frame, k - 1], magnitudes[frame, k], magnitudes[frame, k + 1]
                loudest = max(loudest, at)
                power += at * at / 2
                if at <= max(below, above) or guess < _APART:
                    continue
                # Exact for a steady sinusoid under a Hann window.
                partial = k + 2 * (above - below) / (below + 2 * at + above)
                weight = at * at * harmonic * max(1 - ((partial / expected - 1) / _TRUST) ** 2, 0.0)
                for other in range(len(guesses)):
                    if other != own and found[frame, PROBABILITY, other] > _RIVAL:
                        distance = abs(partial - max(np.rint(partial / guesses[other]), 1) * guesses[other])
                        weight *= _DISTURBED if distance < _APART else 1.0
                total += weight * partial / harmonic
                weights += weight
            # Where only faint or disturbed harmonics are left, the salience has the say.
            prior = _PRIOR * loudest**2 + 1e-30
            found[frame, HZ, own] = (total + prior * guess) / (weights + prior) * (SR / WINDOW)
            decibels[frame, own] = 10 * np.log10(power + 1e-20)
    return decibels
