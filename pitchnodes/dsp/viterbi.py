"""A streaming Viterbi decoder that chooses one pitch candidate a frame, or none."""

import numpy as np

from .jit import kernel

UNVOICED = -1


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
        self._costs = (float(jump_cost), float(max_jump_cost), float(switch_cost))
        self._totals = np.zeros(n_candidates + 1)  # the last state is "unvoiced"
        self._octaves = np.zeros(n_candidates)
        self._origins = np.zeros((delay + 1, n_candidates + 1), np.int32)
        self._count = 0

    def push(self, scores: np.ndarray, octaves: np.ndarray) -> np.ndarray:
        """Take more frames, and return the choice for each frame that became final.

        ``scores`` and ``octaves`` have shape (frames, n_candidates). Being unvoiced scores 0, and
        an empty slot ``-inf``. ``octaves`` is log2 of each pitch, and finite in empty slots too.
        A choice is a candidate's index, or ``UNVOICED`` (-1).
        """
        if scores.shape != octaves.shape or scores.shape[1:] != self._octaves.shape:
            raise ValueError(f"scores and octaves must both have shape (frames, {len(self._octaves)})")
        choices = np.empty(len(scores), np.int64)
        scores, octaves = np.array(scores, np.float64, order="C"), np.array(octaves, np.float64, order="C")
        state = (self._totals, self._octaves, self._origins, self._count)
        _advance(scores, octaves, *state, *self._costs, choices)
        undecided = max(0, self.delay - self._count)
        self._count += len(scores)
        return choices[undecided:]

    def flush(self) -> np.ndarray:
        """Return the choices for the frames still undecided when the stream ends."""
        choices = np.empty(min(self.delay, self._count), np.int64)
        state = int(self._totals.argmax())
        for age in range(len(choices)):
            choices[-1 - age] = UNVOICED if state == len(self._octaves) else state
            state = self._origins[(self._count - 1 - age) % len(self._origins), state]
        return choices


@kernel
def _advance(
    scores: np.ndarray,
    octaves: np.ndarray,
    totals: np.ndarray,
    previous: np.ndarray,
    origins: np.ndarray,
    count: int,
    jump_cost: float,
    max_jump_cost: float,
    switch_cost: float,
    choices: np.ndarray,
) -> None:
    unvoiced, ring = len(previous), len(origins)
    updated = np.empty(unvoiced + 1)
    for frame in range(len(scores)):
        row = (count + frame) % ring
        leader = 0
        for state in range(unvoiced + 1):
            best, origin = totals[unvoiced] - (0.0 if state == unvoiced else switch_cost), unvoiced
            for before in range(unvoiced):
                cost = switch_cost
                if state < unvoiced:
                    cost = min(jump_cost * abs(octaves[frame, state] - previous[before]), max_jump_cost)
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
