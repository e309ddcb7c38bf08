"""Scores on scenes whose instruments, singer, noises and rooms training has not seen."""

import itertools

import numpy as np
from mir_eval import multipitch

from pitchnodes.dsp.multipitch.layout import FRAME, HEADS
from pitchnodes.dsp.multipitch.stream import HIGHEST_PITCH, HINDSIGHT, LOWEST_PITCH, Candidates
from pitchnodes.dsp.multipitch.voices import Decision, Voices
from pitchnodes.dsp.network.runner import Network
from training.multipitch.scenes import Scene, scene
from training.multipitch.stock import Stock

FRAMES = 400
SCENES = 24  # of each kind
KINDS = ("ensemble", "struck", "singers", "tones")


def counts(true: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Pitches right within 50 cents, and the mean of the numbers found and true. Both are Hz as (rows, frames)."""
    counted = (true >= 0).all(axis=0)
    sides = [multipitch.frequencies_to_midi([hz[hz > 0] for hz in side.T[counted]]) for side in (true, found)]
    return np.array([multipitch.compute_num_true_positives(*sides).sum(), sum(map(len, sides[0] + sides[1])) / 2])


def _score(scenes: list[Scene], candidates: list[np.ndarray], hindsight: int, decision: Decision) -> float:
    tracks = (Voices(6, hindsight, decision).process(found)[0, :, :FRAMES] for found in candidates)
    hits, total = np.sum([counts(example.f0, f0) for example, f0 in zip(scenes, tracks, strict=True)], axis=0)
    return hits / total


def report(stock: Stock, network: Network) -> None:
    """F1 for each setting of the decision, live and with hindsight."""
    rng = np.random.default_rng(0)
    scenes = {kind: [scene(rng, stock, FRAMES, kind) for _ in range(SCENES)] for kind in KINDS}
    for head, hindsight, switches in ((1, 0, (0.3, 1.0)), (2, HINDSIGHT, (2.0, 4.0))):
        tail = (0, (HEADS[head].delay + hindsight + 2) * FRAME)
        found = {
            kind: [Candidates(network, head, LOWEST_PITCH, HIGHEST_PITCH).process(np.pad(y, tail)) for y, _ in group]
            for kind, group in scenes.items()
        }
        for decision in itertools.starmap(Decision, itertools.product((0.25, 0.35, 0.45, 0.55), switches)):
            scores = {kind: _score(scenes[kind], found[kind], hindsight, decision) for kind in KINDS}
            scores["mean"] = float(np.mean(list(scores.values())))
            print(f"head {head}, {decision}:", "; ".join(f"{kind} {f1:.3f}" for kind, f1 in scores.items()))
