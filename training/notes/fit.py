"""Trains one of the segmenter's two networks."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.notes.cues import CUES, PITCH_CUES
from pitchnodes.dsp.notes.network import DELAYS, table_for
from training.common import twin
from training.common.cache import Cache
from training.common.descent import Weights, descend, trainable
from training.common.draws import Rng
from training.notes.examples import Example, targets

BATCH = 12  # rows of examples


def disturbed(cues: Tensor) -> Tensor:
    """Real voices are less tidy than synthetic ones, so no single level may be relied on."""
    rows, frames, _ = cues.shape
    levels = (CUES - PITCH_CUES) // 2
    drift = functional.interpolate(torch.randn(rows, levels, frames // 6), frames, mode="linear").transpose(1, 2)
    drift *= (3.5 * torch.rand(rows, 1, 1) - 1.5).clamp(min=0)  # dB; often none, as a synthesiser's tone is a note too
    cues[..., PITCH_CUES : PITCH_CUES + levels] += drift / 20 + 0.15 * torch.randn(rows, 1, levels)
    cues[:, 1:, PITCH_CUES + levels :] += drift.diff(dim=1) / 2
    return cues


def fit(examples: list[Example], name: str, cache: Cache, steps: int = 900) -> Weights:
    cues = torch.from_numpy(np.concatenate([example.cues for example in examples]))
    wanted = torch.from_numpy(np.concatenate([targets(example) for example in examples]))
    # Each network sees mostly the tracking that it will meet, and a chord's rows share one example's chance.
    chances = [(1 if e.live == (name == "live") else 0.6) / len(e.cues) ** 0.7 for e in examples for _ in e.cues]
    table, delay = table_for(BATCH), DELAYS[name]
    weights = trainable(twin.fresh(table, np.random.default_rng(cache.seed)))

    def losses(_step: int, rng: Rng) -> Iterator[Tensor]:
        torch.manual_seed(rng.integers(2**32))
        rows = torch.multinomial(torch.tensor(chances), BATCH)
        given = {"cues": disturbed(cues[rows].float()).transpose(0, 1).contiguous()}
        logits = twin.run(table, weights, given, ["last"])[0].transpose(0, 1)[:, delay:]
        truth, counted = wanted[rows, :-delay].split(2, dim=2)
        yield functional.binary_cross_entropy_with_logits(logits, truth, counted * torch.tensor([3.0, 1.0]))

    return descend(weights, losses, cache, f"notes-{name}", steps=steps, rate=0.01)
