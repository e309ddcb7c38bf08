"""Choosing the closures among the candidates, by dynamic programming with a fixed delay.

A path is a series of runs. Within a run each candidate is joined to the one before, either as the tracked period
suggests, or freely, because both stand out and are followed by like waveforms. The second way finds creak and
doubled periods, where there is no pitch to follow.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from .candidates import CANDIDATE, Spans
from .source import ENVELOPE, SOUND


class Weights(NamedTuple):
    """What a path gains and loses.

    They were chosen on synthetic speech and on Festival's diphone voices, then by ``python -m training.closures``.
    """

    threshold: float  # dB of prominence at which a pulse counts by itself
    # Costs of a closure:
    run: float = 1.0  # if it begins a run
    lone: float = 1.5  # instead, if it counts by itself but follows voiced sound, as a plosive does
    height: float = 2.0  # times what it lacks to the largest peak of its cycle
    faintness: float = 0.085  # for each dB below the voice around it, where the folds swing but may not close
    faint_from: float = 4.0  # dB
    salience: float = -0.12  # for each dB, near voiced sound
    # The gain of a join at the tracked period, and its costs:
    cycle: float = 2.7
    mistuning: float = 45.0  # times the square of its log ratio to the period
    unlikeness: float = 3.0  # times one less the correlation of the two cycles
    early: float = 0.4  # before the voiced sound
    late: float = 0.45  # after it
    distance: float = 0.8  # more at the furthest from it
    # The gains of a free join:
    free: float = -2.65
    free_likeness: float = 2.0  # times the correlation
    free_clearance: float = 0.25  # for each dB by which both pulses exceed all between them
    free_in_voice: float = 0.6  # where there is a pitch, which may be that of a doubled period


_WIDEST_MISTUNING = 1.6  # times the tracked period; below 2, so that no cycle is skipped at that price
_MOST_CLEARANCE = 9.0  # dB; more does not make a join more certain
_APART = 0.6  # periods between any two closures, at least
_APART_WHEN_DECIDED = 0.3  # tracked periods; under a half, since the tracked one may be doubled
_BEFORE_CLOSURE = 5  # one part in so many of a compared cycle lies before its closure, so that it holds the whole pulse
_ALONE = 0.1  # what a pulse above the threshold gains by itself


@kernel(fastmath={"reassoc", "contract"})
def _likeness(sound: np.ndarray, first: int, second: int, longest: int) -> float:
    """The correlation of the cycles that begin at two columns."""
    length = min(second - first, longest)
    before = length // _BEFORE_CLOSURE
    a, b = sound[first - before :], sound[second - before :]
    product, power_a, power_b = 0.0, 1e-150, 1e-150
    for i in range(length):
        product += a[i] * b[i]
        power_a += a[i] * a[i]
        power_b += b[i] * b[i]
    return product / np.sqrt(power_a * power_b)


@kernel
def _clearance(envelope: np.ndarray, first: int, second: int, beside: int) -> float:
    """The dB by which the lesser of two peaks exceeds everything between them; not above 0 if it does not."""
    lesser, between = min(envelope[first], envelope[second]), 1e-300
    # A pulse's own flanks do not count. Between close pulses there is only the middle to look at.
    flank = min(beside + beside // 2, (second - first) // 2)
    for n in range(first + flank, second - flank + 1):
        between = max(between, envelope[n])
        if between >= lesser:
            return 0.0
    return 10 * np.log10(lesser / between)


@kernel
def _join(before: Any, after: Any, rows: np.ndarray, origin: int, spans: Spans, weights: Weights) -> float:
    """What a path gains by taking two candidates for successive cycles."""
    gap = after.position - before.position
    mistuning = np.inf
    if before.period > 0 and after.period > 0:
        mistuning = abs(np.log(2 * gap / (before.period + after.period)))
    steered = mistuning < np.log(_WIDEST_MISTUNING)
    if gap < _APART * spans.shortest:
        return -np.inf
    clearance = -np.inf
    if min(before.prominence, after.prominence) > 0:
        clearance = _clearance(
            rows[ENVELOPE], round(before.burst) - origin, round(after.burst) - origin, spans.peak_offset
        )
    if not (steered or clearance > 0):
        return -np.inf
    likeness = _likeness(
        rows[SOUND], round(before.position) - origin, round(after.position) - origin, spans.longest // 2
    )
    free = weights.free + weights.free_in_voice * after.voiced
    free += weights.free_likeness * likeness + weights.free_clearance * min(clearance, _MOST_CLEARANCE)
    if not steered:
        return free
    tracked = weights.cycle - weights.mistuning * mistuning**2 - weights.unlikeness * (1 - likeness)
    if not (before.voiced and after.voiced):
        tracked -= weights.early if before.early else weights.late
        tracked -= weights.distance * max(before.distance, after.distance)
    return max(free, tracked)


@kernel
def _score(candidates: np.ndarray, first: int, rows: np.ndarray, origin: int, spans: Spans, weights: Weights) -> None:
    """Find the best path to each candidate from `first` on. Candidate 0 lies beyond the reach of any join."""
    for i in range(first, len(candidates)):
        last, this = candidates[i - 1], candidates[i]
        fading = np.exp(2 * (last.position - this.position) / spans.memory)
        this.loudest = max(last.loudest * fading, this.power * this.voiced)
        this.last_voiced = this.position if this.voiced else last.last_voiced
        alone = this.prominence > weights.threshold and not (this.voiced or this.is_plosive)
        # What comes may be no voice, and a soft click before a loud one is still a click.
        loudest = max(this.loudest, this.power, 0.0 if alone else this.power_ahead)
        cost = weights.faintness * max(10 * np.log10(loudest / this.power) - weights.faint_from, 0.0)
        if alone:
            beginning = weights.lone * (this.position - this.last_voiced < spans.pause) - _ALONE
        else:
            beginning = weights.run
            cost += weights.height * (1 - this.height) + weights.salience * this.salience * (this.period > 0)

        j = i - 1
        while this.position - candidates[j].position < _APART * max(this.period, spans.shortest):
            j -= 1
        best, this.previous = candidates[j].best_score - beginning, candidates[j].best_end
        # A lone pulse, such as a click, need not have the phase of the voice.
        this.instant = this.burst if alone else this.position
        j = i - 1
        while this.position - candidates[j].position <= spans.widest:
            score = candidates[j].score + _join(candidates[j], this, rows, origin, spans, weights)
            if score > best:
                best, this.previous, this.instant = score, j, this.position
            j -= 1
        this.score = best - cost
        this.best_score, this.best_end = last.best_score, last.best_end
        if this.score > last.best_score:
            this.best_score, this.best_end = this.score, i


@kernel
def _decide(candidates: np.ndarray, first: int, delay: int, spans: Spans, last: float, chosen: np.ndarray) -> float:
    """Mark the candidates from `first` on that lie on the best path known `delay` samples after them.

    `last` is the instant of the one chosen before, and the newest such is returned.
    """
    newest = first
    for i in range(first, first + len(chosen)):
        while newest + 1 < len(candidates) and candidates[newest + 1].position < candidates[i].position + delay:
            newest += 1
        step = candidates[newest].best_end
        while step > i:
            step = candidates[step].previous
        # The best path may have changed its mind about the closure before, or for an earlier peak of this pulse.
        this = candidates[i]
        peak = candidates[max(step, 0)].position
        passed_over = peak > max(this.position - 2 * spans.peak_offset, last + 2 * spans.peak_offset)
        least_gap = max(_APART * spans.shortest, _APART_WHEN_DECIDED * this.period)
        if (step == i or passed_over) and this.instant - last >= least_gap:
            chosen[i - first], last = True, this.instant
    return last


class PathFinder:
    """Takes candidates in order, and gives the chosen ones once `delay` more samples have been searched."""

    def __init__(self, spans: Spans, delay: int, weights: Weights) -> None:
        self._spans, self._delay, self._weights = spans, delay, weights
        self._candidates = np.zeros(1, CANDIDATE)
        self._candidates["position"] = self._candidates["last_voiced"] = -np.inf
        self._decided, self._last = 1, -np.inf

    def process(self, new: np.ndarray, rows: np.ndarray, origin: int, searched: int) -> np.ndarray:
        """`new` holds all further candidates before position `searched`; column 0 of `rows` is position `origin`."""
        candidates = np.concatenate([self._candidates, new], dtype=CANDIDATE)
        _score(candidates, len(self._candidates), rows, origin, self._spans, self._weights)
        positions = candidates["position"]
        stop = int(np.searchsorted(positions, searched - self._delay - 1))
        chosen = np.zeros(stop - self._decided, bool)
        self._last = _decide(candidates, self._decided, self._delay, self._spans, self._last, chosen)
        closures = candidates[self._decided : stop][chosen]

        needed_from = searched - max(self._delay + 2 * self._spans.peak_offset, self._spans.widest) - 1
        dropped = int(np.searchsorted(positions, needed_from)) - 1
        self._candidates, self._decided = candidates[dropped:].copy(), stop - dropped
        for index in ("previous", "best_end"):
            self._candidates[index] -= dropped
        return closures
