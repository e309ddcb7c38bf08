"""The three papers' pitch functions on recordings, and the cost of silence in all four functions.

    python benchmarks/methods.py [CORPUS]

See tracker.py for the corpus and the score.
"""

import sys
from functools import partial
from pathlib import Path

from common import best_times, speech  # isort: skip

import numpy as np
from tracker import evaluate, load_cases
from tracker_peers import pyin_shaped

import pitchnodes as pn

PAPERS = ("pmhll", "wavelet_pitch", "correlogram_pitch")


def accuracy(corpus: Path) -> None:
    cases = load_cases(corpus)
    print("function | mean |", " | ".join(" ".join(cell) for cell in cases))
    for name in PAPERS:
        scores, _ = evaluate(partial(pyin_shaped, getattr(pn, name)), cases)
        print(name, *(f"{score:.3f}" for score in (np.mean(scores), *scores)), sep=" | ", flush=True)


def silence() -> None:
    """States that decay in a silence become denormal numbers, and slow, unless a kernel stops them."""
    sound = speech(None)
    fading = np.where(np.arange(len(sound)) < 16000, sound, 0)
    for name in ("track", *PAPERS):
        run = partial(getattr(pn, name), fmin=55, fmax=500, sr=16000, hop_length=160)
        loud, silent = best_times({"sound": partial(run, sound), "silence": partial(run, fading)}, repeats=3).values()
        print(f"{name}: silence after sound takes {silent / loud:.2f} of the time of sound")


if __name__ == "__main__":
    silence()
    if len(sys.argv) > 1:
        accuracy(Path(sys.argv[1]))
