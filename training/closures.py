"""Choose where runs of closures begin and end, by agreement with REAPER on clean speech from the tracker's stock.

    python -m training.closures

No laryngograph recordings are free to train on, so the closures are model-labelled. Needs the "training" extra.
It prints the values for ``Weights`` in pitchnodes/dsp/voice/path.py.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn
from pitchnodes.dsp.voice.closures import DEFAULT_THRESHOLD, ClosureFinder
from pitchnodes.dsp.voice.path import Weights
from training.common import speech
from training.common.labels import SR

FMIN, FMAX = 55, 500
# Those for creak and clicks stay, as REAPER finds neither.
STEPS = {"early": 0.3, "late": 0.3, "distance": 0.3, "run": 0.3, "faintness": 0.015, "faint_from": 3.0}
STEPS |= {"cycle": 0.2, "mistuning": 10.0, "unlikeness": 0.5, "height": 0.5, "salience": 0.04}
LEAST_AGREEMENT = 0.85  # below it, the two go by different parts of the cycle
LEAST_GAIN = 2e-4


class Sentence(NamedTuple):
    y: np.ndarray
    f0: np.ndarray  # for every sample
    closures: np.ndarray


def labelled(y: np.ndarray) -> Sentence:
    import pyreaper

    y = (0.5 * y / np.abs(y).max()).astype(np.float32)
    times, voiced, *_ = pyreaper.reaper((y * 32767).astype(np.int16), SR, FMIN, FMAX)
    f0 = pn.track(y, fmin=FMIN, fmax=FMAX, sr=SR, hop_length=160, fill_na=0)[0]
    return Sentence(y, f0[np.minimum((np.arange(len(y)) + 80) // 160, len(f0) - 1)], times[voiced > 0])


def counts(sentence: Sentence, weights: Weights) -> np.ndarray:
    """Twice the closures that agree within 1 ms, less the median delay; and the closures of both."""
    finder = ClosureFinder(SR, FMIN, FMAX, weights)
    finder.steer(sentence.f0[:: finder.factor])
    found, truth = np.concatenate([finder.process(sentence.y), finder.flush()])["time"], sentence.closures
    if not (len(found) and len(truth)):
        return np.array([0, len(found) + len(truth)])
    errors = found[np.abs(found - truth[:, None]).argmin(axis=1)] - truth
    return np.array([2 * np.sum(np.abs(errors - np.median(errors)) < 1e-3), len(found) + len(truth)])


def agreement(sentences: list[Sentence], weights: Weights) -> float:
    agreed, total = np.sum([counts(sentence, weights) for sentence in sentences], axis=0)
    return agreed / max(total, 1)


def coordinate_search(sentences: list[Sentence], weights: Weights) -> Weights:
    """Move one weight at a time for as long as that helps."""
    best, moved = agreement(sentences, weights), True
    while moved:
        moved = False
        for name, step in STEPS.items():
            for signed in (step, -step):
                change: dict[str, Any] = {name: round(getattr(weights, name) + signed, 3)}
                if (score := agreement(sentences, weights._replace(**change))) > best + LEAST_GAIN:
                    best, weights, moved = score, weights._replace(**change), True
                    print(f"{change}: {best:.4f}", flush=True)
                    break
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=Path("build/training"), help="for downloads")
    people, start = speech.speakers(0, parser.parse_args().folder / "packages"), Weights(DEFAULT_THRESHOLD)
    sentences = [labelled(y[: 5 * SR]) for own in people.values() for y in own[::2]]
    sentences = [sentence for sentence in sentences if agreement([sentence], start) > LEAST_AGREEMENT]
    chosen, held_out = coordinate_search(sentences[::2], start), sentences[1::2]
    print(chosen)
    print(f"{len(held_out)} held-out sentences: {agreement(held_out, start):.4f} to {agreement(held_out, chosen):.4f}")


if __name__ == "__main__":
    main()
