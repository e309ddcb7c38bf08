"""The one layer that looks at every bin. It picks the sites at which the others run."""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.simd import LANES, load, load_one, maximum, minimum, multiply_add, spread, store, truncate
from pitchnodes.dsp.tracker.evidence import Evidence, reading_starts
from pitchnodes.dsp.tracker.grid import BIN_GROUP
from pitchnodes.dsp.tracker.network import Weights
from pitchnodes.dsp.tracker.products import aligned_zeros, multiply

# A bin inherits this share of what it, or a neighbour, scored above PLAUSIBLE in the frame before.
CARRIED, PLAUSIBLE = 0.5, -6.0
_BIN_DIGITS = 256  # a key is a whole number: the score in sixteenths, times this, plus the bin
_CHUNK = BIN_GROUP * LANES  # values of a hidden channel that are worked on at once


class _Layer(NamedTuple):
    weights: np.ndarray  # (channels, readings), flat
    starts: np.ndarray  # of each reading in a group of the picture
    bias: np.ndarray  # of each channel
    vote: np.ndarray  # its weight in the score, and last the score's own bias


class _Ranking(NamedTuple):
    hidden: np.ndarray  # scratch
    scores: np.ndarray  # (bins, LANES)
    carried: np.ndarray  # from the frame before, with a spare bin at each end
    best: np.ndarray  # (sites, LANES): the highest keys, in falling order


@inlined
def _score(layer: _Layer, group: np.ndarray, hidden: np.ndarray, scores: np.ndarray) -> None:
    channels, bias, vote = len(layer.bias), layer.bias, layer.vote
    for first in range(0, scores.size, _CHUNK):
        multiply(layer.weights, group[first:], layer.starts, hidden, channels, _CHUNK)
        for at in range(0, _CHUNK, LANES):
            score = spread(load_one(vote, channels))
            for channel in range(channels):
                active = maximum(load(hidden, channel * _CHUNK + at) + load_one(bias, channel), 0)
                score = multiply_add(load_one(vote, channel), active, score)
            store(scores, first + at, score)


@kernel(_nrt=False)  # it allocates nothing, so it need not count references
def _pick(layer: _Layer, ranking: _Ranking, groups: np.ndarray, sites: np.ndarray) -> None:
    scores, carried, best = ranking.scores, ranking.carried, ranking.best
    for group in range(len(groups)):
        count = min(LANES, len(sites) - group * LANES)
        _score(layer, groups[group], ranking.hidden, scores)
        for lane in range(count):
            below = np.float32(0)
            for k in range(len(scores)):
                here = load_one(carried, k + 1)
                score = scores[k, lane] + max(max(below, here), load_one(carried, k + 2))
                scores[k, lane] = score
                carried[k + 1] = np.float32(CARRIED) * max(score - np.float32(PLAUSIBLE), np.float32(0))
                below = here
        # An insertion sort in each lane
        for at in range(0, best.size, LANES):
            store(best, at, 0)
        for k in range(len(scores)):
            key = truncate(maximum(minimum(load(scores, k * LANES), 1000) * 16 + 16000, 1)) * _BIN_DIGITS + k
            for at in range(0, best.size, LANES):
                held = load(best, at)
                store(best, at, maximum(key, held))
                key = minimum(key, held)
        for lane in range(count):
            for site in range(len(best)):
                sites[group * LANES + lane, site] = np.int32(best[site, lane]) & (_BIN_DIGITS - 1)


class Scout:
    """Gives the most promising bins of each frame, counted from the first that has evidence."""

    def __init__(self, weights: Weights, n_bins: int, n_sites: int) -> None:
        channels, readings = weights["scout"].shape
        self._layer = _Layer(
            weights=weights["scout"].ravel(),
            starts=reading_starts(readings, n_bins),
            bias=weights["scout.bias"],
            vote=np.concatenate([weights["scout_vote"][0], weights["scout_vote.bias"]]),
        )
        self._ranking = _Ranking(
            hidden=aligned_zeros(channels * _CHUNK),
            scores=aligned_zeros(n_bins, LANES),
            carried=np.zeros(n_bins + 2, np.float32),
            best=aligned_zeros(n_sites, LANES),
        )

    def process(self, evidence: Evidence) -> np.ndarray:
        sites = np.empty((len(evidence.levels), len(self._ranking.best)), np.int32)
        _pick(self._layer, self._ranking, evidence.picture.reshape(len(evidence.picture), -1), sites)
        return sites
