"""Trains the network that finds several pitches and their onsets."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.multipitch import layout
from pitchnodes.dsp.multipitch.layout import HEADS, KEYS, PER_KEY, PITCH_BINS, STEP, WINDOWS, Head, to_bins
from pitchnodes.dsp.multipitch.network import TABLE
from pitchnodes.dsp.multipitch.spectra import Spectra
from training.common import twin
from training.common.cache import Cache
from training.common.descent import Tensors, Weights, descend, trainable
from training.common.draws import Rng
from training.multipitch.scenes import scene
from training.multipitch.stock import Stock

FRAMES = 400  # of a scene
# A step takes one new scene and two of the last POOL. Each trains the patient head and the one that is named here.
QUICK_HEADS, FRESH, POOL = (1, 1, 0), 1, 600
QUICK_WEIGHT = 0.5
ONSET_WEIGHT = 4.0  # in the loss, as onsets are few beside the frames that sound
BLUR, ONSET_BLUR = 0.8, 1.2  # the deviations of the targets' bumps, in bins and in frames


class Example(NamedTuple):
    features: Tensor  # (steps, bins, features)
    f0: np.ndarray
    onsets: np.ndarray


def example(rng: Rng, stock: Stock) -> Example:
    y, f0, onsets = scene(rng, stock, FRAMES)
    frames = sliding_window_view(np.pad(y, (WINDOWS[0] - STEP, 0)), WINDOWS[0])[::STEP]
    # In a long recording something louder has often gone before.
    spectra = Spectra(rng.uniform(-25, -3)) if rng.random() < 0.55 else Spectra()
    features = np.concatenate([spectra.process(part) for part in np.array_split(frames, 8)])
    return Example(torch.from_numpy(features).bfloat16(), f0, np.reshape(onsets, (-1, 2)).astype(float))


@numba.njit(cache=True)
def _draw(bumps: np.ndarray, frames: np.ndarray, bins: np.ndarray, reach: int) -> None:
    for frame, centre in zip(frames, bins):  # noqa: B905, as numba has no strict zip
        for t in range(max(round(frame) - reach, 0), min(round(frame) + reach + 1, len(bumps))):
            for b in range(max(round(centre) - 3, 0), min(round(centre) + 4, PITCH_BINS)):
                distance = ((b - centre) / BLUR) ** 2 + ((t - frame) / ONSET_BLUR) ** 2
                bumps[t, b] = max(bumps[t, b], np.exp(-0.5 * distance))


def targets(example: Example, head: Head) -> tuple[Tensor, Tensor]:
    """The bumps that a head should give, and their weights, as (steps, keys, salience or onset, frame, bin of key)."""
    late = head.delay - 2  # the head's first frame lies so far before the start
    bumps = np.zeros((2, FRAMES, PITCH_BINS), np.float32)
    rows, frames = np.nonzero(example.f0 > 0)
    _draw(bumps[0], frames + float(late), to_bins(example.f0[rows, frames].astype(float)), 0)
    _draw(bumps[1], example.onsets[:, 0] + late, to_bins(example.onsets[:, 1]), 4)
    sure = np.pad((example.f0 >= 0).all(axis=0), (head.delay, 2), constant_values=True)[2 : 2 + FRAMES]
    counted = np.array([[1], [ONSET_WEIGHT]], np.float32)[None] * sure.reshape(-1, 1, 2)
    folded = bumps.reshape(2, -1, 2, KEYS, PER_KEY).transpose(1, 3, 0, 2, 4).reshape(FRAMES // 2, KEYS, -1)
    return torch.from_numpy(folded), torch.from_numpy(counted.repeat(PER_KEY, axis=2).reshape(FRAMES // 2, 1, -1))


def logits(weights: Tensors, features: Tensor, heads: list[Head]) -> list[Tensor]:
    given = {"spectra": features, "register": torch.from_numpy(layout.register().T[None]).to(features.dtype)}
    return twin.run(TABLE, weights, given, [head.name for head in heads])


def loss_of(weights: Tensors, example: Example, quick: Head) -> Tensor:
    heads = [HEADS[-1], quick]
    patient, other = (
        functional.binary_cross_entropy_with_logits(found.float(), *targets(example, head), reduction="sum")
        for found, head in zip(logits(weights, example.features, heads), heads, strict=True)
    )
    # A wrong pitch matters more to one singer than to a thick chord.
    voices = max(np.sum(example.f0 > 0) / FRAMES, 1)
    return (patient + QUICK_WEIGHT * other) / (FRAMES * voices**0.5)


def fit(stock: Stock, cache: Cache, steps: int = 6200, rate: float = 0.012) -> Weights:
    start = twin.fresh(TABLE, np.random.default_rng(cache.seed))
    weights = trainable(start | {f"{head.name}.bias": start[f"{head.name}.bias"] - 5 for head in HEADS})

    @lru_cache(2 * POOL)
    def numbered(number: int) -> Example:
        return example(np.random.default_rng([cache.seed, number]), stock)

    def losses(step: int, rng: Rng) -> Iterator[Tensor]:
        made = FRESH * (step + 1)
        reused = rng.integers(max(made - POOL, 0), made, len(QUICK_HEADS) - FRESH).tolist()
        # One scene at a time stays in the processor's cache, which is quicker than a batch.
        for number, head in zip([*range(made - FRESH, made), *reused], QUICK_HEADS, strict=True):
            yield loss_of(weights, numbered(number), HEADS[head])

    return descend(weights, losses, cache, "multipitch", steps=steps, rate=rate, clip=60)
