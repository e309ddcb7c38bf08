"""Fitting the combiner."""

import pickle
import time
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from pitchnodes.dsp.tracker import grid, network
from pitchnodes.dsp.tracker.evidence import GROUPS, Evidence, EvidenceBank
from pitchnodes.files import atomic_writer
from training import labels, noises, scenes
from training.layers import Trainable
from training.sounds import Sounds

SCENES_PER_STEP = 4
STAGES = ("past", "near", "far")
HEAD_WEIGHTS = (0.2, 0.6, 0.2, 0.3, 1.2)  # in the order of network.DELAYS
Weights = dict[str, np.ndarray]


def search_range(rng: np.random.Generator, kind: str, f0: np.ndarray) -> range:
    """Bins that usually hold the scene's pitches, and now and then miss them."""
    voiced = f0[f0 > 0]
    low, high = grid.to_bins(np.percentile(voiced, [1, 99]) if len(voiced) else [scenes.log_uniform(rng, 30, 3000)] * 2)
    wide = 0.4 if kind in ("notes", "tones", "none") else 0.07
    count = int(rng.choice([112, 112, 176, 192]) if rng.random() < wide else rng.choice([64, 64, 64, 64, 80, 80, 96]))
    count = min(grid.N_BINS, max(count, int(high - low + 19) // 16 * 16))
    first = rng.uniform(min(high + 2 - count, low - 1), low - 1)
    if rng.random() < 0.4:  # most searches start near 55 Hz
        first = np.clip(rng.normal(33, 4), high + 2 - count, low - 1)
    elif rng.random() < 0.06:
        first += rng.choice([-1, 1]) * rng.uniform(20, 60)
    first = int(np.clip(first, 0, grid.N_BINS - count))
    return range(first, first + count)


def observe(y: np.ndarray, bank: EvidenceBank, without: tuple[str, ...]) -> Evidence:
    """Evidence whose frame k describes sample 160 k, as the tracker's does."""
    evidence = bank.process(np.pad(y, (grid.STEP + grid.DELAY, 0))[: len(y)])
    for group in without:
        evidence.bins[:, GROUPS[group]] = 0
    return evidence


def delayed(values: np.ndarray, frames: int, fill: float) -> np.ndarray:
    return np.concatenate([np.full((frames, *values.shape[1:]), fill, values.dtype), values[: len(values) - frames]])


def loss_of(model: Trainable, evidence: Evidence, f0: np.ndarray, bins: range) -> tuple[torch.Tensor, np.ndarray]:
    """The loss, and for each head the counts of hits and of frames called or labelled voiced."""
    model.start(evidence.bins)
    summary = network.summarise(evidence.bands, evidence.levels, evidence.levels[0] * 0 + network.SILENCE)
    results = network.combine(model, torch.from_numpy(summary), STAGES)
    levels = np.pad(evidence.levels, ((network.DELAYS[-1], network.HORIZON - network.DELAYS[-1]), (0, 0)), "edge")
    last = network.reconsider(model, results["far"][2], torch.from_numpy(network.foresight(levels)))
    pitch = torch.cat([results[stage][0] for stage in STAGES], dim=1).log_softmax(2)
    voicing = torch.cat([*(results[stage][1] for stage in STAGES), last]).T

    delays = (*network.DELAYS, network.DELAYS[-1] + network.HINDSIGHT)
    truth = np.stack([delayed(f0, d, labels.UNSURE) for d in delays], axis=1)
    position = grid.to_bins(np.maximum(truth, 1)) - bins.start
    voiced = (position > -0.5) & (position < len(bins) - 0.5)
    position = np.clip(position[:, :-1], 0, len(bins) - 1.001)
    below = position.astype(int)
    pair = pitch.gather(2, torch.from_numpy(np.stack([below, below + 1], axis=2)))
    shares = np.stack([below + 1 - position, position - below], axis=2) * (voiced[:, :-1] * HEAD_WEIGHTS)[..., None]
    known = (truth != labels.UNSURE) * np.array([*HEAD_WEIGHTS[:-1], 0.5, 1.0])
    loss = 1.5 * functional.binary_cross_entropy_with_logits(
        voicing, torch.from_numpy(voiced).float(), torch.from_numpy(known).float(), reduction="sum"
    )
    loss = loss - (pair * torch.from_numpy(shares).float()).sum()

    right = np.abs(pitch.detach().numpy().argmax(axis=2) - position) < 1
    right = np.column_stack([right, delayed(right[:, -1], network.HINDSIGHT, False)])
    called = (voicing.detach().numpy() > 0) & (known > 0)
    return loss / len(f0), np.stack([(right & called & voiced).sum(0), called.sum(0) + voiced.sum(0)])


class Muon:
    """Momentum made orthogonal for each matrix (Jordan and others, 2024), and Adam for vectors."""

    def __init__(self, weights: dict[str, torch.Tensor]) -> None:
        self._matrices = [w for w in weights.values() if w.ndim == 2 and len(w) > 4]
        self._momenta = [np.zeros(w.shape, np.float32) for w in self._matrices]
        self._all = list(weights.values())
        self._adam = torch.optim.Adam(
            [w for w in self._all if w.ndim < 2 or len(w) <= 4], betas=(0.9, 0.98), fused=True
        )

    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self._all, 12.0, foreach=True)
        self._adam.param_groups[0]["lr"] = rate / 2
        self._adam.step()
        for weights, momentum in zip(self._matrices, self._momenta, strict=True):
            assert weights.grad is not None
            momentum *= 0.93
            momentum += weights.grad.numpy()
            x = weights.grad.numpy() + 0.93 * momentum
            x /= np.linalg.norm(x) + 1e-12
            for _ in range(5):
                square = x @ x.T
                x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
            values = weights.detach().numpy()
            values -= rate * (x + 0.02 * values)
        for weights in self._all:
            weights.grad = None


def fit(
    sounds: Sounds,
    seed: int,
    steps: int,
    *,
    rate: float = 0.01,
    mix: scenes.Mix = scenes.FIRST_ROUND,
    start: Weights | None = None,
    without: tuple[str, ...] = (),
    bank: type[EvidenceBank] = EvidenceBank,
    checkpoint: Path | None = None,
) -> Weights:
    """Train on fresh scenes, from ``start`` if given. The groups of evidence named in ``without`` are zero.

    Progress is kept in ``checkpoint``, and a run that finds the file goes on from there.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng([seed, 2 if start is None else 7])
    backgrounds = noises.backgrounds(rng, sounds, int(np.clip(steps // 40, 45, 400)))
    if mix.bleed:
        backgrounds["soloist"] = [noises.soloist(rng, sounds) for _ in backgrounds["drone"]]
    model, optimiser = Trainable(seed), None
    for name, values in (start or {}).items():
        model.weights[name] = torch.tensor(values, dtype=torch.float32, requires_grad=True)
    done = 0
    if checkpoint and checkpoint.exists():
        done, rng, model.weights, optimiser = pickle.loads(checkpoint.read_bytes())
    counts, total, began = np.zeros((2, 6)), 0.0, time.process_time()
    every = min(500, steps // 4)
    for step in range(done, steps):
        for _ in range(SCENES_PER_STEP):
            kind, (y, f0) = scenes.scene(rng, sounds, backgrounds, mix)
            f0 = f0[:: grid.STEP // labels.STEP]
            bins = search_range(rng, kind, f0)
            earlier = 10 ** rng.uniform(0, 4) if rng.random() < 0.12 else 0.0  # something loud came before
            if scenes.happens(rng, mix.resumed):
                earlier = max(earlier, 10 ** rng.uniform(0.4, 1.2))  # about the peak of a foreground of unit power
            loss, tally = loss_of(model, observe(y, bank(bins, earlier), without), f0, bins)
            loss.backward()
            counts += tally
            total += loss.item()
        optimiser = optimiser or Muon(model.weights)
        optimiser.step(rate * min((step + 1) / 30, 1, 0.01 + (1 - step / steps) / 0.8))
        if (step + 1) % every == 0:
            f1 = " ".join(f"{value:.3f}" for value in 2 * counts[0] / counts[1])
            loss_text = f"{total / every / SCENES_PER_STEP:.3f}"
            print(
                f"step {step + 1}, {time.process_time() - began:.0f} s: loss {loss_text}, F1 by head {f1}", flush=True
            )
            counts, total = np.zeros((2, 6)), 0.0
            if checkpoint:
                keep((step + 1, rng, model.weights, optimiser), checkpoint)
    return export(model, without)


def keep(value: object, path: Path) -> None:
    """Write the whole file or none of it."""
    with atomic_writer(path) as file:
        pickle.dump(value, file)


def export(model: Trainable, without: tuple[str, ...]) -> Weights:
    weights = {name: w.detach().numpy().astype(np.float16) for name, w in model.weights.items()}
    for group in without:
        weights["wide"][:, GROUPS[group]] = 0
    return weights
