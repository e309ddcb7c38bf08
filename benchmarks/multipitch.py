"""Frame F1 and speed of `pn.multipitch`, beside basic-pitch if it is installed.

python benchmarks/multipitch.py CORPUS
"""

import sys
import time
from functools import partial
from pathlib import Path

import common  # noqa: F401
import music
import numpy as np
from music import HOP, SR, Case, as_rows, count_frames

import pitchnodes as pn


def ours(y: np.ndarray, lookahead: float | None = None) -> np.ndarray:
    return pn.multipitch(y, fmin=55, fmax=1400, sr=SR, hop_length=HOP, lookahead=lookahead)[0]


def mixture(parts: list[Case]) -> Case:
    """At equal levels. A frame takes the label that is nearest, if one lies within a hop."""
    length = min(len(y) for y, _ in parts)
    times, rows = np.arange(length // HOP) * HOP / SR, []
    for _, labels in parts:
        distances = np.abs(labels[:, :1] - times)
        rows.append(labels[distances.argmin(axis=0), 1] * (distances.min(axis=0) < 0.0101))
    return sum(y[:length] / y.std() for y, _ in parts), np.array(rows)


def simulation_vi() -> None:
    chord, upper, right = np.array([170.0, 214.2, 254.7]), {3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}, 0
    for seed in range(50):
        y = pn.signals.chord(chord, sr=5000, duration=0.2, harmonics=upper, noise=1.5, seed=seed)
        f0, _ = pn.multipitch(y, fmin=55, fmax=1400, sr=5000, hop_length=50)
        right += count_frames(chord[:, None], f0[:, 10:11]) == (3, 3, 3)
    print(f"simulation VI: just the three tones in {right} of 50 draws")


def main(corpus: Path) -> None:
    stems, singers = music.recordings(corpus / "instruments"), music.recordings(corpus / "singing", "mir1k*")
    pieces = [stems[start : start + 4] for start in range(0, len(stems), 4)]
    partners = singers[len(singers) // 2 + 1 :: 3] + singers[1::3]
    cases = {
        "quartets": [mixture(piece) for piece in pieces],
        "duos": [mixture(duo) for piece in pieces for duo in (piece[::3], piece[1:3])],
        "two singers": [mixture(list(pair)) for pair in zip(singers[::3], partners, strict=False)],
        "one singer": [mixture([singer]) for singer in singers[::3]],
    }
    methods = {"multipitch": ours, "with 50 ms": partial(ours, lookahead=0.05)}
    if music.installed("basic_pitch"):
        methods["basic-pitch"] = lambda y: as_rows(music.basic_pitch_notes(y), len(y))
    music.compare(methods, cases, count_frames)
    simulation_vi()

    y, stream = pn.signals.chord([220, 277, 330], sr=44100, duration=3), pn.MultiPitchTracker().stream(sr=44100)
    stream.push(y)
    began = time.process_time()
    for block in np.split(y, 150):
        stream.push(block)
    seconds = time.process_time() - began
    print(f"live at 44.1 kHz in blocks of 20 ms: {3 / seconds:.0f} times real time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
