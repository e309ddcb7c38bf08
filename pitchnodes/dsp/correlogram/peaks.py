"""From summary correlograms to pitch: the paper's argmax, and peaks joined into a continuous path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..viterbi import UNVOICED, PathDecoder


class Pitch(NamedTuple):
    guess: np.ndarray  # Hz
    probability: np.ndarray
    voiced: np.ndarray


class _Quietness(NamedTuple):
    """Quiet frames are less often voiced. Their level is measured against a decaying peak of it."""

    weight: float  # log odds for each dB below the peak
    limit: float  # the most dB that count
    decay: float  # of the peak, in dB a second

    def penalty(self, levels: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        return self.weight * np.clip(peaks - levels, 0, self.limit)[:, None]


N_CANDIDATES = 6
SEARCH_MARGIN = 1.06  # refining can bring a peak from this far outside the range back into it
RANGE_MARGIN = 1.01  # a pitch this far outside the range still counts, and is reported on its edge

# A peak's score is roughly the log odds that it is the pitch. The weights were chosen on
# synthesised speech, singing and instruments, clean and degraded, and on noise alone.
BIAS = -4.4
HEIGHT_WEIGHT = 15.0
RIVAL_WEIGHT = -11.0  # the highest peak at a clearly shorter lag: every multiple of a period peaks too
SLOW_LEVEL = _Quietness(weight=0.1, limit=30.0, decay=3.0)
FAST_LEVEL = _Quietness(weight=0.2, limit=15.0, decay=50.0)  # marks reverberant tails

# The path adds up scores per 10 ms, so that the hop does not change its decisions.
SCORE_PERIOD = 0.01
LONGEST_PERIOD = 0.025  # frames further apart than this hold no more evidence
PATH_BONUS = 2.4  # continuity vouches for peaks that would be doubtful alone
PATH_COSTS = {"jump_cost": 15.0, "max_jump_cost": 18.0, "switch_cost": 4.0}

ARGMAX_THRESHOLD = 0.3  # the share of the power from which the highest peak is voiced; set by hand


def argmax_pitch(summary: np.ndarray, lag_rate: float, first: int, last: int) -> Pitch:
    """The paper's estimator on ``summary`` (m, lags), over the lags from ``first`` to ``last``.

    The paper decides no voicing. Here the probability is the maximum's height above zero, or above
    the lowest value before it where that is positive, as a share of lag zero.
    """
    best = first + summary[:, first : last + 1].argmax(axis=1)
    rows = np.arange(len(summary))
    trough = np.minimum.accumulate(summary[:, : last + 1], axis=1)[rows, best]
    rise = summary[rows, best].astype(float) - np.maximum(trough, 0)
    share = np.divide(rise, summary[:, 0], out=np.zeros(len(summary)), where=summary[:, 0] > 0)
    return Pitch(lag_rate / best, np.clip(share, 0, 1), share >= ARGMAX_THRESHOLD)


class PeakTracker:
    """Scores the peaks of each summary and follows the best path through them.

    A frame is final ``delay`` frames later. For the first part of that wait it learns the level of
    what follows, so that noise before a first word is heard as quiet; for the rest the path settles.
    """

    def __init__(self, fmin: float, fmax: float, lag_rate: float, frame_rate: float, delay: int) -> None:
        self._range, self._lag_rate, self._period = (fmin, fmax), lag_rate, 1 / frame_rate
        self._level_delay = max(0, min(delay // 2, delay - round(0.1 * frame_rate)))
        self._decoder = PathDecoder(N_CANDIDATES, delay=delay - self._level_delay, **PATH_COSTS)
        self._level_peaks = np.full(2, -np.inf)
        # Frames that are not final: first those in the decoder, then those that wait for the level.
        self._scores, self._pitches = np.empty((2, 0, N_CANDIDATES))
        self._waiting_levels = np.empty(0)

    def push(
        self, summary: np.ndarray, power: np.ndarray, refine: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Pitch:
        """Take ``summary`` (m, lags) and each frame's ``power``; return the frames that became final.

        ``refine`` may improve the candidates' pitches (m, candidates). It gets 0 in empty slots.
        """
        fmin, fmax = self._range
        shortest, longest = self._lag_rate / fmax / SEARCH_MARGIN, self._lag_rate / fmin * SEARCH_MARGIN
        scores = np.full((len(summary), N_CANDIDATES), -np.inf)
        lags = np.full(scores.shape, np.sqrt(shortest * longest))
        _score_peaks(np.require(summary, np.float32, ["C", "W"]), shortest, longest, scores, lags)
        pitches = self._lag_rate / lags
        if refine is not None:
            found = np.isfinite(scores)
            pitches = np.where(found, refine(pitches * found), pitches)
        scores[(pitches < fmin / RANGE_MARGIN) | (pitches > fmax * RANGE_MARGIN)] = -np.inf

        levels = 10 * np.log10(np.maximum(power.astype(float), 1e-300))
        decays = self._period * np.array([SLOW_LEVEL.decay, FAST_LEVEL.decay])
        slow_peaks, fast_peaks = _follow_peaks(levels, decays, self._level_peaks)
        scores -= FAST_LEVEL.penalty(levels, fast_peaks)

        self._scores = np.concatenate([self._scores, scores])
        self._pitches = np.concatenate([self._pitches, np.clip(pitches, fmin, fmax)])
        self._waiting_levels = np.concatenate([self._waiting_levels, levels])
        ready = max(0, len(self._waiting_levels) - self._level_delay)
        return self._report(self._decode(slow_peaks[len(slow_peaks) - ready :]))

    def flush(self) -> Pitch:
        """The frames that are left when the stream ends."""
        choices = self._decode(np.full(len(self._waiting_levels), self._level_peaks[0]))
        return self._report(np.concatenate([choices, self._decoder.flush()]))

    def _decode(self, slow_peaks: np.ndarray) -> np.ndarray:
        """Finish the scores of the oldest waiting frames, one for each of ``slow_peaks``."""
        start = len(self._scores) - len(self._waiting_levels)
        part = slice(start, start + len(slow_peaks))
        levels, self._waiting_levels = np.split(self._waiting_levels, [len(slow_peaks)])
        self._scores[part] -= SLOW_LEVEL.penalty(levels, slow_peaks)
        evidence = (self._scores[part] + PATH_BONUS) * (min(self._period, LONGEST_PERIOD) / SCORE_PERIOD)
        return self._decoder.push(evidence, np.log2(self._pitches[part]))

    def _report(self, choices: np.ndarray) -> Pitch:
        scores, self._scores = np.split(self._scores, [len(choices)])
        pitches, self._pitches = np.split(self._pitches, [len(choices)])
        voiced = choices != UNVOICED
        chosen = np.where(voiced, choices, scores.argmax(axis=1))
        odds = np.exp(scores).sum(axis=1)
        return Pitch(pitches[np.arange(len(chosen)), chosen], odds / (1 + odds), voiced)


@kernel
def _follow_peaks(levels: np.ndarray, decays: np.ndarray, state: np.ndarray) -> np.ndarray:
    peaks = np.empty((len(decays), len(levels)))
    for row in range(len(decays)):
        for frame in range(len(levels)):
            state[row] = peaks[row, frame] = max(levels[frame], state[row] - decays[row])
    return peaks


@kernel
def _interpolate_peak(before: float, at: float, after: float) -> tuple[float, float]:
    """The offset and height of the cosine through three values, which is exact for a pure tone."""
    cosine = (before + after) / (2 * at)
    if not -0.9 < cosine < 0.9999:
        offset = 0.5 * (before - after) / (before - 2 * at + after)
        return offset, at - 0.25 * (before - after) * offset
    step = np.arccos(cosine)
    phase = np.arctan((after - before) / (2 * at * np.sin(step)))
    return phase / step, at / np.cos(phase)


@kernel
def _score_peaks(summaries: np.ndarray, shortest: float, longest: float, scores: np.ndarray, lags: np.ndarray) -> None:
    """Keep each frame's best peaks between the lags ``shortest`` and ``longest``."""
    count = min(summaries.shape[1] - 1, int(longest) + 2)
    places, heights = np.empty(count), np.empty(count)
    for frame in range(len(summaries)):
        summary = summaries[frame]
        energy = np.float64(summary[0])
        if not energy > 0:
            continue
        found = passed = 0
        total, rival = 0.5, 0.0
        for lag in range(1, count):
            before, at, after = summary[lag - 1] / energy, summary[lag] / energy, summary[lag + 1] / energy
            total += at
            if not (at > 0 and before < at and at >= after):
                continue
            offset, height = _interpolate_peak(before, at, after)
            place = lag + offset
            # Rumble and rectified bands lift every lag, so heights count from the mean so far, as in YIN.
            pedestal = min(max((total + (offset - 0.5) * at) / place, 0.0), 0.99)
            height = min((height - pedestal) / (1 - pedestal), 1.0)
            if height <= 0 or not shortest <= place <= longest:
                continue
            while passed < found and places[passed] < 0.8 * place:
                rival = max(rival, heights[passed])
                passed += 1
            places[found], heights[found] = place, height
            found += 1
            # A rival that leaves far more unexplained is a strong harmonic, not the fundamental.
            threat = rival * min(1.0, max(1 - height, 0.01) / max(1 - rival, 0.01)) ** 2
            score = BIAS + HEIGHT_WEIGHT * height + RIVAL_WEIGHT * threat
            weakest = 0
            for slot in range(1, scores.shape[1]):
                if scores[frame, slot] < scores[frame, weakest]:
                    weakest = slot
            if score > scores[frame, weakest]:
                scores[frame, weakest], lags[frame, weakest] = score, place
