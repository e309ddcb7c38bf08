"""Joins candidates into tracks, decides when a track sounds, and gives each sounding one a row."""

from typing import NamedTuple

import numpy as np

from ..jit import inlined, kernel
from .peaks import CANDIDATES, FAINTEST, HZ, PROBABILITY

# All were set by hand, and no script searches them. Only the `Decision` comes from validation scores.
TRACKS = 24  # room for all candidates of a frame, and for tracks in a gap
_LEAP = 0.9  # semitones that a track may move in a frame
_LONGEST_GAP = 3  # frames that a track outlives its last candidate
_FAR = 8.0  # semitones from a row's last pitch, beyond which all rows are as far
_ROW_COST = 3  # semitones for each row down, so that few voices keep to the first rows


class Decision(NamedTuple):
    """A frame speaks for a track by its log-odds against those of ``threshold``. To start or stop costs ``switch``."""

    threshold: float
    switch: float


class _State(NamedTuple):
    # The last frames of each track, as a ring of (frames, tracks).
    hz: np.ndarray
    probability: np.ndarray
    identity: np.ndarray  # the frame in which the track began, plus one; 0 for no track
    # For each track.
    missed: np.ndarray  # frames since its last candidate
    odds: np.ndarray  # log-odds that it sounds, from the frames that have been decided
    odds_of: np.ndarray  # the identity of the track that the odds are about
    margins: np.ndarray  # scratch, for `_find_margins`
    # For each row.
    occupant: np.ndarray  # its track, or -1
    last_hz: np.ndarray


class Voices:
    """Frame ``k`` of the output is decided once the candidates of frame ``k + hindsight`` are known."""

    def __init__(self, rows: int, hindsight: int, decision: Decision) -> None:
        ring = (hindsight + 2, TRACKS)
        self._state = _State(
            hz=np.zeros(ring),
            probability=np.zeros(ring),
            identity=np.zeros(ring, np.int64),
            missed=np.zeros(TRACKS, np.int64),
            odds=np.zeros(TRACKS),
            odds_of=np.zeros(TRACKS, np.int64),
            margins=np.zeros(TRACKS),
            occupant=np.full(rows, -1),
            last_hz=np.zeros(rows),
        )
        self._hindsight, self._decision, self._count = hindsight, decision, 0

    def process(self, candidates: np.ndarray) -> np.ndarray:
        """Hz (0 in an empty row) and probability, shaped (2, rows, frames)."""
        out = np.zeros((2, len(self._state.occupant), len(candidates)))
        _follow(self._state, self._decision, self._count, candidates, out)
        early = max(self._hindsight - self._count, 0)
        self._count += len(candidates)
        return out[..., early:]


@kernel(allocates=False)
def _follow(state: _State, decision: Decision, count: int, candidates: np.ndarray, out: np.ndarray) -> None:
    size = len(state.hz)
    for index in range(len(candidates)):
        _extend(state, count + index, candidates[index])
        slot = (count + index + 2) % size
        _find_margins(state, decision, slot)
        _assign_rows(state, slot, state.margins)
        for row in range(len(state.occupant)):
            track = state.occupant[row]
            if track >= 0:
                state.last_hz[row] = state.hz[slot, track]
                out[HZ, row, index] = state.hz[slot, track]
                out[PROBABILITY, row, index] = state.probability[slot, track]


@inlined
def _extend(state: _State, frame: int, candidates: np.ndarray) -> None:
    """Each candidate, the most probable first, continues the nearest track or begins a new one."""
    hz, probability, identity = state.hz, state.probability, state.identity
    now, before = frame % len(hz), (frame - 1) % len(hz)
    for track in range(TRACKS):
        state.missed[track] += 1
        identity[now, track] = identity[before, track] if state.missed[track] <= _LONGEST_GAP else 0
        hz[now, track] = hz[before, track]
        probability[now, track] = FAINTEST / 2
    for index in range(CANDIDATES):
        if candidates[PROBABILITY, index] == 0:
            continue
        chosen, least, unused = -1, np.inf, -1
        for track in range(TRACKS):
            if identity[now, track] == 0:
                unused = track
            elif state.missed[track]:
                leap = 12 * abs(np.log2(candidates[HZ, index] / hz[before, track]))
                cost = leap - probability[before, track]
                if leap < _LEAP and cost < least:
                    chosen, least = track, cost
        if chosen < 0 <= unused:
            chosen = unused
            identity[now, chosen] = frame + 1
        if chosen >= 0:
            state.missed[chosen] = 0
            hz[now, chosen] = candidates[HZ, index]
            probability[now, chosen] = candidates[PROBABILITY, index]


@inlined
def _log_odds(probability: float) -> float:
    """Kept finite, so that one sure frame cannot outweigh all others."""
    return np.log((probability + 0.01) / (1.01 - probability))


@inlined
def _find_margins(state: _State, decision: Decision, slot: int) -> None:
    """For each track, by how much its best path through "sounding" beats that through "silent" (Viterbi)."""
    size, switch, neutral = len(state.hz), decision.switch, _log_odds(decision.threshold)
    margins = state.margins
    for track in range(TRACKS):
        margins[track] = 0
        identity = state.identity[slot, track]
        if identity != state.odds_of[track]:
            state.odds_of[track] = identity
            state.odds[track] = -switch
            for row in range(len(state.occupant)):
                if state.occupant[row] == track:
                    state.occupant[row] = -1
        if identity == 0:
            continue
        past = min(max(state.odds[track], -switch), switch)
        state.odds[track] = past + _log_odds(state.probability[slot, track]) - neutral
        future = 0.0
        for ahead in range(size - 2, 0, -1):
            later = (slot + ahead) % size
            if state.identity[later, track] == identity:
                future = min(max(future + _log_odds(state.probability[later, track]) - neutral, -switch), switch)
            else:
                future = -switch
        margins[track] = state.odds[track] + future


@inlined
def _assign_rows(state: _State, slot: int, margins: np.ndarray) -> None:
    """Free the rows of silent tracks. A new voice takes a free row, by choice one whose last pitch was near."""
    occupant = state.occupant
    for row in range(len(occupant)):
        if occupant[row] >= 0 and margins[occupant[row]] > 0:
            margins[occupant[row]] = 0
        else:
            occupant[row] = -1
    while True:
        track = margins.argmax()
        if margins[track] <= 0:
            return
        margins[track] = 0
        chosen, least = -1, np.inf
        for row in range(len(occupant)):
            semitones = 12 * abs(np.log2((state.last_hz[row] + 1e-9) / state.hz[slot, track]))
            cost = min(semitones, _FAR) + _ROW_COST * row
            if occupant[row] < 0 and cost < least:
                chosen, least = row, cost
        if chosen >= 0:
            occupant[chosen] = track
