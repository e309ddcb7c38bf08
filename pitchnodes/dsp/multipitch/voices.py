"""Joins candidates into threads, decides when a thread sounds, and gives each sounding one a row."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from .peaks import CANDIDATES, FAINTEST

THREADS = 24
_LEAP = 0.9  # semitones that a thread may move in a frame
_PATIENCE = 3  # frames that a thread outlives its last candidate


class Decision(NamedTuple):
    """A frame speaks for a thread by its log-odds against those of ``threshold``. To start or stop costs ``switch``."""

    threshold: float
    switch: float


class _State(NamedTuple):
    # The last frames of each thread, as a ring of (frames, threads).
    hz: np.ndarray
    probability: np.ndarray
    name: np.ndarray  # the frame in which the thread began, plus one; 0 for no thread
    # For each thread.
    missed: np.ndarray  # frames since its last candidate
    belief: np.ndarray  # log-odds that it sounds, from the frames that have been decided
    believed: np.ndarray  # the name that the belief is about
    # For each row.
    holder: np.ndarray  # its thread, or -1
    last_hz: np.ndarray


class Voices:
    """Frame ``k`` of the output is decided once the candidates of frame ``k + hindsight`` are known."""

    def __init__(self, rows: int, hindsight: int, decision: Decision) -> None:
        ring = (hindsight + 2, THREADS)
        self._state = _State(
            hz=np.zeros(ring),
            probability=np.zeros(ring),
            name=np.zeros(ring, np.int64),
            missed=np.zeros(THREADS, np.int64),
            belief=np.zeros(THREADS),
            believed=np.zeros(THREADS, np.int64),
            holder=np.full(rows, -1),
            last_hz=np.zeros(rows),
        )
        self._hindsight, self._decision, self._count = hindsight, decision, 0

    def process(self, candidates: np.ndarray) -> np.ndarray:
        """Hz (0 in an empty row) and probability, shaped (2, rows, frames)."""
        out = np.zeros((2, len(self._state.holder), len(candidates)))
        _follow(self._state, self._decision, self._count, candidates, out)
        early = max(self._hindsight - self._count, 0)
        self._count += len(candidates)
        return out[..., early:]


@kernel
def _follow(state: _State, decision: Decision, count: int, candidates: np.ndarray, out: np.ndarray) -> None:
    size = len(state.hz)
    for index in range(len(candidates)):
        _extend(state, count + index, candidates[index])
        slot = (count + index + 2) % size
        _seat(state, slot, _weigh(state, decision, slot))
        for row in range(len(state.holder)):
            thread = state.holder[row]
            if thread >= 0:
                state.last_hz[row] = state.hz[slot, thread]
                out[0, row, index] = state.hz[slot, thread]
                out[1, row, index] = state.probability[slot, thread]


@kernel
def _extend(state: _State, frame: int, candidates: np.ndarray) -> None:
    """Each candidate, the most probable first, continues the nearest thread or begins a new one."""
    hz, probability, name = state.hz, state.probability, state.name
    now, before = frame % len(hz), (frame - 1) % len(hz)
    for thread in range(THREADS):
        state.missed[thread] += 1
        name[now, thread] = name[before, thread] if state.missed[thread] <= _PATIENCE else 0
        hz[now, thread] = hz[before, thread]
        probability[now, thread] = FAINTEST / 2
    for index in range(CANDIDATES):
        if candidates[1, index] == 0:
            continue
        chosen, least, unused = -1, np.inf, -1
        for thread in range(THREADS):
            if name[now, thread] == 0:
                unused = thread
            elif state.missed[thread]:
                leap = 12 * abs(np.log2(candidates[0, index] / hz[before, thread]))
                cost = leap - probability[before, thread]
                if leap < _LEAP and cost < least:
                    chosen, least = thread, cost
        if chosen < 0 <= unused:
            chosen = unused
            name[now, chosen] = frame + 1
        if chosen >= 0:
            state.missed[chosen] = 0
            hz[now, chosen] = candidates[0, index]
            probability[now, chosen] = candidates[1, index]


@kernel(inline="always")
def _log_odds(probability: float) -> float:
    return np.log((probability + 0.01) / (1.01 - probability))


@kernel
def _weigh(state: _State, decision: Decision, slot: int) -> np.ndarray:
    """For each thread, by how much its best path through "sounding" beats that through "silent" (Viterbi)."""
    size, switch, neutral = len(state.hz), decision.switch, _log_odds(decision.threshold)
    margins = np.zeros(THREADS)
    for thread in range(THREADS):
        name = state.name[slot, thread]
        if name != state.believed[thread]:
            state.believed[thread] = name
            state.belief[thread] = -switch
            for row in range(len(state.holder)):
                if state.holder[row] == thread:
                    state.holder[row] = -1
        if name == 0:
            continue
        past = min(max(state.belief[thread], -switch), switch)
        state.belief[thread] = past + _log_odds(state.probability[slot, thread]) - neutral
        future = 0.0
        for ahead in range(size - 2, 0, -1):
            later = (slot + ahead) % size
            if state.name[later, thread] == name:
                future = min(max(future + _log_odds(state.probability[later, thread]) - neutral, -switch), switch)
            else:
                future = -switch
        margins[thread] = state.belief[thread] + future
    return margins


@kernel
def _seat(state: _State, slot: int, margins: np.ndarray) -> None:
    """Free the rows of silent threads. A new voice takes a free row, by choice one whose last pitch was near."""
    holder = state.holder
    for row in range(len(holder)):
        if holder[row] >= 0 and margins[holder[row]] > 0:
            margins[holder[row]] = 0
        else:
            holder[row] = -1
    while True:
        thread = margins.argmax()
        if margins[thread] <= 0:
            return
        margins[thread] = 0
        chosen, least = -1, np.inf
        for row in range(len(holder)):
            semitones = 12 * abs(np.log2((state.last_hz[row] + 1e-9) / state.hz[slot, thread]))
            cost = min(semitones, 8.0) + 3 * row
            if holder[row] < 0 and cost < least:
                chosen, least = row, cost
        if chosen >= 0:
            holder[chosen] = thread
