"""Trains the formant network, and scores it on made-up voices."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.formants.envelope import FEATURES, LEVELS, OFF_GRID, ON_GRID
from pitchnodes.dsp.formants.network import DELAY, FORMANTS, TABLE, USUAL_BANDWIDTHS, USUAL_FREQUENCIES
from training.common.cache import Cache
from training.common.descent import Tensors, Weights, descend, trainable
from training.common.draws import Rng
from training.formants.examples import Example
from training.tracker import layers

BATCH = 24  # examples
_IMPORTANCE = torch.tensor([1.5, 1.0, 1.0, 0.3])  # of each formant
# Smooth curves over both grids, from which a new microphone is drawn each time an example is used.
_PLACES = np.log(np.r_[ON_GRID, OFF_GRID] / ON_GRID[0]) / np.log(ON_GRID[-1] / ON_GRID[0])
_CURVES = torch.tensor(np.cos(np.pi * np.outer(np.arange(8), _PLACES)), dtype=torch.float32)


def run(weights: Tensors, features: Tensor) -> Tensor:
    """From (examples, frames, FEATURES) to the layer "last"."""
    return layers.run(TABLE, weights, {"envelope": features}, np.empty(0))["last"]


def _fresh(rng: Rng) -> Weights:
    weights = {}
    for name, layer in list(TABLE.items())[1:]:
        inputs = sum(TABLE[tap.source].channels for tap in layer.taps)
        scale = 0.05 if name == "last" else 1.0 if layer.skip is None else 0.5
        weights[name] = rng.normal(0, scale / inputs**0.5, (layer.channels, inputs))
        weights[f"{name}.bias"] = np.zeros(layer.channels)
    return weights


def _whitening(features: np.ndarray) -> tuple[Tensor, Tensor]:
    """A mean, and a matrix that half evens out the variances. Else the tilt of the spectrum would drown its peaks."""
    rows = features[:2000].reshape(-1, FEATURES).astype(np.float32)
    variances, directions = np.linalg.eigh(np.cov(rows.T))
    matrix = directions * (variances + 0.02) ** -0.35 @ directions.T
    return torch.tensor(rows.mean(axis=0)), torch.tensor(matrix, dtype=torch.float32)


def _loss(last: Tensor, batch: Example) -> Tensor:
    frequency, bandwidth, spread, logit = last[:, DELAY:].split(FORMANTS, dim=2)
    truths = batch.frequencies / USUAL_FREQUENCIES, batch.bandwidths / USUAL_BANDWIDTHS
    true_frequency, true_bandwidth = (torch.from_numpy(np.log(x[:, :-DELAY], dtype=np.float32)) for x in truths)
    present = torch.from_numpy(batch.present[:, :-DELAY]).float()
    error = (frequency / 4 - true_frequency).abs()
    # The root spends the network on frames that can be got right, and makes it choose where two readings are likely.
    terms = 8 * (error + 0.02).sqrt() + 0.5 * (bandwidth - true_bandwidth).abs()
    terms = terms + 0.1 * (spread - 3 + error.detach() * (3 - spread).exp())  # Laplace's likelihood
    there = functional.binary_cross_entropy_with_logits(logit, present, reduction="none")
    return ((present * terms + 0.5 * there) * _IMPORTANCE).mean()


def fit(examples: Example, cache: Cache, steps: int) -> Weights:
    weights, (mean, matrix) = trainable(_fresh(np.random.default_rng(cache.seed))), _whitening(examples.features)

    def losses(_step: int, rng: Rng) -> Iterator[Tensor]:
        rows = rng.integers(len(examples.features), size=BATCH)
        batch = Example(*(part[rows] for part in examples))
        features = torch.from_numpy(batch.features).float()
        features[..., :LEVELS] += torch.tensor(rng.normal(0, 0.02, (BATCH, 1, len(_CURVES)))).float() @ _CURVES
        with torch.autocast("cpu"):  # bfloat16, which halves the time where the processor has it
            last = run(weights, (features - mean) @ matrix)
        yield _loss(last.float(), batch)

    result = descend(weights, losses, cache, "formants", steps=steps, rate=0.012, clip=1.0)
    result["frame.0"] = result["frame.0"] @ matrix.numpy()
    result["frame.0.bias"] -= result["frame.0"] @ mean.numpy()
    # Training kept the outputs near 1; these are their own scales.
    for name in ("last", "last.bias"):
        result[name][:FORMANTS] /= 4
    result["last.bias"][2 * FORMANTS : 3 * FORMANTS] -= 3
    return result


def report(examples: Example, weights: Weights) -> None:
    with torch.no_grad():
        last = run(trainable(weights), torch.from_numpy(examples.features).float())[:, DELAY:].numpy()
    errors = abs(np.exp(last[..., :FORMANTS]) * USUAL_FREQUENCIES / examples.frequencies[:, :-DELAY] - 1)
    present, octaves = examples.present[:, :-DELAY], examples.features[:, :-DELAY, LEVELS + 1]
    print(f"presence is right in {np.mean((last[..., -FORMANTS:] > 0) == present):.3f} of frames")
    for low, high in ((50, 160), (160, 260), (260, 400), (400, 1200)):
        chosen = errors[present[..., 2] & (np.log2(low / 100) <= octaves) & (octaves < np.log2(high / 100))]
        right, median = (chosen[:, :3] < 0.1).all(axis=1).mean(), np.median(chosen, axis=0).round(3)
        print(f"{low} to {high} Hz: F1 to F3 within 10% in {right:.3f} of frames; median errors {median}")
