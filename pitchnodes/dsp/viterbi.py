"""A streaming Viterbi decoder that chooses one pitch candidate a frame, or none."""

from typing import NamedTuple

import numpy as np

from .jit import kernel

UNVOICED = -1


class _Costs(NamedTuple):
    jump: float
    max_jump: float
    switch: float


class _Paths(NamedTuple):
    """The best path into each candidate of the newest frame. The last state is "unvoiced"."""

    totals: np.ndarray
    octaves: np.ndarray  # of the candidates
    origins: np.ndarray  # for a ring of frames, the state that each came from
    updated: np.ndarray  # scratch for the next totals


class PathDecoder:
    """Choose among each frame's candidates so that scores are high and the pitch is continuous.

    A frame is decided on the best path that ends ``delay`` frames after it. So memory is bounded,
    and the choices do not depend on how the frames are split among calls.

    Parameters
    ----------
    n_candidates : int
        Candidates in each frame. Time per frame grows with its square.
    delay : int
        Frames that must follow a frame before it is decided.
    jump_cost : float
        Score lost for each octave between the candidates of consecutive frames.
    switch_cost : float
        Score lost at each change between voiced and unvoiced.
    max_jump_cost : float
        The most that one jump can cost, so that a leap to a new note stays affordable.

    Examples
    --------
    The middle frame prefers the upper octave, but not by enough:

    >>> decoder = PathDecoder(2, delay=2, jump_cost=1.0, switch_cost=1.0)
    >>> scores = np.array([[1.0, 0.0], [0.4, 0.6], [1.0, 0.0]])
    >>> octaves = np.log2([[100.0, 200.0]] * 3)
    >>> decoder.push(scores, octaves), decoder.flush()
    (array([0]), array([0, 0]))
    """

    def __init__(
        self,
        n_candidates: int,
        *,
        delay: int,
        jump_cost: float,
        switch_cost: float,
        max_jump_cost: float = np.inf,
    ) -> None:
        self.delay = delay
        self._costs = _Costs(float(jump_cost), float(max_jump_cost), float(switch_cost))
        self._paths = _Paths(
            totals=np.zeros(n_candidates + 1),
            octaves=np.zeros(n_candidates),
            origins=np.zeros((delay + 1, n_candidates + 1), np.int32),
            updated=np.zeros(n_candidates + 1),
        )
        self._count = 0

    def push(self, scores: np.ndarray, octaves: np.ndarray) -> np.ndarray:
        """Take more frames, and return the choice for each frame that became final.

        ``scores`` and ``octaves`` have shape (frames, n_candidates). Being unvoiced scores 0, and
        an empty slot ``-inf``. ``octaves`` is log2 of each pitch, and finite in empty slots too.
        A choice is a candidate's index, or ``UNVOICED`` (-1).
        """
        if scores.shape != octaves.shape or scores.shape[1:] != self._paths.octaves.shape:
            raise ValueError(f"scores and octaves must both have shape (frames, {len(self._paths.octaves)})")
        choices = np.empty(len(scores), np.int64)
        scores, octaves = np.array(scores, np.float64, order="C"), np.array(octaves, np.float64, order="C")
        _advance(self._paths, self._costs, self._count, scores, octaves, choices)
        undecided = max(0, self.delay - self._count)
        self._count += len(scores)
        return choices[undecided:]

    def flush(self) -> np.ndarray:
        """Return the choices for the frames still undecided when the stream ends."""
        origins, unvoiced = self._paths.origins.tolist(), len(self._paths.octaves)
        state, choices = int(self._paths.totals.argmax()), []
        for age in range(min(self.delay, self._count)):
            choices.append(UNVOICED if state == unvoiced else state)
            state = origins[(self._count - 1 - age) % len(origins)][state]
        return np.array(choices[::-1], np.int64)


@kernel(allocates=False)
def _advance(
    paths: _Paths, costs: _Costs, count: int, scores: np.ndarray, octaves: np.ndarray, choices: np.ndarray
) -> None:
    totals, previous, origins, updated = paths.totals, paths.octaves, paths.origins, paths.updated
    unvoiced, ring = len(previous), len(origins)
    for frame in range(len(scores)):
        row = (count + frame) % ring
        leader = 0
        for state in range(unvoiced + 1):
            best, origin = totals[unvoiced] - (0.0 if state == unvoiced else costs.switch), unvoiced
            for before in range(unvoiced):
                cost = costs.switch
                if state < unvoiced:
                    cost = min(costs.jump * abs(octaves[frame, state] - previous[before]), costs.max_jump)
                if count + frame == 0:
                    cost = 0.0  # a path may start anywhere
                if totals[before] - cost > best:
                    best, origin = totals[before] - cost, before
            updated[state] = best + (0.0 if state == unvoiced else scores[frame, state])
            origins[row, state] = origin
            if updated[state] > updated[leader]:
                leader = state
        for state in range(unvoiced + 1):
            totals[state] = updated[state] - updated[leader]  # keeps precision on endless streams
        for state in range(unvoiced):
            previous[state] = octaves[frame, state]
        for _ in range(ring - 1):
            leader = origins[row, leader]
            row = row - 1 if row else ring - 1
        choices[frame] = UNVOICED if leader == unvoiced else leader
