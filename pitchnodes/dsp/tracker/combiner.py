"""The trained network, run on a stream of evidence."""

from functools import cache
from pathlib import Path

import numpy as np

from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.evidence import Evidence
from pitchnodes.dsp.tracker.grid import LANES
from pitchnodes.dsp.tracker.network import BIN_LAYERS, room, tap_offsets
from pitchnodes.dsp.tracker.products import NO_FLOOR, convolve, pool

Weights = dict[str, np.ndarray]
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
ZERO = np.float32(0)


@cache
def load_weights(path: Path = WEIGHTS_FILE) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


class _Planes:
    """The newest frames of a bin layer, after as many earlier ones as its readers need."""

    def __init__(self, name: str, n_bins: int) -> None:
        layer = BIN_LAYERS[name]
        self.history, self.margin = room(name)
        self.values = np.zeros((self.history, layer.channels, n_bins + 2 * self.margin), np.float32)
        self.start = self.stop = self.history

    def advance(self, count: int) -> np.ndarray:
        if self.stop + count > len(self.values):
            past = self.values[self.stop - self.history : self.stop]
            if 2 * self.history + count > len(self.values):
                self.values = np.zeros((2 * self.history + count, *past.shape[1:]), np.float32)
            self.values[: self.history], self.stop = past, self.history
        self.start, self.stop = self.stop, self.stop + count
        return self.values[self.start : self.stop]


class _Strip:
    """A layer without a bin axis. Its frames stand where bins would, so it runs on the same kernel."""

    def __init__(self, inputs: int, delays: tuple[int, ...]) -> None:
        self.delays, self.history = delays, max(delays)
        self.values = np.zeros((1, inputs, self.history), np.float32)
        self.count = 0

    def load(self, parts: list[np.ndarray], count: int, width: int) -> None:
        past, inputs = self.values[0, :, self.count : self.count + self.history], self.values.shape[1]
        if self.history + width > self.values.shape[2]:
            self.values = np.zeros((1, inputs, self.history + width), np.float32)
            taps = tuple((0, -delay) for delay in self.delays)
            self.offsets = tap_offsets(taps, inputs, self.history + width, self.history)
        self.values[0, :, : self.history], self.count, row = past, count, 0
        for part in parts:
            self.values[0, row : row + len(part), self.history : self.history + count] = part
            row += len(part)


class Running:
    """The network's operations on one block after another."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._planes: dict[str, _Planes] = {}
        self._offsets: dict[str, np.ndarray] = {}
        self._strips: dict[str, _Strip] = {}

    def start(self, evidence: np.ndarray) -> None:
        self._evidence = evidence

    def bins(self, name: str, bias: np.ndarray | None = None) -> np.ndarray:
        layer, (count, _, n_bins) = BIN_LAYERS[name], self._evidence.shape
        source, first, margin = self._evidence, 0, 0
        if before := self._planes.get(layer.source):
            source, first, margin = before.values, before.start - max(layer.taps)[0], before.margin
        if name not in self._planes:
            self._planes[name] = _Planes(name, n_bins)
            self._offsets[name] = tap_offsets(layer.taps, source.shape[1], source.shape[2], margin)
        planes, offsets, own = self._planes[name], self._offsets[name], self._weights[f"{name}.bias"][None]
        skip = -1 if layer.skip is None else int(offsets[layer.skip * layer.channels])
        total = own if bias is None else np.add(bias.T, own, order="C")
        out, floor = planes.advance(count), ZERO if layer.rectify else NO_FLOOR
        convolve(self._weights[name], total, source, first, offsets, skip, floor, out, planes.margin)
        return out

    def pool(self, name: str) -> np.ndarray:
        planes = self._planes[name]
        return pool(planes.values[planes.start : planes.stop])

    def frames(
        self,
        name: str,
        parts: list[np.ndarray],
        channels: int,
        delays: tuple[int, ...] = (0,),
        skip: int | None = None,
        rectify: bool = True,
    ) -> np.ndarray:
        if name not in self._strips:
            self._strips[name] = _Strip(sum(map(len, parts)), delays)
        strip, count = self._strips[name], parts[0].shape[1]
        out = np.empty((1, channels, -(-count // LANES) * LANES), np.float32)
        strip.load(parts, count, out.shape[2])
        kept = -1 if skip is None else int(strip.offsets[skip * channels])
        bias, floor = self._weights[f"{name}.bias"][None], ZERO if rectify else NO_FLOOR
        convolve(self._weights[name], bias, strip.values, 0, strip.offsets, kept, floor, out, 0)
        return out[0, :, :count]


class Combiner:
    """Logits of pitch (frames, bins) and of voicing (frames,), from the best head within a delay.

    Both streams begin at frame 0. Pitch comes ``pitch_delay`` frames after its evidence, voicing ``delay``.
    """

    FULL_DELAY = network.DELAYS[-1] + network.HORIZON + network.HINDSIGHT

    def __init__(self, weights: Weights, most_delay: int) -> None:
        self.pitch_delay = max(delay for delay in network.DELAYS if delay <= most_delay)
        self.delay = self.FULL_DELAY if most_delay >= self.FULL_DELAY else self.pitch_delay
        head = network.DELAYS.index(self.pitch_delay)
        self._stage, self._head = ("past", head) if head < 3 else (("near", "far")[head - 3], 0)
        self._ops = Running(weights)
        self._before = np.full(2, network.SILENCE)
        self._early_pitch = self.pitch_delay  # outputs still to come that describe times before the start
        self._early_voicing = self.pitch_delay + network.HINDSIGHT * (self.delay > self.pitch_delay)
        self._states = np.zeros((network.WIDTH, 0), np.float32)
        self._levels = np.full((self.pitch_delay, 2), network.SILENCE)

    def process(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        self._ops.start(evidence.bins)
        summary = network.summarise(evidence.bands, evidence.levels, self._before)
        self._before = evidence.levels[-1]
        pitch, voicing, state = network.combine(self._ops, summary, (self._stage,))[self._stage]
        early, self._early_pitch = self._early_pitch, max(0, self._early_pitch - len(pitch))
        if self.delay > self.pitch_delay:
            return pitch[early:, self._head], self._reconsider(state, evidence.levels)
        return pitch[early:, self._head], voicing[self._head, early:]

    def coast(self) -> np.ndarray:
        """The voicing still held back, once the evidence has been silence for a while."""
        count = self.delay - self.pitch_delay
        if not count:
            return np.empty(0, np.float32)
        return self._reconsider(self._states[:, -1:].repeat(count, 1), self._levels[-1:].repeat(count, 0))

    def _reconsider(self, state: np.ndarray, levels: np.ndarray) -> np.ndarray:
        self._states, self._levels = np.hstack([self._states, state]), np.vstack([self._levels, levels])
        ready = self._states.shape[1] - network.HORIZON
        if ready <= 0:
            return np.empty(0, np.float32)
        loudness = network.foresight(self._levels[: ready + network.HORIZON])
        voicing = network.reconsider(self._ops, self._states[:, :ready], loudness)[0]
        self._states, self._levels = self._states[:, ready:], self._levels[ready:]
        early, self._early_voicing = self._early_voicing, max(0, self._early_voicing - ready)
        return voicing[early:]
