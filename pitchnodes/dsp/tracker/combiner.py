"""A trained network, run on a stream of evidence."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.network.layers import Weights, lag, load_weights
from pitchnodes.dsp.network.runner import Feed, Network
from pitchnodes.dsp.tape import Tape
from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.evidence import SILENCE, Evidence, reading_starts
from pitchnodes.dsp.tracker.network import FAR, HINDSIGHT, HORIZON, Size
from pitchnodes.dsp.tracker.selector import Selector

FULL_DELAY = FAR + HORIZON + HINDSIGHT


class Model(Network):
    def __init__(self, size: Size, weights: Weights) -> None:
        super().__init__(network.layers(size) | network.hindsight_layers(size), weights)
        self.size = size


@cache
def shipped(name: str) -> Model:
    return Model(network.SIZES[name], load_weights(network.weights_file(name)))


def models_for(follow: str) -> tuple[Model, ...]:
    return tuple(map(shipped, network.NETWORKS[follow]))


class Predictions(NamedTuple):
    """Each of the three streams begins at frame 0."""

    sites: np.ndarray  # (frames, sites): bins, counted from the first that has evidence
    pitch: np.ndarray  # their logits
    voicing: np.ndarray  # logits, which may come later


class _Results(NamedTuple):
    sites: np.ndarray
    results: np.ndarray
    levels: np.ndarray


class Combiner:
    """Runs the best head within a delay. Pitch comes ``pitch_delay`` frames after its evidence, voicing ``delay``."""

    def __init__(self, models: tuple[Model, ...], n_bins: int, most_delay: int) -> None:
        heads = {delay: model for model in models for delay in model.size.delays if delay <= most_delay}
        self.pitch_delay = max(heads)
        model = heads[self.pitch_delay]
        self.delay = FULL_DELAY if most_delay >= FULL_DELAY else self.pitch_delay
        stage, self._head = network.HEADS[self.pitch_delay]
        size, table = model.size, model.table
        self._hindsight = _Hindsight(model) if self.delay == FULL_DELAY else None
        self._selector = Selector(model.weights, n_bins, size.sites)
        self._runner = model.runner(f"{stage}_pitch", f"{stage}_state" if self._hindsight else f"{stage}_voicing")
        self._starts = reading_starts(size.readings, n_bins)
        self._n_heads = table[f"{stage}_pitch"].channels
        self._sites = np.zeros((lag(table, stage), size.sites), np.int32)  # picked, and not yet judged
        self._pending: list[_Results] = []
        self._early = self.pitch_delay  # results still to come that describe times before the start

    def process(self, evidence: Evidence) -> None:
        count, sites = len(evidence.levels), self._selector.process(evidence)
        groups = evidence.maps.reshape(len(evidence.maps), -1)
        results = self._runner.process(Feed(evidence.summary, sites, groups, self._starts))
        if len(self._sites):
            sites = np.concatenate([self._sites, sites])
            sites, self._sites = sites[:count], sites[count:]
        self._last = _Results(sites, results, evidence.levels)
        self._pending.append(self._last)

    def repeat(self, count: int) -> None:
        """Does what `process` would, near enough, if the evidence stayed as it has long been."""
        self._pending.append(_Results(*(values[-1:].repeat(count, axis=0) for values in self._last)))

    def predictions(self, ended: bool = False) -> Predictions:
        """For all evidence since the last call. Once the evidence has ``ended``, no voicing is held back."""
        count = sum(len(part.sites) for part in self._pending)
        if ended:
            self.repeat(self.delay - self.pitch_delay)
        parts, self._pending = self._pending, []
        sites, results, levels = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        early, self._early = self._early, max(0, self._early - count)
        n_logits = sites.shape[1] * self._n_heads
        pitch = results[early:count, self._head : n_logits : self._n_heads]
        if self._hindsight:
            return Predictions(sites[early:count], pitch, self._hindsight.process(results[:, n_logits:], levels))
        return Predictions(sites[early:count], pitch, results[early:, n_logits + self._head])


class _Hindsight:
    """Judges voicing once more, knowing how loud the next second is."""

    def __init__(self, model: Model) -> None:
        self._runner = model.runner("hindsight_voicing")
        self._states = Tape(0, 0, (model.size.frame,), np.float32)
        self._levels = Tape(0, 0, (2,), np.float32)  # of the frames that the states describe
        self._levels.append(np.full((2, FAR), SILENCE))
        self._done = 0

    def process(self, states: np.ndarray, levels: np.ndarray) -> np.ndarray:
        self._states.append(states.T)
        self._levels.append(levels.T)
        start, stop = self._done, self._states.stop - HORIZON
        if stop <= start:
            return np.empty(0, np.float32)
        levels_ahead = network.levels_ahead(self._levels.read(start, stop + HORIZON).T)
        given = np.ascontiguousarray(np.concatenate([self._states.read(start, stop).T, levels_ahead], axis=1))
        self._done = stop
        self._states.forget(stop)
        self._levels.forget(stop)
        return self._runner.process(Feed(given))[max(0, FAR + HINDSIGHT - start) :, 0]
