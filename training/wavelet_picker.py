"""Fit the weights with which CandidatePicker scores a candidate, on synthesised sound alone.

python -m training.wavelet_picker    # prints _WEIGHTS for pitchnodes/dsp/wavelet/picking.py
"""

from collections.abc import Iterator

import numpy as np

from pitchnodes.dsp.wavelet.picking import cues
from pitchnodes.nodes.candidates import WaveletCandidates
from pitchnodes.nodes.wavelet_pitch import FITTED_WITH
from training.common import piper
from training.common.draws import log_uniform
from training.common.labels import SR, STEP, UNSURE, Clip, label_speech
from training.tracker import instruments, voices
from training.tracker.noises import hiss

HOP = 4 * STEP
Example = tuple[Clip, float, float]  # with the range to search


def as_recorded(rng: np.random.Generator, clip: Clip) -> Clip:
    """Add a pause, a noise floor and sometimes mains hum, which leaves the pauses' labels open."""
    y, f0 = np.pad(clip.y, (0, 100 * STEP)), np.pad(clip.f0, (0, 100))
    y = y + np.resize(hiss(rng, rng.choice([0, 1, 1, 2])), len(y)) * 10 ** (-rng.uniform(15, 55) / 20)
    if rng.random() < 1 / 3:
        hum = np.sin(2 * np.pi * rng.choice([50, 60, 60, 100, 120]) * np.arange(len(y)) / SR)
        y, f0 = y + hum * 10 ** (-rng.uniform(18, 45) / 20), np.where(f0 == 0, UNSURE, f0)
    return Clip(y, f0)


def weak_fundamental(rng: np.random.Generator) -> Clip:
    """A second of a clean tone whose first harmonic lies up to 35 dB below its second."""
    hz, levels = log_uniform(rng, 70, 700), [-rng.uniform(5, 35), 0, *rng.uniform(-25, 0, 4)]
    phase = 2 * np.pi * hz * np.arange(SR) / SR
    y = sum(10 ** (level / 20) * np.sin(k * phase + rng.uniform(0, 7)) for k, level in enumerate(levels, 1))
    return Clip(y + rng.standard_normal(SR) * 10 ** -rng.uniform(2.5, 4), np.full(SR // STEP, hz))


def examples(rng: np.random.Generator, sentences: list[Clip], notes: list[list[Clip]]) -> Iterator[Example]:
    for index in rng.permutation(len(sentences))[:40]:
        source = voices.analyse(sentences[index])
        yield as_recorded(rng, sentences[index]), 55, 500
        yield as_recorded(rng, voices.respeak(rng, source)), 55, 500
        yield as_recorded(rng, voices.sing(rng, source)), 65, 1100
    for played in filter(None, notes):
        yield as_recorded(rng, played[rng.integers(len(played))]), 27, 3400
    for _ in range(40):
        yield weak_fundamental(rng), 55, 1100
    for slope in (0, 0, 1) * 18:
        yield Clip(y := hiss(rng, slope), np.zeros(len(y) // STEP)), 30, 2000


def fit(sentences: list[Clip], notes: list[list[Clip]]) -> np.ndarray:
    """Logistic regression, by Newton's method, on whether a candidate is within 60 cents of the label."""
    rows, answers = [], []
    for (y, labels), fmin, fmax in examples(np.random.default_rng(0), sentences, notes):
        finder = WaveletCandidates(fmin=fmin, fmax=fmax, hop_length=HOP)
        finder.set(**FITTED_WITH)
        truth = labels[:: HOP // STEP]
        f0, snr_db, level_db = (x[:, : len(truth)] for x in finder(y.astype(np.float32), SR).values())
        known = np.isfinite(f0) & (truth != UNSURE)
        rows.append(cues(f0, snr_db, level_db)[known])
        answers.append((np.abs(np.log2(f0 / np.maximum(truth, 1))) < 1 / 20)[known])
    x, right = np.concatenate(rows).astype(float), np.concatenate(answers)
    weights = np.zeros(x.shape[1])
    for _ in range(15):
        p = 1 / (1 + np.exp(-x @ weights))
        weights += np.linalg.solve((x.T * (p * (1 - p))) @ x, x.T @ (right - p))
    return weights


if __name__ == "__main__":
    spoken = [label_speech(y) for y in piper.speak(0)]
    print(fit(spoken, instruments.notes(np.random.default_rng(1))).round(3).tolist())
