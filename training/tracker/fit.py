"""Fitting a network: first its selector, and then the layers that run where the selector points."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import torch
from torch.nn import functional

from pitchnodes.dsp.network.layers import Weights, lag
from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.network import Size
from training.common.cache import Cache
from training.common.descent import Tensors, descend, trainable
from training.common.draws import Rng
from training.tracker import examples, layers
from training.tracker.examples import UNSURE, UNVOICED, Analysed, Example

Source = Callable[[np.random.Generator], Analysed]

PITCH_WEIGHTS = {0: 0.25, 1: 0.9, 2: 0.2, 4: 0.3, network.FAR: 1.2}  # of each head in the loss
VOICING_WEIGHTS = PITCH_WEIGHTS | {network.FAR: 0.5}  # the hindsight's has a weight of 1
END_WEIGHT = 5.0  # of the last frames of a scene, which are few and must be judged without what follows
# A step takes FRESH new scenes and REUSED of the last POOL, in batches of SCENES that stay in the processor's cache.
FRESH, REUSED, POOL, SCENES = 3, 3, 600, 3
SELECTOR_BINS = 96  # about the pitch, in each frame that the selector learns from


def delayed(positions: np.ndarray, frames: int) -> np.ndarray:
    return np.pad(positions, ((0, 0), (frames, 0)), constant_values=UNSURE)[:, : positions.shape[1]]


def outputs(weights: Tensors, size: Size, batch: Example) -> Tensors:
    given = {"readings": torch.from_numpy(batch.readings), "summary": torch.from_numpy(batch.summary)}
    values = layers.run(network.layers(size), weights, given, batch.sites)
    if not network.hindsight_layers(size):
        return values
    joined = torch.cat([values["far_state"], torch.from_numpy(batch.levels_ahead)], dim=2)
    # As in use, the last state stands in for those that the hindsight still waits for.
    joined = torch.cat([joined, joined[:, -1:].expand(-1, network.HINDSIGHT, -1)], dim=1)
    return values | layers.run(network.hindsight_layers(size), weights, {"state_and_levels": joined}, batch.sites)


def loss_of(weights: Tensors, size: Size, batch: Example) -> torch.Tensor:
    values, table = outputs(weights, size, batch), network.layers(size)
    losses = []
    for delay in size.delays:
        stage, channel = network.HEADS[delay]
        truth, sites = delayed(batch.positions, delay), np.roll(batch.sites, lag(table, stage), axis=1)
        shares = np.maximum(0, 1 - np.abs(sites.astype(np.float32) - truth[..., None]))
        pitch = values[f"{stage}_pitch"][..., channel].log_softmax(2)
        losses.append(-PITCH_WEIGHTS[delay] * (pitch * torch.from_numpy(shares)).sum())

        # A pitch that the selector missed counts as unvoiced, as whatever is said of it will be wrong.
        found, known = shares.sum(axis=2) > 0.2, (truth != UNSURE).astype(np.float32)
        voicings = [(VOICING_WEIGHTS[delay], values[f"{stage}_voicing"][..., channel])]
        if delay == network.FAR:
            known[:, -3:] *= END_WEIGHT
            voicings.append((1.0, values["hindsight_voicing"][:, network.HINDSIGHT :, 0]))
        target, counted = torch.from_numpy(found).float(), torch.from_numpy(known)
        for weight, voicing in voicings:
            loss = functional.binary_cross_entropy_with_logits(voicing, target, counted, reduction="sum")
            losses.append(1.5 * weight * loss)
    return torch.stack(losses).sum() / truth.shape[1]


def selector_frames(rng: np.random.Generator, analysed: Analysed, size: Size) -> list[tuple[np.ndarray, np.ndarray]]:
    """For some frames, the readings of SELECTOR_BINS bins, and how much each is the pitch then and just before."""
    frames, done = [], 0
    positions = np.pad(analysed.positions, (3, 0), constant_values=UNSURE)
    for evidence in analysed.evidence:
        for frame in rng.integers(len(evidence.levels), size=5):
            recent = positions[done + frame : done + frame + 4]
            if recent[1] == UNSURE or (recent.max() <= UNVOICED and rng.random() < 0.7):
                continue
            centre = recent.max() if recent.max() > UNVOICED else rng.integers(analysed.n_bins)
            bins = (int(centre) + rng.integers(-SELECTOR_BINS + 4, -3) + np.arange(SELECTOR_BINS)) % analysed.n_bins
            group, lane = divmod(int(frame), examples.LANES)
            one = evidence._replace(maps=evidence.maps[group : group + 1])
            readings = examples.readings_at(one, np.tile(bins.astype(np.int32), (lane + 1, 1)), size.readings)[-1]
            shares = np.maximum(0, 1 - np.abs(bins - recent[:, None]) / 1.5).sum(axis=0)
            shares = np.r_[shares, shares.sum() == 0]  # the last stands for no pitch
            frames.append((readings.astype(np.float16), (shares / shares.sum()).astype(np.float32)))
        done += len(evidence.levels)
    return frames


def fit_selector(source: Source, size: Size, cache: Cache, name: str, steps: int) -> Weights:
    rng = np.random.default_rng([cache.seed, *name.encode()])
    frames = [frame for _ in range(steps // 2 + 1) for frame in selector_frames(rng, source(rng), size)]
    readings, shares = (torch.from_numpy(np.stack(values)) for values in zip(*frames, strict=True))
    weights = trainable(
        {
            "selector": rng.normal(0, size.readings**-0.5, (size.selector, size.readings)),
            "selector.bias": np.zeros(size.selector),
            "selector_score": rng.normal(0, 0.2, (1, size.selector)),
            "selector_score.bias": np.full(1, -3.0),
        }
    )

    def losses(_step: int, rng: Rng) -> Iterator[torch.Tensor]:
        batch = torch.from_numpy(rng.integers(len(frames), size=96))
        hidden = functional.linear(readings[batch].float(), weights["selector"], weights["selector.bias"]).relu_()
        scores = functional.linear(hidden, weights["selector_score"], weights["selector_score.bias"])[..., 0]
        yield functional.cross_entropy(functional.pad(scores, (0, 1)), shares[batch])

    return descend(weights, losses, cache, f"{name}-selector", steps=steps, rate=0.03)


def fit(source: Source, size: Size, start: Weights, cache: Cache, name: str, *, steps: int, rate: float) -> Weights:
    """Train all but the selector, from the weights ``start``."""
    selector = {layer: values for layer, values in start.items() if layer.startswith("selector")}
    weights = trainable({layer: values for layer, values in start.items() if layer not in selector})

    @lru_cache(2 * POOL)
    def example(number: int) -> Example:
        return examples.example(source(np.random.default_rng([cache.seed, number, *name.encode()])), selector, size)

    def losses(step: int, rng: Rng) -> Iterator[torch.Tensor]:
        made = FRESH * (step + 1)
        numbers = [*range(made - FRESH, made), *rng.integers(max(made - POOL, 0), made, REUSED).tolist()]
        for part in np.reshape(numbers, (-1, SCENES)).tolist():
            yield loss_of(weights, size, Example(*map(np.stack, zip(*map(example, part), strict=True))))

    return selector | descend(weights, losses, cache, name, steps=steps, rate=rate, clip=18)
