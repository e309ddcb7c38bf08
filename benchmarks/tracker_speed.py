"""Time pn.track against Praat, SwiftF0 and librosa.pyin, and the pushes of a live PitchTracker.

python benchmarks/tracker_speed.py [CORPUS]
"""

import argparse
import os
import time
from pathlib import Path

from common import best_times, speech

# isort: split
import numpy as np
from tracker_peers import SR, TRACKERS

import pitchnodes as pn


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
    parser.add_argument("--trackers", nargs="+", choices=TRACKERS, default=list(TRACKERS))
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # Praat starts threads whatever it is told
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    y = speech(args.corpus, 30, SR)
    times = best_times({name: lambda name=name: TRACKERS[name](y, 55, 500) for name in args.trackers})  # type: ignore[misc]
    for name, seconds in times.items():
        print(f"{name:14} {30 / seconds:5.0f} times real time")
    for limits in ((65, 1000), (27, 4200)):
        median, slow = 1000 * np.percentile(push_times(speech(args.corpus, 10, 48000), *limits), [50, 99])
        print(f"10 ms push, {limits[0]} to {limits[1]} Hz: median {median:.2f} ms, 99th percentile {slow:.2f} ms")


if __name__ == "__main__":
    main()
