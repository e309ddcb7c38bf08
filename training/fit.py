"""Fitting a network: first its scout, and then the layers that run where the scout points."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.network import Size, Weights
from training import examples, layers
from training.examples import UNSURE, UNVOICED, Example, Heard
from training.sounds import keep

Tensors = dict[str, torch.Tensor]
Source = Callable[[np.random.Generator], Heard]

PITCH_WEIGHTS = {0: 0.25, 1: 0.9, 2: 0.2, 4: 0.3, network.FAR: 1.2}  # of each head in the loss
VOICING_WEIGHTS = PITCH_WEIGHTS | {network.FAR: 0.5}  # the hindsight's has a weight of 1
END_WEIGHT = 5.0  # of the last frames of a scene, which are few and must be judged without what follows
# A step takes PASSES batches of SCENES from a pool, in which it first replaces the oldest FRESH ones.
PASSES, SCENES, FRESH, POOL = 2, 3, 3, 600
SCOUT_BINS = 96  # about the pitch, in each frame that the scout learns from


def delayed(positions: np.ndarray, frames: int) -> np.ndarray:
    return np.pad(positions, ((0, 0), (frames, 0)), constant_values=UNSURE)[:, : positions.shape[1]]


def outputs(weights: Tensors, size: Size, batch: Example) -> Tensors:
    given = {"readings": torch.from_numpy(batch.readings), "summary": torch.from_numpy(batch.summary)}
    values = layers.run(network.layers(size), weights, given, batch.sites)
    if not network.hindsight_layers(size):
        return values
    outlook = torch.cat([values["far_state"], torch.from_numpy(batch.foresight)], dim=2)
    # As in use, the last state stands in for those that the hindsight still waits for.
    outlook = torch.cat([outlook, outlook[:, -1:].expand(-1, network.HINDSIGHT, -1)], dim=1)
    return values | layers.run(network.hindsight_layers(size), weights, {"outlook": outlook}, batch.sites)


def loss_of(weights: Tensors, size: Size, batch: Example) -> tuple[torch.Tensor, np.ndarray]:
    """The loss, and each head's counts of frames: right, called voiced, labelled so, and found by the scout."""
    values, table = outputs(weights, size, batch), network.layers(size)
    losses, counts = [], []
    for delay in size.delays:
        stage, channel = network.HEADS[delay]
        truth, sites = delayed(batch.positions, delay), np.roll(batch.sites, network.lag(table, stage), axis=1)
        shares = np.maximum(0, 1 - np.abs(sites.astype(np.float32) - truth[..., None]))
        pitch = values[f"{stage}_pitch"][..., channel].log_softmax(2)
        losses.append(-PITCH_WEIGHTS[delay] * (pitch * torch.from_numpy(shares)).sum())

        # A pitch that the scout missed counts as unvoiced, as whatever is said of it will be wrong.
        found, known = shares.sum(axis=2) > 0.2, (truth != UNSURE).astype(np.float32)
        voicings = [(VOICING_WEIGHTS[delay], values[f"{stage}_voicing"][..., channel])]
        if delay == network.FAR:
            known[:, -3:] *= END_WEIGHT
            voicings.append((1.0, values["hindsight_voicing"][:, network.HINDSIGHT :, 0]))
        target, counted = torch.from_numpy(found).float(), torch.from_numpy(known)
        for weight, voicing in voicings:
            loss = functional.binary_cross_entropy_with_logits(voicing, target, counted, reduction="sum")
            losses.append(1.5 * weight * loss)

        right = np.take_along_axis(shares, pitch.detach().numpy().argmax(axis=2)[..., None], 2)[..., 0] > 0
        called = (voicing.detach().numpy() > 0) & (known > 0)
        counts.append(np.sum([right & called & (truth > UNVOICED), called, truth > UNVOICED, found], axis=(1, 2)))
    return torch.stack(losses).sum() / truth.shape[1], np.transpose(counts)


class Muon:
    """Momentum made orthogonal for each matrix (Jordan and others, 2024), and Adam for vectors."""

    def __init__(self, weights: Tensors) -> None:
        self._matrices = [w for w in weights.values() if w.ndim == 2 and len(w) > 4]
        self._momenta = [np.zeros(w.shape, np.float32) for w in self._matrices]
        self._all = list(weights.values())
        self._adam = torch.optim.Adam(
            [w for w in self._all if w.ndim < 2 or len(w) <= 4], betas=(0.9, 0.98), fused=True
        )

    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self._all, 18.0, foreach=True)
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


def trainable(weights: Weights) -> Tensors:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    return {name: torch.tensor(values, dtype=torch.float32, requires_grad=True) for name, values in weights.items()}


def export(weights: Tensors) -> Weights:
    return {name: values.detach().numpy().copy() for name, values in weights.items()}


def scout_frames(rng: np.random.Generator, heard: Heard, size: Size) -> list[tuple[np.ndarray, np.ndarray]]:
    """For some frames, the readings of SCOUT_BINS bins, and how much each is the pitch then and just before."""
    frames, done = [], 0
    positions = np.pad(heard.positions, (3, 0), constant_values=UNSURE)
    for evidence in heard.evidence:
        for frame in rng.integers(len(evidence.levels), size=5):
            recent = positions[done + frame : done + frame + 4]
            if recent[1] == UNSURE or (recent.max() <= UNVOICED and rng.random() < 0.7):
                continue
            centre = recent.max() if recent.max() > UNVOICED else rng.integers(heard.n_bins)
            bins = (int(centre) + rng.integers(-SCOUT_BINS + 4, -3) + np.arange(SCOUT_BINS)) % heard.n_bins
            group, lane = divmod(int(frame), examples.LANES)
            one = evidence._replace(picture=evidence.picture[group : group + 1])
            readings = examples.readings_at(one, np.tile(bins.astype(np.int32), (lane + 1, 1)), size.readings)[-1]
            shares = np.maximum(0, 1 - np.abs(bins - recent[:, None]) / 1.5).sum(axis=0)
            shares = np.r_[shares, shares.sum() == 0]  # the last stands for no pitch
            frames.append((readings.astype(np.float16), (shares / shares.sum()).astype(np.float32)))
        done += len(evidence.levels)
    return frames


def fit_scout(source: Source, size: Size, seed: int, steps: int) -> Weights:
    rng = np.random.default_rng([seed, 11])
    frames = [frame for _ in range(steps // 2 + 1) for frame in scout_frames(rng, source(rng), size)]
    readings, shares = (torch.from_numpy(np.stack(values)) for values in zip(*frames, strict=True))
    weights = trainable(
        {
            "scout": rng.normal(0, size.readings**-0.5, (size.scout, size.readings)),
            "scout.bias": np.zeros(size.scout),
            "scout_vote": rng.normal(0, 0.2, (1, size.scout)),
            "scout_vote.bias": np.full(1, -3.0),
        }
    )
    optimiser = Muon(weights)
    for step in range(steps):
        batch = torch.from_numpy(rng.integers(len(frames), size=96))
        hidden = functional.linear(readings[batch].float(), weights["scout"], weights["scout.bias"]).relu_()
        scores = functional.linear(hidden, weights["scout_vote"], weights["scout_vote.bias"])[..., 0]
        functional.cross_entropy(functional.pad(scores, (0, 1)), shares[batch]).backward()
        optimiser.step(0.03 * (1 - step / steps))
    return export(weights)


def fit(source: Source, size: Size, start: Weights, *, seed: int, steps: int, rate: float, checkpoint: Path) -> Weights:
    """Train all but the scout, from the weights ``start``. A run that finds its ``checkpoint`` goes on from there."""
    scout = {name: values for name, values in start.items() if name.startswith("scout")}
    weights = trainable({name: values for name, values in start.items() if name not in scout})
    done, rng, optimiser = 0, np.random.default_rng([seed, 12]), Muon(weights)
    if checkpoint.exists():
        done, rng, weights, optimiser = pickle.loads(checkpoint.read_bytes())
    pool = [examples.example(source(rng), scout, size) for _ in range(min(POOL // 6, steps))]
    counts, total, began, every = np.zeros((4, len(size.delays))), 0.0, time.process_time(), min(250, steps)
    for step in range(done, steps):
        pool = pool[-POOL:] + [examples.example(source(rng), scout, size) for _ in range(FRESH)]
        chosen = pool[-FRESH:] + [pool[index] for index in rng.integers(len(pool), size=PASSES * SCENES - FRESH)]
        for first in range(0, len(chosen), SCENES):
            batch = Example(*map(np.stack, zip(*chosen[first : first + SCENES], strict=True)))
            loss, tally = loss_of(weights, size, batch)
            loss.backward()
            counts += tally
            total += loss.item() / len(chosen)
        optimiser.step(rate * min((step + 1) / 30, 1, 0.01 + (1 - step / steps) / 0.8))
        if (step + 1) % every == 0:
            hits, called, voiced, found = counts
            f1 = " ".join(f"{value:.3f}" for value in 2 * hits / (called + voiced))
            progress = f"step {step + 1}, {time.process_time() - began:.0f} s: loss {total / every:.3f}"
            print(f"{progress}, scout finds {found[-1] / voiced[-1]:.3f}, F1 by head {f1}", flush=True)
            counts, total = np.zeros((4, len(size.delays))), 0.0
            keep((step + 1, rng, weights, optimiser), checkpoint)
    return scout | export(weights)
