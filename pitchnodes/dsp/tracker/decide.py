"""From probabilities of pitches to one pitch and one voicing decision a frame."""

import math
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel

N_CANDIDATES = 3
POSSIBLE, SURE = 0.05, 0.95  # between these probabilities, the signal's own periodicity has a say


class Decisions(NamedTuple):
    """Chosen on the validation scenes with ``python -m training decisions``."""

    threshold: float = 0.45  # least probability that a frame is voiced and near the chosen pitch
    jump_cost: float = 10.0  # for each octave, in units of log probability
    max_jump_cost: float = 10.0
    hasty_jump_cost: float = 4.0  # stands for both where the path cannot wait, and would cling to the last note
    tolerance: float = 0.007  # the relative error at which a measured pitch counts as much as the network's


@kernel
def softmax(sites: np.ndarray, logits: np.ndarray, shares: np.ndarray) -> None:
    """Write each frame's probabilities into its sites' bins of ``shares`` (frames, bins)."""
    for frame in range(len(sites)):
        highest, whole = logits[frame, 0], np.float32(0)
        for site in range(sites.shape[1]):
            highest = max(highest, logits[frame, site])
        for site in range(sites.shape[1]):
            weight = math.exp(max(logits[frame, site] - highest, np.float32(-60)))
            shares[frame, sites[frame, site]] = weight
            whole += weight
        for site in range(sites.shape[1]):
            shares[frame, sites[frame, site]] /= whole


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.minimum(-logits, 60)))


@kernel
def candidates(shares: np.ndarray, low: int, high: int, centres: np.ndarray, masses: np.ndarray) -> None:
    """The strongest peaks in bins ``low`` to ``high``, both included, of each row of probabilities.

    ``centres`` (frames, candidates) gets each peak's place in bins, and ``masses`` the probability within 1.5 bins.
    """
    last, count = shares.shape[1] - 1, centres.shape[1]
    for frame in range(len(shares)):
        for slot in range(count):
            centres[frame, slot] = low
            masses[frame, slot] = 0.0
        for k in range(low, high + 1):
            here = shares[frame, k]
            if here * 3 <= masses[frame, count - 1]:
                continue
            below = shares[frame, k - 1] if k > 0 else 0.0
            above = shares[frame, k + 1] if k < last else 0.0
            if below >= here or above > here:
                continue
            mass, slot = below + here + above, count
            while slot > 0 and mass > masses[frame, slot - 1]:
                slot -= 1
                if slot + 1 < count:
                    centres[frame, slot + 1] = centres[frame, slot]
                    masses[frame, slot + 1] = masses[frame, slot]
            if slot < count:
                centres[frame, slot] = k + (above - below) / mass
                masses[frame, slot] = mass
