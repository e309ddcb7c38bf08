"""Time pn.track against Praat, with two workers against one, and the pushes of a live PitchTracker.

python benchmarks/tracker_speed.py [CORPUS]
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

from common import speech, time_ratio

# isort: split
import numpy as np
import parselmouth

import pitchnodes as pn

# Name: seconds, sample rate, hop, lowest and highest pitch
CALLS = {
    "30 s at 16 kHz, 55 to 500 Hz, a hop of 10 ms": (30, 16000, 160, 55, 500),
    "librosa's defaults, C2 to C7": (30, 22050, 512, 65.4, 2093),
    "a clip of one second": (1, 16000, 160, 55, 500),
}


def against_praat(y: np.ndarray, sr: int, hop: int, fmin: float, fmax: float) -> float:
    return time_ratio(
        lambda: parselmouth.Sound(y.astype(float), sr).to_pitch_ac(hop / sr, fmin, pitch_ceiling=fmax),
        lambda: pn.track(y, fmin=fmin, fmax=fmax, sr=sr, hop_length=hop),
        repeats=15 if len(y) > sr else 100,
    )


def push_times(y: np.ndarray, fmin: float, fmax: float) -> np.ndarray:
    stream, times = pn.PitchTracker(fmin=fmin, fmax=fmax, hop_length=480, lookahead=0.01).stream(sr=48000), []
    for block in y.reshape(-1, 480):
        began = time.perf_counter()
        stream.push(block)
        times.append(time.perf_counter() - began)
    return np.array(times[10:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="?", type=Path, help="a folder with speech/*.flac")
    corpus = parser.parse_args().corpus
    track = partial(pn.track, speech(corpus, 120).reshape(4, -1), fmin=55, fmax=500, sr=16000, hop_length=160)
    ratio = time_ratio(partial(track, workers=1), partial(track, workers=2), repeats=9)
    print(f"two workers: {ratio:.2f} times as fast as one")
    if hasattr(os, "sched_setaffinity"):  # Praat starts threads whatever it is told
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for name, (seconds, sr, *search) in CALLS.items():
        print(f"{name}: {against_praat(speech(corpus, seconds, sr), sr, *search):.2f} times as fast as Praat")
    for limits in ((65, 1000), (27, 4200)):
        median, slow = 1000 * np.percentile(push_times(speech(corpus, 10, 48000), *limits), [50, 99])
        print(f"10 ms push, {limits[0]} to {limits[1]} Hz: median {median:.2f} ms, 99th percentile {slow:.2f} ms")


if __name__ == "__main__":
    main()
