"""The best continuous path through the peaks of a salience."""

import numpy as np

from pitchnodes.dsp.tracker.decide import MASS, N_CANDIDATES, PLACE, Decisions, candidates
from pitchnodes.dsp.viterbi import PathDecoder


class PeakPath:
    """Takes (frames, bins) of probabilities, and ``delay`` frames later gives one peak of each frame.

    ``octaves`` holds log2 of each bin's pitch. Only peaks in the bins ``searched`` count.
    """

    def __init__(self, octaves: np.ndarray, searched: range, delay: int, decisions: Decisions) -> None:
        self._octaves, self._searched = octaves, searched
        self._decoder = PathDecoder(
            N_CANDIDATES,
            delay=delay,
            jump_cost=decisions.jump_cost,
            max_jump_cost=decisions.max_jump_cost,
            switch_cost=0,
        )
        self._waiting = np.empty((2, 0, N_CANDIDATES))

    def process(self, shares: np.ndarray) -> np.ndarray:
        """(2, frames): log2 of the chosen pitch, and the probability near it."""
        peaks = np.empty((2, len(shares), N_CANDIDATES))
        candidates(shares, self._octaves, self._searched[0], self._searched[-1], peaks)
        self._waiting = np.concatenate([self._waiting, peaks], axis=1) if self._waiting.size else peaks
        # The offset keeps the path among the peaks, as voicing is decided apart from it.
        return self._chosen(self._decoder.push(1000 + np.log(peaks[MASS] + 1e-40), peaks[PLACE]))

    def flush(self) -> np.ndarray:
        return self._chosen(self._decoder.flush())

    def _chosen(self, choices: np.ndarray) -> np.ndarray:
        chosen = self._waiting.reshape(2, -1).take(choices + np.arange(0, choices.size * N_CANDIDATES, N_CANDIDATES), 1)
        self._waiting = self._waiting[:, len(choices) :]
        return chosen
