"""From the combiner's logits to one pitch and one voicing decision a frame."""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel

N_CANDIDATES = 3
POSSIBLE, SURE = 0.05, 0.95  # between these probabilities, the signal's own periodicity has a say


class Settings(NamedTuple):
    """Chosen on the validation scenes with ``python -m training settings``."""

    threshold: float = 0.45  # least probability that a frame is voiced and near the chosen pitch
    jump_cost: float = 10.0  # for each octave, in units of log probability
    max_jump_cost: float = 10.0
    tolerance: float = 0.007  # the relative error at which a measured pitch counts as much as the network's


def softmax(logits: np.ndarray) -> np.ndarray:
    shares = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -60))
    return shares / shares.sum(axis=1, keepdims=True)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logits, -60, 60)))


def cleanness(hnr: np.ndarray) -> np.ndarray:
    """The least voicing that an HNR implies. The network may take a tone's first half second for background."""
    return np.minimum(np.maximum((hnr - 30) / 10, 0), SURE)


@kernel
def candidates(shares: np.ndarray, low: int, high: int, out: np.ndarray) -> None:
    """The strongest peaks in bins ``low`` to ``high``, both included, of each row of probabilities.

    ``out`` is (2, N_CANDIDATES, frames): each peak's centre in bins, and the probability within 1.5 bins of it.
    """
    last = shares.shape[1] - 1
    for frame in range(len(shares)):
        for slot in range(N_CANDIDATES):
            out[0, slot, frame], out[1, slot, frame] = low, 0.0
        for k in range(low, high + 1):
            here = shares[frame, k]
            if here * 3 <= out[1, -1, frame]:
                continue
            below, above = shares[frame, k - 1] if k > 0 else 0.0, shares[frame, k + 1] if k < last else 0.0
            if (k > low and below >= here) or (k < high and above > here):
                continue
            mass, slot = below + here + above, N_CANDIDATES
            while slot > 0 and mass > out[1, slot - 1, frame]:
                slot -= 1
                if slot + 1 < N_CANDIDATES:
                    out[0, slot + 1, frame], out[1, slot + 1, frame] = out[0, slot, frame], out[1, slot, frame]
            if slot < N_CANDIDATES:
                out[0, slot, frame], out[1, slot, frame] = k + (above - below) / mass, mass
