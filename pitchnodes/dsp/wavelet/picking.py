"""One pitch a frame, or none, from ranked candidates."""

import numpy as np

from ..viterbi import UNVOICED, PathDecoder

# Log odds that a candidate is the pitch, for each unit of the `cues`: a logistic regression on
# synthetic speech, song, notes, tones and noise (training/wavelet_picker.py).
_WEIGHTS = np.array([-4.51, 0.568, 0.085, 0.063, 0.216, -0.469, -0.055, -0.756, 1.895, 0.03])
# These and the path's costs were set by hand, and no script searches them.
_EVIDENCE_TIME = 0.01  # seconds of frames that count as one observation
_SLOW_BELOW = 120.0  # Hz; a lower band changes so slowly that its frames mostly repeat one another
DEFAULT_THRESHOLD = 0.15
_BLOCK = 4096  # frames at a time, since the cues compare every pair of candidates


def cues(f0: np.ndarray, snr_db: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """(candidates, frames, cues) from three arrays shaped (candidates, frames) with NaN in empty slots."""
    present = np.isfinite(f0 + snr_db + level_db) & (f0 > 0)
    f0, snr_db, level_db = (np.where(present, x, fill) for x, fill in ((f0, 1), (snr_db, -99), (level_db, -99)))
    ratio = f0[:, None] / f0  # of each candidate to each other one
    number = np.maximum(np.rint(ratio), 1)
    harmonic = (number >= 2) & (number <= 6) & (np.abs(ratio / number - 1) < 0.03) & present
    owns = harmonic.swapaxes(0, 1)
    steady = np.clip(snr_db - 5, 0, 15)
    rival = ~harmonic & ~owns & (np.abs(ratio - 1) > 0.1)
    columns = [
        np.ones_like(f0),
        np.clip(snr_db, -5, 15),
        np.clip(snr_db - 15, 0, 15) * np.clip(level_db / 10 + 1, 0, 1),
        np.clip(level_db, -20, 0),
        np.clip(level_db + 20, -40, 0),
        # It is a harmonic of a steady candidate; an unrelated one lies below; an unrelated one is louder.
        np.max(harmonic * steady * np.clip((level_db + 50) / 20, 0, 1), axis=1),
        np.max((rival & (ratio > 1)) * steady * np.clip((level_db + 20) / 10, 0, 1), axis=1),
        np.max(rival * steady / 15 * np.clip(level_db - level_db[:, None], 0, 20), axis=1),
        # Its second or third harmonic is a candidate too.
        np.any(owns & (number.swapaxes(0, 1) <= 3), axis=1),
        np.log2(np.clip(f0, 100, 800) / 100),
    ]
    return np.stack(columns, axis=-1)


class PitchPicker:
    """Streams candidates to rows (3, frames): a finite guess at f0, 1 if voiced, and its probability."""

    def __init__(self, count: int, frame_time: float, delay: int, threshold: float, first_guess: float):
        self._decoder = PathDecoder(count, delay=delay, jump_cost=12.0, switch_cost=8.0, max_jump_cost=12.0)
        self._weight = min(frame_time / _EVIDENCE_TIME, 3.0)  # a frame sees no more for being alone
        self._bias = np.log((1 - threshold) / threshold)
        self._guess = first_guess
        self._undecided = np.empty((2, count, 0))  # f0 and log odds

    def process(self, f0: np.ndarray, snr_db: np.ndarray, level_db: np.ndarray) -> np.ndarray:
        rows = [np.empty((3, 0))]
        for first in range(0, f0.shape[1], _BLOCK):
            hz, snr, level = (x[:, first : first + _BLOCK].astype(float) for x in (f0, snr_db, level_db))
            present = hz > 0
            odds = np.where(present, np.sum(cues(hz, snr, level) * _WEIGHTS, axis=-1), -np.inf)
            self._undecided = np.concatenate([self._undecided, [hz, odds]], axis=2)
            hz = np.where(present, hz, 1)
            scores = (odds + self._bias) * self._weight * np.minimum(hz / _SLOW_BELOW, 1)
            rows.append(self._settle(self._decoder.push(scores.T, np.log2(hz).T)))
        return np.concatenate(rows, axis=1)

    def flush(self) -> np.ndarray:
        return self._settle(self._decoder.flush())

    def _settle(self, choices: np.ndarray) -> np.ndarray:
        (f0, odds), self._undecided = np.split(self._undecided, [len(choices)], axis=2)
        frames, voiced = np.arange(len(choices)), choices != UNVOICED
        guess = np.r_[self._guess, f0[np.where(voiced, choices, odds.argmax(axis=0)), frames]]
        guess = guess[np.maximum.accumulate(np.where(guess > 0, np.arange(len(guess)), 0))]
        self._guess = guess[-1]
        return np.array([guess[1:], voiced, 0.5 + 0.5 * np.tanh(odds.max(axis=0) / 2)])
