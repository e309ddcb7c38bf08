"""The one layer that looks at every bin. It picks the sites at which the others run.

It reads the feature maps where they lie. On the runner it took six times as long, and `track` a third longer.
"""

from typing import Any, NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.network.layers import Weights
from pitchnodes.dsp.network.runner import SITE_BINS
from pitchnodes.dsp.products import COLUMNS, Sums, added, aligned_zeros
from pitchnodes.dsp.simd import LANES, load, load_one, maximum, minimum, spread, store, truncate
from pitchnodes.dsp.tracker.evidence import N_ROWS, Evidence, reading_starts
from pitchnodes.dsp.tracker.grid import ABOVE, BELOW

# A bin inherits this share of what it, or a neighbour, scored above PLAUSIBLE in the frame before. Both were
# set by hand, and the other layers were trained on the sites that they give.
CARRIED, PLAUSIBLE = 0.5, -6.0
_FEW = 3  # a group with so few frames, as in a live stream, is scored frame by frame with a bin in each lane


class _Layer(NamedTuple):
    weights: np.ndarray  # (channels, readings), flat
    starts: np.ndarray  # of each reading in a group of the maps
    lone_starts: np.ndarray  # and in one frame of it
    bias: np.ndarray  # of each channel
    output: np.ndarray  # its weight in the score, and last the score's own bias


class _Ranking(NamedTuple):
    scores: np.ndarray  # (bins, LANES), flat
    carried: np.ndarray  # from the frame before, with a spare bin at each end
    best: np.ndarray  # (sites, LANES): the highest keys, in falling order
    lone: np.ndarray  # one frame of the maps,
    lone_scores: np.ndarray  # and of the scores


@inlined
def _scored(layer: _Layer, channel: int, sums: Sums, scores: Sums) -> Sums:
    bias = load_one(layer.bias, channel)
    return added(scores, load_one(layer.output, channel), (maximum(sums[0] + bias, 0), maximum(sums[1] + bias, 0)))


@inlined
def _score(layer: _Layer, group: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Two vectors and four channels at a time."""
    channels, readings, weights = len(layer.bias), len(starts), layer.weights
    for at in range(0, out.size, COLUMNS):
        own_bias = spread(load_one(layer.output, channels))
        scores = own_bias, own_bias
        for channel in range(0, channels, 4):
            sums0 = sums1 = sums2 = sums3 = spread(0), spread(0)
            for reading in range(readings):
                start, first = starts[reading] + at, channel * readings + reading
                values = load(group, start), load(group, start + LANES)
                sums0 = added(sums0, load_one(weights, first), values)
                sums1 = added(sums1, load_one(weights, first + readings), values)
                sums2 = added(sums2, load_one(weights, first + 2 * readings), values)
                sums3 = added(sums3, load_one(weights, first + 3 * readings), values)
            scores = _scored(layer, channel, sums0, scores)
            scores = _scored(layer, channel + 1, sums1, scores)
            scores = _scored(layer, channel + 2, sums2, scores)
            scores = _scored(layer, channel + 3, sums3, scores)
        store(out, at, scores[0])
        store(out, at + LANES, scores[1])


@inlined
def _key(scores: np.ndarray, k: int) -> Any:
    """A whole number that sorts as the score does: that in sixteenths, made positive, and then the bin."""
    return truncate(maximum(minimum(load(scores, k * LANES), 1000) * 16 + 16000, 1)) * SITE_BINS + k


@kernel(allocates=False)
def _pick(layer: _Layer, ranking: _Ranking, groups: np.ndarray, sites: np.ndarray) -> None:
    scores, carried, best, n_bins = ranking.scores, ranking.carried, ranking.best, len(ranking.lone_scores)
    for group in range(len(groups)):
        count = min(LANES, len(sites) - group * LANES)
        for lane in range(count):
            if count <= _FEW:
                for at in range(len(ranking.lone)):
                    ranking.lone[at] = load_one(groups[group], at * LANES + lane)
                given, starts, own, first, step = ranking.lone, layer.lone_starts, ranking.lone_scores, 0, 1
            else:
                given, starts, own, first, step = groups[group], layer.starts, scores, lane, LANES
            if first == 0:
                _score(layer, given, starts, own)
            below = np.float32(0)
            for k in range(n_bins):
                here = load_one(carried, k + 1)
                score = load_one(own, first + k * step) + max(max(below, here), load_one(carried, k + 2))
                scores[k * LANES + lane] = score
                carried[k + 1] = np.float32(CARRIED) * max(score - np.float32(PLAUSIBLE), np.float32(0))
                below = here
        # An insertion sort in each lane, two bins at a time
        for at in range(0, best.size, LANES):
            store(best, at, 0)
        for k in range(0, n_bins, 2):
            even, odd = _key(scores, k), _key(scores, k + 1)
            for at in range(0, best.size, LANES):
                held = load(best, at)
                even, held = minimum(even, held), maximum(even, held)
                odd, held = minimum(odd, held), maximum(odd, held)
                store(best, at, held)
        for lane in range(count):
            for site in range(len(best)):
                sites[group * LANES + lane, site] = np.int32(best[site, lane]) & (SITE_BINS - 1)


class Selector:
    """Gives the most promising bins of each frame, counted from the first that has evidence."""

    def __init__(self, weights: Weights, n_bins: int, n_sites: int) -> None:
        readings = weights["selector"].shape[1]
        self._layer = _Layer(
            weights=weights["selector"].ravel(),
            starts=reading_starts(readings, n_bins),
            lone_starts=reading_starts(readings, n_bins) // LANES,
            bias=weights["selector.bias"],
            output=np.concatenate([weights["selector_score"][0], weights["selector_score.bias"]]),
        )
        self._ranking = _Ranking(
            scores=aligned_zeros(n_bins * LANES),
            carried=np.zeros(n_bins + 2, np.float32),
            best=aligned_zeros(n_sites, LANES),
            lone=np.empty(N_ROWS * (BELOW + n_bins + ABOVE), np.float32),
            lone_scores=np.empty(n_bins, np.float32),
        )

    def process(self, evidence: Evidence) -> np.ndarray:
        sites = np.empty((len(evidence.levels), len(self._ranking.best)), np.int32)
        _pick(self._layer, self._ranking, evidence.maps.reshape(len(evidence.maps), -1), sites)
        return sites
