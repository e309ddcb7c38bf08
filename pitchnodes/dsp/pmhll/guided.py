"""Locked loops that start from what is known: one for each voice of an f0 stream."""

import math
from collections.abc import Sequence

import numpy as np

from ..comb import comb, in_parts
from ..jit import kernel
from .bank import FRAME_FIELDS, Fields, LoopBank
from .loops import Coefficients, Guide

# What a retired loop shows.
_BLANK = {"period": np.nan, "hnr": np.nan, "since_strobe": -1}
# A comb also cancels a pitch that is a multiple of its own, to within this share: half a semitone.
_SAME_HARMONIC = 0.03


class GuidedBank:
    """A loop starts where its voice appears or leaps out of reach, stays near it, and retires when it ends."""

    def __init__(
        self,
        voices: int,
        *,
        sr: float,
        fmin: float,
        fmax: float,
        hop: int,
        details: Sequence[str],
        isolate: bool,
        parts: int = 1,
    ) -> None:
        self._sr, self._fmin, self._fmax, self._hop = sr, fmin, fmax, hop
        self._idle = np.float32(sr / fmax)  # the period of a retired loop
        self._loops = [
            LoopBank(np.array([self._idle]), sr / fmax, sr / fmin, hop=hop, details=details, parts=parts)
            for _ in range(voices)
        ]
        self._last = np.full((voices, 1), np.nan, np.float32)  # the guide's newest periods
        self._rings = np.zeros((parts, voices, voices, ring_size(sr / fmin)), np.float32) if isolate else None

    def process(self, samples: np.ndarray, coefficients: Coefficients, f0: np.ndarray, leeway: float) -> Fields:
        """``f0`` is (voices, samples). ``leeway`` is the ratio by which a loop may differ from it."""
        position = self._loops[0].position
        active = (f0 >= self._fmin) & (f0 <= self._fmax)
        periods = (self._sr / np.where(active, f0, np.nan)).astype(np.float32, order="C")
        before = np.concatenate([self._last, periods[:, :-1]], axis=1)
        self._last = periods[:, -1:].copy()
        fresh = active & ~((periods < before * leeway) & (before < periods * leeway))
        parts = [np.tile(part.astype(np.float32), (len(periods), 1)) for part in in_parts(samples)]
        if self._rings is not None:
            for part, rings in zip(parts, self._rings, strict=True):
                _cancel_others(part, periods, rings, position)
        heard = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
        periods[~active] = self._idle
        recordings = [
            loop.process(heard[voice], coefficients, Guide(periods[voice], fresh[voice], np.float32(leeway)))
            for voice, loop in enumerate(self._loops)
        ]
        return _join(recordings, frames=active[:, -position % self._hop :: self._hop], samples=active)

    def snapshot(self) -> Fields:
        active = np.isfinite(self._last)
        return _join([loop.snapshot() for loop in self._loops], frames=active, samples=active[:, :0])


def ring_size(longest_period: float) -> int:
    """A power of two, so that a mask wraps positions."""
    return 2 ** math.ceil(math.log2(longest_period + 3))


def _join(recordings: list[Fields], frames: np.ndarray, samples: np.ndarray) -> Fields:
    """One row for each voice, blank but for the ``frames`` and ``samples`` in which it is active."""
    joined = {}
    for field in recordings[0]:
        rows = np.concatenate([recording[field] for recording in recordings])
        joined[field] = np.where(frames if field in FRAME_FIELDS else samples, rows, _BLANK.get(field, 0))
    return joined


@kernel
def _cancel_others(heard: np.ndarray, periods: np.ndarray, rings: np.ndarray, position: int) -> None:
    """Pass each voice's row of ``heard`` through the suppressive combs of all other voices, in series.

    Other periodic sounds pull a loop off its pitch. The combs remove them, and what is left of the voice keeps its
    period. ``periods`` is NaN where a voice is silent, and ``rings[voice, other]`` is one comb's delay line.
    """
    mask = rings.shape[2] - 1
    for voice in range(len(heard)):
        for other in range(len(heard)):
            if other == voice:
                continue
            ring = rings[voice, other]
            for n in range(heard.shape[1]):
                ring[(position + n) & mask] = heard[voice, n]
                period = periods[other, n]
                ratio = period / periods[voice, n]
                if abs(ratio - np.rint(ratio)) > _SAME_HARMONIC * ratio:  # false too if either is silent
                    whole = int(period)
                    newer, older = ring[(position + n - whole) & mask], ring[(position + n - whole - 1) & mask]
                    _, minus = comb(heard[voice, n], newer, older, period - whole)
                    heard[voice, n] = minus * math.sqrt(0.5)  # noise keeps its power
