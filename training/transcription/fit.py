"""Trains one of the segmenter's two networks. ``dsp/notes/network.py`` computes the same without torch."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pitchnodes.dsp.notes.cues import CUES, PITCH_CUES
from pitchnodes.dsp.notes.network import CHANNELS, DELAYS, DILATIONS
from training.multipitch import checkpoints
from training.multipitch.fit import Muon
from training.transcription.examples import Example, targets

BATCH = 12  # rows of examples
RATE = 0.01


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(CUES, CHANNELS)
        self.layers = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in DILATIONS)
        self.last = nn.Linear(CHANNELS, 2)

    def forward(self, cues: Tensor) -> Tensor:
        """From (rows, frames, cues) to logits."""
        x = self.first(cues).transpose(1, 2)
        for layer, dilation in zip(self.layers, DILATIONS, strict=True):
            assert isinstance(layer, nn.Linear)
            taps = layer.weight.view(CHANNELS, 3, CHANNELS).transpose(1, 2)
            x = x + functional.conv1d(functional.pad(x.relu(), (2 * dilation, 0)), taps, layer.bias, dilation=dilation)
        return self.last(x.relu().transpose(1, 2))


def disturbed(cues: Tensor) -> Tensor:
    """Real voices are less tidy than synthetic ones, so no single level may be relied on."""
    rows, frames, _ = cues.shape
    levels = (CUES - PITCH_CUES) // 2
    drift = functional.interpolate(torch.randn(rows, levels, frames // 6), frames, mode="linear").transpose(1, 2)
    drift *= (3.5 * torch.rand(rows, 1, 1) - 1.5).clamp(min=0)  # dB; often none, as a synthesiser's tone is a note too
    cues[..., PITCH_CUES : PITCH_CUES + levels] += drift / 20 + 0.15 * torch.randn(rows, 1, levels)
    cues[:, 1:, PITCH_CUES + levels :] += drift.diff(dim=1) / 2
    return cues


def fit(examples: list[Example], name: str, seed: int, steps: int, checkpoint: Path) -> dict[str, np.ndarray]:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    cues = torch.from_numpy(np.concatenate([example.cues for example in examples]))
    wanted = torch.from_numpy(np.concatenate([targets(example) for example in examples]))
    # Each network sees mostly the tracking that it will meet, and a chord's rows share one example's chance.
    chances = [(1 if e.live == (name == "live") else 0.6) / len(e.cues) ** 0.7 for e in examples for _ in e.cues]
    network, delay, losses = Network(), DELAYS[name], []
    matrices = [layer.weight for layer in (network.first, *network.layers)]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    optimisers = [Muon(matrices), torch.optim.Adam(others)]
    parts = [network, *optimisers]
    for step in range(checkpoints.resume(checkpoint, parts), steps):
        torch.manual_seed(seed * steps + step)
        rows = torch.multinomial(torch.tensor(chances), BATCH)
        logits = network(disturbed(cues[rows].float()))[:, delay:]
        truth, counted = wanted[rows, :-delay].split(2, dim=2)
        loss = functional.binary_cross_entropy_with_logits(logits, truth, counted * torch.tensor([3.0, 1.0]))
        network.zero_grad()
        loss.backward()
        losses.append(loss.item())
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE * min((step + 1) / 30, 1 - step / steps)
            optimiser.step()
        if (step + 1) % 250 == 0:
            print(f"{name}, step {step + 1}: loss {np.mean(losses[-250:]):.4f}", flush=True)
            checkpoints.save(checkpoint, parts, step + 1)
    checkpoint.unlink(missing_ok=True)  # or the next training would resume this one
    return {key: value.numpy().astype(np.float16) for key, value in network.state_dict().items()}
