"""From scenes to what the networks are given."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.network.layers import Weights
from pitchnodes.dsp.simd import LANES
from pitchnodes.dsp.tracker import grid, network
from pitchnodes.dsp.tracker.evidence import SILENCE, Evidence, EvidenceBank, reading_starts
from pitchnodes.dsp.tracker.network import Size
from pitchnodes.dsp.tracker.selector import Selector
from training.common import labels
from training.common.draws import log_uniform
from training.tracker import scenes
from training.tracker.sounds import Sounds

FRAMES = scenes.LENGTH // grid.STEP + network.FAR
UNVOICED, UNSURE = -100.0, -200.0  # positions
_BLOCK = 48 * grid.STEP


class Analysed(NamedTuple):
    evidence: Iterator[Evidence]  # frame k describes sample 160 k, as the tracker's does
    n_bins: int
    positions: np.ndarray  # of each frame's pitch, in bins from the first


class Example(NamedTuple):
    """Each has FRAMES rows. As in use, the last evidence is held once the sound has ended."""

    readings: np.ndarray
    sites: np.ndarray
    summary: np.ndarray
    levels_ahead: np.ndarray
    positions: np.ndarray


def search_range(rng: np.random.Generator, kind: str, f0: np.ndarray, misses: float) -> range:
    """Bins that usually hold the scene's pitches, and now and then miss them."""
    voiced = f0[f0 > 0]
    guess = log_uniform(rng, 30, 3000) if kind == "none" else 250
    low, high = grid.to_bins(np.percentile(voiced, [1, 99]) if len(voiced) else [guess] * 2)
    wide = 0.4 if kind in ("notes", "tones", "none") else 0.07
    usual = [80, 96, 112, 112, 112, 128] if kind in (*scenes.SUNG, "solo") else [64, 80, 80, 80, 96, 112, 128]
    count = int(rng.choice([112, 128, 176, 192] if rng.random() < wide else usual))
    count = min(grid.N_BINS, max(count, int(high - low + 19) // 16 * 16))
    first = rng.uniform(min(high + 2 - count, low - 1), low - 1)
    if rng.random() < misses * {"tones": 0.22, "notes": 0.15, "instruments": 0.1}.get(kind, 0.03):
        first = low - count - rng.uniform(-6, 45) if rng.random() < 0.55 else high + rng.uniform(-6, 45)
    elif rng.random() < 0.65:  # most searches start near 55 Hz
        first = np.clip(rng.normal(28, 5), high + 2 - count, low - 1)
    first = int(np.clip(first, 0, grid.N_BINS - count))
    return range(first, first + count)


def analyse(rng: np.random.Generator, sounds: Sounds, backgrounds: scenes.Backgrounds, mix: scenes.Mix) -> Analysed:
    kind, (y, f0) = scenes.scene(rng, sounds, backgrounds, mix)
    f0 = f0[:: grid.STEP // labels.STEP]
    bins = search_range(rng, kind, f0, mix.misses)
    if rng.random() < 0.03:  # a tuner's buffer
        start = int(rng.integers(len(f0) - 40))
        f0 = f0[start : start + int(log_uniform(rng, 4, 40))]
        y = y[start * grid.STEP :][: len(f0) * grid.STEP]
    earlier = 10 ** rng.uniform(0, 4) if rng.random() < 0.1 else 0.0  # something loud came before
    if rng.random() < 0.3:
        earlier = max(earlier, 10 ** rng.uniform(0.4, 1.2))  # about the peak of a foreground of unit power
    bank, y = EvidenceBank(bins, earlier), np.pad(y, (grid.STEP + grid.DELAY, 0))[: len(y)]
    positions = grid.to_bins(np.maximum(f0, 1)) - bins.start
    positions[(positions < -0.5) | (positions > len(bins) - 0.5)] = UNVOICED
    positions[f0 == labels.UNSURE] = UNSURE
    blocks = (bank.process(y[start : start + _BLOCK]) for start in range(0, len(y), _BLOCK))
    return Analysed(blocks, len(bins), positions.astype(np.float32))


@kernel
def _read(groups: np.ndarray, starts: np.ndarray, sites: np.ndarray) -> np.ndarray:
    out = np.empty((*sites.shape, len(starts)), np.float32)
    for frame in range(len(sites)):
        for site in range(sites.shape[1]):
            at = sites[frame, site] * LANES + frame % LANES
            for index, start in enumerate(starts):
                out[frame, site, index] = groups[frame // LANES, np.uint64(start + at)]
    return out


def readings_at(evidence: Evidence, sites: np.ndarray, count: int) -> np.ndarray:
    """(frames, sites, count)"""
    starts = reading_starts(count, evidence.maps.shape[2] - grid.BELOW - grid.ABOVE)
    return _read(evidence.maps.reshape(len(evidence.maps), -1), starts, sites)


def example(analysed: Analysed, weights: Weights, size: Size) -> Example:
    selector, parts = Selector(weights, analysed.n_bins, size.sites), []

    def take(evidence: Evidence) -> None:
        sites = selector.process(evidence)
        parts.append((readings_at(evidence, sites, size.readings), sites, evidence.summary, evidence.levels))

    for evidence in analysed.evidence:
        take(evidence)
    take(evidence.held(FRAMES - len(analysed.positions)))
    readings, sites, summary, levels = (np.concatenate(values) for values in zip(*parts, strict=True))
    before, after = np.full((network.FAR, 2), SILENCE), network.HORIZON - network.FAR
    padded = np.concatenate([before, levels, levels[-1:].repeat(after, axis=0)])
    positions = np.pad(analysed.positions, (0, FRAMES - len(analysed.positions)), constant_values=UNSURE)
    return Example(readings, sites, summary, network.levels_ahead(padded), positions)
