"""The training loop, which saves its state as it goes and resumes from it."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.multipitch.layout import HEADS, PITCH_BINS, STEP, WINDOWS, to_bins
from pitchnodes.dsp.multipitch.spectra import Spectra
from training.multipitch import checkpoints
from training.multipitch.model import Network
from training.multipitch.scenes import Scene, scene
from training.multipitch.stock import Stock

FRAMES = 160  # of a scene
HEAD_OF_SCENE = (1, 2, 2, 1, 2, 0, 1, 2)  # in turn
BATCH = 4  # scenes
BLUR = 0.8  # bins; the deviation of a pitch's bump in the target
RATE = 0.012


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


class Muon(torch.optim.Optimizer):
    """Momentum whose matrix is made nearly orthogonal before each step (Jordan and others, 2024)."""

    def __init__(self, matrices: Iterable[Tensor]) -> None:
        super().__init__(matrices, {"lr": RATE})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 0.08)
            x = matrix.grad.lerp(momentum, 0.92).reshape(len(matrix), -1)
            x = x / (x.norm() + 1e-12)
            for _ in range(5):
                gram = x @ x.T
                x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
            matrix.mul_(1 - 0.01 * group["lr"]).sub_(x.reshape(matrix.shape), alpha=group["lr"])


def fit(stock: Stock, folder: Path, seed: int, steps: int) -> Network:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network = Network()
    matrices = [p for p in network.parameters() if p.ndim > 1 and min(p.shape[:2]) > 2]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    optimisers = [Muon(matrices), torch.optim.Adam(others, betas=(0.9, 0.98))]
    for parameter in network.parameters():  # a head that sits out a step still needs a gradient
        parameter.grad = torch.zeros_like(parameter)
    checkpoint, parts, losses = folder / "checkpoint.pt", [network, *optimisers], []
    for step in range(checkpoints.resume(checkpoint, parts), steps):
        rng = np.random.default_rng([seed, step])
        network.zero_grad(set_to_none=False)
        # One scene at a time stays in the processor's cache, which is quicker than a batch.
        for index in range(step * BATCH, (step + 1) * BATCH):
            head = HEAD_OF_SCENE[index % len(HEAD_OF_SCENE)]
            loss = loss_of(network, scene(rng, stock, FRAMES), head, rng)
            loss.backward()
            losses.append(loss.item())
        torch.nn.utils.clip_grad_norm_(network.parameters(), 50)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE * min((step + 1) / 30, 1, 1.4 * (1 - step / steps) + 0.01)
            optimiser.step()
        if (step + 1) % 100 == 0 or step + 1 == steps:
            print(f"step {step + 1}: loss {np.mean(losses):.3f}, {time.process_time():.0f} s", flush=True)
            losses.clear()
            checkpoints.save(checkpoint, parts, step + 1)
            np.savez_compressed(folder / "weights.npz", allow_pickle=False, **network.arrays())
    return network
