"""Trains the network of the multi-pitch tracker."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.multipitch.layout import HEADS, PITCH_BINS, STEP, WINDOWS, to_bins
from pitchnodes.dsp.multipitch.spectra import Spectra
from training.common.cache import Cache
from training.common.descent import Weights, descend
from training.common.draws import Rng
from training.multipitch.model import Network
from training.multipitch.scenes import Scene, scene
from training.multipitch.stock import Stock

FRAMES = 160  # of a scene
HEAD_OF_SCENE = (1, 2, 2, 1, 2, 0, 1, 2)  # in turn
BATCH = 4  # scenes
BLUR = 0.8  # bins; the deviation of a pitch's bump in the target


def features(y: np.ndarray, rng: np.random.Generator) -> Tensor:
    frames = sliding_window_view(np.pad(y, (WINDOWS[0] - STEP, 0)), WINDOWS[0])[::STEP]
    # In a long recording something louder has often gone before.
    spectra = Spectra(rng.uniform(-25, -5)) if rng.random() < 0.7 else Spectra()
    return torch.from_numpy(spectra.process(frames))


def targets(example: Scene, delay: int) -> tuple[Tensor, Tensor]:
    """The bumps that a head should give, and which of its frames count. Its first frame is frame ``2 - delay``."""
    f0 = np.pad(example.f0, ((0, 0), (delay, 2)), constant_values=-1)[:, 2 : 2 + example.f0.shape[1]]
    distance = to_bins(np.maximum(f0, 1)).astype(np.float32)[..., None] - np.arange(PITCH_BINS, dtype=np.float32)
    bumps = np.exp(-0.5 * np.minimum((np.abs(distance).min(axis=0) / BLUR) ** 2, 40))
    return torch.from_numpy(bumps), torch.from_numpy((f0 >= 0).all(axis=0))[:, None]


def loss_of(network: Network, example: Scene, head: int, rng: np.random.Generator) -> Tensor:
    logits = network.heads[head](network(features(example.y, rng)))
    bumps, counted = targets(example, HEADS[head].delay)
    return functional.binary_cross_entropy_with_logits(logits, bumps, counted.float(), reduction="sum") / FRAMES


def fit(stock: Stock, cache: Cache, steps: int = 3400) -> Weights:
    torch.manual_seed(cache.seed)
    network = Network()

    def losses(step: int, rng: Rng) -> Iterator[Tensor]:
        # One scene at a time stays in the processor's cache, which is quicker than a batch.
        for index in range(step * BATCH, (step + 1) * BATCH):
            yield loss_of(network, scene(rng, stock, FRAMES), HEAD_OF_SCENE[index % len(HEAD_OF_SCENE)], rng)

    return descend(dict(network.named_parameters()), losses, cache, "multipitch", steps=steps, rate=0.012, clip=50)
