"""Scores on examples whose instruments, noises and rooms training has not seen."""

import numpy as np
from mir_eval import transcription

from pitchnodes.dsp.network.layers import Weights
from pitchnodes.dsp.notes.cues import CUES, FRAME_RATE, PITCH_CUES
from pitchnodes.dsp.notes.stream import Segmenter
from training.notes.examples import KINDS, Example


def counts(example: Example, weights: Weights, name: str, threshold: float) -> np.ndarray:
    """Notes right in onset and pitch, those right in offset too, and the mean of the numbers found and true."""
    segmenter = Segmenter(name, len(example.f0), weights)
    f0 = np.pad(example.f0, ((0, 0), (0, segmenter.delay)), constant_values=np.nan)
    cues = np.pad(example.cues.astype(np.float32), ((0, 0), (0, segmenter.delay), (0, 0)))
    decibels = 20 * cues[..., (PITCH_CUES + CUES) // 2 - 1]  # the level of all of a voice's harmonics
    segmenter.process(cues, f0, decibels, threshold)
    segmenter.close()
    _, notes = segmenter.collect()
    found, true = np.reshape(notes, (-1, 4)), np.reshape(example.notes, (-1, 3))
    sides = true[:, :2] / FRAME_RATE, 440 * 2 ** ((true[:, 2] - 69) / 12), found[:, :2] / FRAME_RATE, found[:, 2]
    hits = [len(transcription.match_notes(*sides, offset_ratio=ratio)) for ratio in (None, 0.2)]
    return np.array([*hits, (len(found) + len(true)) / 2])


def report(examples: list[Example], weights: Weights, name: str) -> None:
    own = [example for example in examples if example.live == (name == "live")]
    for threshold in (0.15, 0.2, 0.25, 0.3, 0.4, 0.5):
        totals = {kind: np.zeros(3) for kind in (*KINDS, "all")}
        for example in own:
            found = counts(example, weights, name, threshold)
            totals[example.kind] += found
            totals["all"] += found
        scores = (f"{kind} {t[0] / t[2]:.3f}, {t[1] / t[2]:.3f}" for kind, t in totals.items() if np.any(t))
        print(f"{name}, threshold {threshold}:", "; ".join(scores))
