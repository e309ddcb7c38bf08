"""Gradient descent with checkpoints. A training that was stopped and resumed gives the same bits."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch

from training.common.cache import Cache
from training.common.draws import Rng

Tensors = dict[str, torch.Tensor]
Weights = dict[str, np.ndarray]

_MOMENTUM, _WEIGHT_DECAY = 0.93, 0.02
_WARM_UP = 30  # steps
_CHECKPOINT_EVERY = 100  # steps


class Muon:
    """Momentum made orthogonal for each matrix (Jordan and others, 2024), and Adam for vectors and thin matrices."""

    def __init__(self, weights: Tensors) -> None:
        self.momenta = {name: torch.zeros(w.shape) for name, w in weights.items() if w.ndim > 1 and len(w) > 4}
        self.adam = torch.optim.Adam([w for name, w in weights.items() if name not in self.momenta], betas=(0.9, 0.98))
        self._weights = weights

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = rate / 2
        self.adam.step()
        for name, momentum in self.momenta.items():
            weights = self._weights[name]
            if weights.grad is None:
                continue
            momentum.mul_(_MOMENTUM).add_(weights.grad)
            x = (weights.grad + _MOMENTUM * momentum).flatten(1).numpy()
            x /= np.linalg.norm(x) + 1e-12
            for _ in range(5):  # the Newton-Schulz iteration, with that paper's coefficients
                square = x @ x.T
                x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
            weights.mul_(1 - rate * _WEIGHT_DECAY).sub_(torch.from_numpy(x).view(weights.shape), alpha=rate)


def trainable(weights: Weights) -> Tensors:
    return {name: torch.tensor(values, dtype=torch.float32, requires_grad=True) for name, values in weights.items()}


def export(weights: Weights, path: Path) -> None:
    """Write weights as the package ships them."""
    np.savez_compressed(path, allow_pickle=False, **{name: w.astype(np.float16) for name, w in weights.items()})


def descend(
    weights: Tensors,
    losses: Callable[[int, Rng], Iterable[torch.Tensor]],
    cache: Cache,
    name: str,
    *,
    steps: int,
    rate: float,
    clip: float = np.inf,
) -> Weights:
    """Minimise the sum of ``losses(step, rng)``, with the gradient's norm cut to ``clip``."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    optimiser, name = Muon(weights), f"{name}-steps-{steps}-rate-{rate}"
    done, total = 0, 0.0
    if saved := cache.load(name):
        done, values, optimiser.momenta, adam = saved
        optimiser.adam.load_state_dict(adam)
        for key, tensor in weights.items():
            tensor.data.copy_(values[key].data)
    for step in range(done, steps):
        for loss in losses(step, np.random.default_rng([cache.seed, step, *name.encode()])):
            loss.backward()
            total += loss.item()
        torch.nn.utils.clip_grad_norm_(weights.values(), clip)
        optimiser.step(rate * min((step + 1) / _WARM_UP, 1, 0.01 + (1 - step / steps) / 0.8))
        for tensor in weights.values():
            tensor.grad = None
        if (step + 1) % _CHECKPOINT_EVERY == 0 or step + 1 == steps:
            print(f"{name}, {step + 1}: loss {total / (step + 1 - done):.4f}, {time.process_time():.0f} s", flush=True)
            done, total = step + 1, 0.0
            cache.save(name, (done, weights, optimiser.momenta, optimiser.adam.state_dict()))
    return {key: tensor.detach().numpy().copy() for key, tensor in weights.items()}
