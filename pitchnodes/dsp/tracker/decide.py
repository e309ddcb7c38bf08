"""From probabilities of pitches to one pitch and one voicing decision a frame."""

import math
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.simd import load_one

N_CANDIDATES = 3  # enough for a pitch and the octave on each side
PLACE, MASS = range(2)  # of a candidate
POSSIBLE, SURE = 0.05, 0.95  # between these probabilities, the signal's own periodicity has a say


class Decisions(NamedTuple):
    """Chosen on the validation scenes with ``python -m training.tracker decisions``."""

    threshold: float = 0.5  # least probability that a frame is voiced and near the chosen pitch
    jump_cost: float = 10.0  # for each octave, in units of log probability
    max_jump_cost: float = 10.0
    greedy_jump_cost: float = 4.0  # stands for both where the path cannot wait, and would cling to the last note
    tolerance: float = 0.007  # the relative error at which a measured pitch counts as much as the network's


@kernel(allocates=False)
def softmax(sites: np.ndarray, logits: np.ndarray, low: int, high: int, shares: np.ndarray, inside: np.ndarray) -> None:
    """Write each frame's probabilities into its sites' bins of ``shares`` (frames, bins).

    ``inside`` gets their sum over the bins ``low`` to ``high``, both included.
    """
    for frame in range(len(sites)):
        highest, whole, part = logits[frame, 0], np.float32(0), np.float32(0)
        for site in range(sites.shape[1]):
            highest = max(highest, logits[frame, site])
        for site in range(sites.shape[1]):
            k, weight = sites[frame, site], math.exp(max(logits[frame, site] - highest, np.float32(-60)))
            shares[frame, k] = weight
            whole += weight
            part += weight * np.float32(low <= k <= high)
        for site in range(sites.shape[1]):
            shares[frame, sites[frame, site]] /= whole
        inside[frame] = part / whole


@kernel(allocates=False)
def sigmoid(logits: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(logits)):
        out[frame] = 1 / (1 + math.exp(-np.float64(logits[frame])))


@kernel(allocates=False)
def candidates(shares: np.ndarray, octaves: np.ndarray, low: int, high: int, out: np.ndarray) -> None:
    """The strongest peaks in bins ``low`` to ``high``, both included, of each row of probabilities.

    ``out`` (2, frames, candidates) gets each peak's place among the bins' ``octaves``, and the probability within
    1.5 bins.
    """
    last, count = shares.shape[1] - 1, out.shape[2]
    for frame in range(len(shares)):
        places, masses = out[PLACE, frame], out[MASS, frame]
        for slot in range(count):
            places[slot] = octaves[low]
            masses[slot] = 0.0
        for k in range(low, high + 1):
            here = load_one(shares, frame * (last + 1) + k)
            if here * 3 <= masses[count - 1]:
                continue
            below = shares[frame, k - 1] if k > 0 else 0.0
            above = shares[frame, k + 1] if k < last else 0.0
            if below >= here or above > here:
                continue
            mass, neighbour = below + here + above, k + (above > below) - (above < below)
            place = octaves[k] + (octaves[neighbour] - octaves[k]) * abs(above - below) / mass
            displacing = False
            for slot in range(count):
                displacing |= mass > masses[slot]
                if displacing:
                    place, places[slot] = places[slot], place
                    mass, masses[slot] = masses[slot], mass
