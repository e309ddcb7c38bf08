"""The notes of chords. Each pitch has its own onsets, so a held note stays whole while others begin."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..multipitch import peaks
from ..multipitch.analysis import Analysis, Resampling
from ..multipitch.layout import FRAME_RATE, HEADS, LOWEST, PER_OCTAVE, PITCH_BINS, to_bins
from ..multipitch.network import ONSET, SALIENCE, shipped
from .decide import KEPT, Note, held_pitch, velocity

HINDSIGHT = 10  # frames; more does not help the decision
_PAST = 2  # frames before the one to decide that are looked at
_SAME_ONSET = 6  # frames; an onset sooner than this after another at its pitch is the same one
_SHORTEST = 5  # frames that a note lasts at least
_MEASURED_LATER = 3  # frames, so that the window that measures a note's first frame lies within the note
_SAME_PITCH = 1.9  # bins; a semitone has three
_LEEWAY = 1.5  # bins beyond the range that still count, since a piano's outer keys are tuned that far out
_FOLLOWED = 0.3  # the salience from which a note moves with its peak
_STRIKE = 1.0  # added to the salience of a note's first frames when rows are fought over
_BEGINS = 2  # the row of what is found that follows `peaks.HZ` and `peaks.PROBABILITY`


class Settings(NamedTuple):
    """Chosen on validation scenes with ``python -m training.multipitch settings``."""

    bump: float = 3.0  # the onset probabilities of three bins in three frames that count as a certain onset
    release: float = 0.38  # a note ends when its salience stays below this
    sure: float = 0.8  # a pitch that stays above this begins a note even without an onset


LIVE, PATIENT = Settings(bump=2.4), Settings()  # with little to judge from, an onset is never as certain


class _Rows(NamedTuple):
    """A row holds one note at a time."""

    place: np.ndarray  # its pitch bin, with a fraction; 0 in a free row
    age: np.ndarray  # frames since it began
    salience: np.ndarray
    unclaimed: np.ndarray  # for each bin, the frames for which it has been sure to sound


@kernel
def _salience(maps: np.ndarray, frame: int, b: int) -> float:
    return (maps[SALIENCE, frame, b - 1] + maps[SALIENCE, frame, b] + maps[SALIENCE, frame, b + 1]) / peaks.BUMP


@kernel
def _centre(values: np.ndarray, b: int) -> float:
    """Where the bump about bin ``b`` has its top."""
    below, at, above = np.log(values[b - 1] + 1e-9), np.log(values[b] + 1e-9), np.log(values[b + 1] + 1e-9)
    return b + min(max(0.5 * (above - below) / max(2 * at - above - below, 1e-9), -0.499), 0.499)


@kernel
def _nearest(rows: _Rows, place: float, other_than: int) -> int:
    """The row whose note has that pitch, or -1."""
    found, least = -1, _SAME_PITCH
    for row in range(len(rows.place)):
        if row != other_than and rows.place[row] and abs(rows.place[row] - place) < least:
            found, least = row, abs(rows.place[row] - place)
    return found


@kernel
def _carry_on(rows: _Rows, maps: np.ndarray, frame: int, ahead: int, release: float) -> None:
    """Each note follows its peak of the salience, or ends."""
    now = maps[SALIENCE, frame]
    for row in range(len(rows.place)):
        if not rows.place[row]:
            continue
        b = round(rows.place[row])
        top = min(max(b - 1 + now[b - 1 : b + 2].argmax(), 2), PITCH_BINS - 3)
        if _salience(maps, frame, top) > _FOLLOWED and _nearest(rows, _centre(now, top), row) < 0:
            b, rows.place[row] = top, _centre(now, top)
        rows.age[row] += 1
        rows.salience[row] = _salience(maps, frame, b)
        later = 0.0
        for k in range(frame + 1, frame + ahead + 1):
            later += _salience(maps, k, b) / ahead
        if rows.age[row] >= _SHORTEST and max(rows.salience[row], later) < release:
            rows.place[row] = 0


@kernel
def _begin(rows: _Rows, place: float, strength: float) -> None:
    """A note takes the row of one at its pitch, or a free row, or that of a fainter note."""
    row = _nearest(rows, place, -1)
    if row >= 0 and rows.age[row] < _SAME_ONSET:
        return
    if row < 0:
        claims = np.where(rows.place > 0, rows.salience + _STRIKE * (rows.age < _SAME_ONSET), -1.0)
        row = int(claims.argmin())
        if claims[row] >= strength:
            return
    rows.place[row], rows.age[row], rows.salience[row] = place, 0, strength


@kernel
def _follow(
    rows: _Rows,
    maps: np.ndarray,
    ahead: int,
    settings: Settings,
    threshold: float,
    low: int,
    high: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` (frames, 3, rows) with each row's Hz, its salience, and whether its note begins."""
    onsets, strengths = maps[ONSET], np.empty(PITCH_BINS)
    for index in range(len(out)):
        frame = index + _PAST
        _carry_on(rows, maps, frame, ahead, settings.release)
        strengths[:] = 0
        for b in range(low, high + 1):
            if 9 * onsets[frame, b] < threshold * settings.bump:  # too low for the top of such a bump
                continue
            if onsets[frame, b] >= onsets[frame - _PAST : frame + min(ahead, _PAST) + 1, b - 1 : b + 2].max():
                strengths[b] = onsets[frame - 1 : frame + 2, b - 1 : b + 2].sum() / settings.bump
        while strengths.max() > threshold:  # the surest first, in case the rows run out
            b = int(strengths.argmax())
            _begin(rows, _centre(onsets[frame], b), _STRIKE)
            strengths[b] = 0

        now = maps[SALIENCE, frame]
        for b in range(low, high + 1):
            sure = _salience(maps, frame, b) > settings.sure
            rows.unclaimed[b] = rows.unclaimed[b] + 1 if sure else 0
            if not sure or now[b] < max(now[b - 1], now[b + 1]) or _nearest(rows, _centre(now, b), -1) >= 0:
                continue
            # It must stay sure for as long as the hindsight, in the frames to come or else in those gone by.
            lasting = rows.unclaimed[b] + ahead > HINDSIGHT
            for k in range(frame + 1, frame + ahead + 1):
                lasting &= _salience(maps, k, b) > settings.sure
                lasting &= 6 * onsets[k, b] < threshold * settings.bump  # else its onset is still to come
            if lasting and rows.place.min() == 0:
                _begin(rows, _centre(now, b), _STRIKE)

        for row in range(len(rows.place)):
            if rows.place[row]:
                out[index, peaks.HZ, row] = LOWEST * 2 ** (rows.place[row] / PER_OCTAVE)
                out[index, peaks.PROBABILITY, row] = rows.salience[row]
                out[index, _BEGINS, row] = rows.age[row] == 0


class ChordDecider:
    """Decides each frame once it has seen ``hindsight`` more. ``onsets`` and ``notes`` collect what it finds."""

    def __init__(self, rows: int, fmin: float, fmax: float, hindsight: int, settings: Settings = PATIENT) -> None:
        self.onsets: list[Note] = []
        self.notes: list[Note] = []
        self._rows = _Rows(np.zeros(rows), np.zeros(rows, np.int64), np.zeros(rows), np.zeros(PITCH_BINS, np.int64))
        low, high = to_bins(np.array([fmin, fmax])).tolist()
        self._bins = math.ceil(low - _LEEWAY), math.floor(high + _LEEWAY)
        self._hindsight, self._settings = hindsight, settings
        self._maps = np.zeros((2, _PAST, PITCH_BINS), np.float32)
        self._decided = 0  # frames
        self._sounding: dict[int, tuple[int, list[float], list[float]]] = {}  # by row: the start, and Hz and dB since

    def process(self, logits: np.ndarray, magnitudes: np.ndarray, threshold: float) -> np.ndarray:
        """From what `Analysis` gives to Hz or NaN (rows, frames now decided). The last spectra are of those frames."""
        probabilities = 1 / (1 + np.exp(np.minimum(-logits, 50)))  # five times as quick as SciPy's expit
        maps = np.concatenate([self._maps, probabilities], axis=1)
        count = max(maps.shape[1] - _PAST - self._hindsight, 0)
        self._maps = maps[:, count:].copy()
        found = np.zeros((count, 3, len(self._rows.place)))
        _follow(self._rows, maps, self._hindsight, self._settings, threshold, *self._bins, found)
        decibels = peaks.measure(magnitudes[len(magnitudes) - count :], found)
        hz, begins = found[:, peaks.HZ], found[:, _BEGINS] > 0
        changes = begins | np.diff(hz > 0, axis=0, prepend=[[row in self._sounding for row in range(hz.shape[1])]])
        for row in np.flatnonzero(changes.any(axis=0) | hz.any(axis=0)).tolist():
            edges = [0, *(np.flatnonzero(changes[1:, row]) + 1).tolist(), count]
            for first, stop in pairwise(edges):
                if changes[first, row] and row in self._sounding:
                    self._end(row, self._decided + first)
                self._extend(row, self._decided + first, hz[first:stop, row], decibels[first:stop, row])
        self._decided += count
        return np.where(hz > 0, hz, np.nan).T

    def _extend(self, row: int, frame: int, hz: np.ndarray, decibels: np.ndarray) -> None:
        """A stretch in which the row is free or holds one note."""
        if not hz[0]:
            return
        if row not in self._sounding:
            self._sounding[row] = frame, [], []
            self.onsets.append(Note(frame, frame, float(hz[0]), velocity(decibels[0])))
        _, pitches, levels = self._sounding[row]
        room = KEPT - len(pitches)
        pitches += hz[:room].tolist()
        levels += decibels[:room].tolist()

    def _end(self, row: int, stop: int) -> None:
        start, hz, decibels = self._sounding.pop(row)
        if stop > start:
            own = max(len(hz) - 2 * _MEASURED_LATER, 1)  # the last windows reach into the next note
            self.notes.append(Note(start, stop, held_pitch(hz[:own]), velocity(max(decibels[:own]))))

    def close(self, last: int) -> None:
        """End what still sounds at the frame ``last``."""
        for row in list(self._sounding):
            self._end(row, last)

    def collect(self) -> tuple[list[Note], list[Note]]:
        """The onsets and the notes that became final since the last call."""
        found, self.onsets, self.notes = (sorted(self.onsets), sorted(self.notes)), [], []
        return found


class Chords:
    """Takes float32 samples at ``sr``. Whatever happens at time ``t`` is found by ``t + lookahead``."""

    def __init__(self, *, sr: Fraction, hop: int, fmin: float, fmax: float, rows: int, lookahead: float | None) -> None:
        self._resampling, self._sr, self._hop, self._rows = Resampling(sr), sr, hop, rows
        self._received = self._decided = self._sent = 0  # samples, frames of the network, and frames at the hop
        frames = math.inf if lookahead is None else math.floor(round(lookahead * FRAME_RATE - self._resampling.wait, 6))
        head, settings = (HEADS[-1], PATIENT) if frames > HEADS[-1].delay else (HEADS[1], LIVE)
        hindsight = int(min(max(frames - head.delay, 1), HINDSIGHT))
        self.lookahead = (self._resampling.wait + head.delay + hindsight) / FRAME_RATE
        self._analysis = Analysis(shipped(), head, hindsight - _MEASURED_LATER)
        self.decider = ChordDecider(rows, fmin, fmax, hindsight, settings)

    def process(self, samples: np.ndarray, threshold: float) -> np.ndarray:
        """Returns the Hz of each row's note, or NaN, every ``hop`` samples."""
        self._received += len(samples)
        parts = self._analysis.process(self._resampling.process(samples))
        hz = np.hstack([np.empty((self._rows, 0)), *(self.decider.process(*part, threshold) for part in parts)])
        stride = self._hop * FRAME_RATE / self._sr
        first, self._decided = self._decided, self._decided + hz.shape[1]
        start, self._sent = self._sent, math.ceil(self._decided / stride)
        whole, remainder = divmod(start * stride.numerator, stride.denominator)
        later = (remainder + np.arange(self._sent - start) * stride.numerator) // stride.denominator
        return hz[:, whole - first + later]

    def flush(self, threshold: float) -> np.ndarray:
        last, missing = self._received * FRAME_RATE // self._sr, self._received // self._hop + 1 - self._sent
        hz = self.process(np.zeros(math.ceil(self.lookahead * self._sr), np.float32), threshold)
        self.decider.close(last)
        # A step's second frame may lie beyond the end.
        self.decider.onsets = [onset for onset in self.decider.onsets if onset.start < last]
        self.decider.notes = [n._replace(stop=min(n.stop, last)) for n in self.decider.notes if n.start < last]
        return hz[:, :missing]
