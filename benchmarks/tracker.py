"""Accuracy and speed of pn.track, SwiftF0, Praat and librosa.pyin on recordings, clean and degraded.

    python benchmarks/tracker.py CORPUS
    python benchmarks/tracker.py CORPUS --music
    python benchmarks/tracker.py CORPUS --plot docs/images/tracker-lookahead.png

CORPUS has the folders speech, singing and instruments, with NAME.flac beside NAME.csv (seconds, Hz; 0 is
unvoiced), and noise with recordings of background sound. The score is F1 over the reference's rows, where a
hit is voiced in both and within 50 cents. --music scores the singing over the accompaniments in backing/NAME.flac.
"""

import argparse
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import common  # noqa: F401

# isort: split
import numpy as np
import soundfile
import soxr
from scipy import signal
from tracker_peers import SR, TRACKERS, Track, pyin_shaped

import pitchnodes as pn

RANGES = {"speech": (55, 500), "singing": (65, 1100), "instruments": (55, 1400)}
CONDITIONS = ("clean", "pink", "scene", "phone", "room")
LOOKAHEADS = (0, 0.01, 0.02, 0.04, 0.12, 1.52)
Cases = dict[tuple[str, str], list[tuple[np.ndarray, np.ndarray]]]


def read(path: Path) -> np.ndarray:
    return soxr.resample(*soundfile.read(path), SR)


def degraded(y: np.ndarray, condition: str, rng: np.random.Generator, scenes: list[np.ndarray]) -> np.ndarray:
    """Pink noise at 0 dB, a recorded scene at 5 dB, 300 to 3400 Hz, or a room (RT60 0.5 s, direct sound 3 dB up)."""

    def at_level(noise: np.ndarray, decibels: float) -> np.ndarray:
        return noise * np.linalg.norm(y) / np.linalg.norm(noise) / 10 ** (decibels / 20)

    if condition == "pink":
        slope = np.fft.rfftfreq(len(y), 1 / SR).clip(min=20) ** -0.5
        return y + at_level(np.fft.irfft(slope * np.fft.rfft(rng.standard_normal(len(y))), len(y)), 0)
    if condition == "scene":
        scene = scenes[rng.integers(len(scenes))]
        return y + at_level(scene.take(np.arange(len(y)) - rng.integers(len(scene)), mode="wrap"), 5)
    if condition == "phone":
        return signal.sosfiltfilt(signal.butter(4, (300, 3400), "bandpass", fs=SR, output="sos"), y)
    if condition == "room":
        echoes = rng.standard_normal(SR // 2) * np.logspace(0, -3, SR // 2, endpoint=False)
        echoes[: SR // 200 + 1] = 0
        return y + signal.fftconvolve(y, echoes / np.linalg.norm(echoes) / 10 ** (3 / 20))[: len(y)]
    return y


def load_cases(corpus: Path) -> Cases:
    scenes = [read(path) for path in sorted(corpus.glob("noise/*.flac"))]
    cases: Cases = {}
    for kind in RANGES:
        for path in sorted(corpus.glob(f"{kind}/*.flac")):
            clean, reference = read(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",")
            for condition in CONDITIONS:
                rng = np.random.default_rng(zlib.crc32(f"{path.stem} {condition}".encode()))
                y = degraded(clean, condition, rng, scenes)
                cases.setdefault((kind, condition), []).append(((y / np.abs(y).max() / 2).astype("f4"), reference))
    return cases


def load_songs(corpus: Path) -> Cases:
    cases: Cases = {}
    for path in sorted(corpus.glob("backing/*.flac")):
        sung = corpus / "singing" / path.name
        voice, band, reference = read(sung), read(path), np.loadtxt(sung.with_suffix(".csv"), delimiter=",")
        for decibels in (5, 0, -5):
            y = voice + band * np.linalg.norm(voice) / np.linalg.norm(band) / 10 ** (decibels / 20)
            cases.setdefault(("singing", f"{decibels} dB"), []).append(
                ((y / np.abs(y).max() / 2).astype("f4"), reference)
            )
    return cases


def tally(track: Track, reference: np.ndarray) -> tuple[int, int]:
    """Hits, and frames called voiced plus frames that are. Pitch is interpolated where it moves under 300 cents."""
    (times, f0), (wanted, truth) = track, reference.T
    index = np.interp(wanted, times, np.arange(len(times)))
    with np.errstate(divide="ignore", invalid="ignore"):
        octaves = np.log2(f0)
        before, after, nearest = (octaves[rounded(index).astype(int)] for rounded in (np.floor, np.ceil, np.rint))
        found = np.where(np.abs(after - before) < 0.25, before + index % 1 * (after - before), nearest)
        return np.sum(np.abs(found - np.log2(truth)) < 1 / 24), np.isfinite(found).sum() + np.sum(truth > 0)


def evaluate(tracker: Callable[[np.ndarray, float, float], Track], cases: Cases) -> tuple[list[float], float]:
    """F1 for each kind and condition, and seconds of sound for each second of processor time."""
    tracker(next(iter(cases.values()))[0][0], 55, 500)
    scores, began = [], time.process_time()
    for (kind, _), clips in cases.items():
        hits, frames = np.sum([tally(tracker(y, *RANGES[kind]), reference) for y, reference in clips], axis=0)
        scores.append(2 * hits / frames)
    return scores, sum(len(y) for clips in cases.values() for y, _ in clips) / SR / (time.process_time() - began)


def plot(cases: Cases, peers: dict[str, float], path: Path) -> None:
    import matplotlib.pyplot as plt

    means = [np.mean(evaluate(partial(pyin_shaped, pn.track, lookahead=wait), cases)[0]) for wait in LOOKAHEADS]
    milliseconds = [round(1000 * wait) for wait in LOOKAHEADS]
    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    axes.plot(milliseconds, means, "o-", label="PitchTracker")
    for x, mean in zip(milliseconds, means, strict=True):
        axes.annotate(f"{mean:.3f}", (x, mean), xytext=(5, -13), textcoords="offset points")
    if "SwiftF0" in peers:
        axes.plot(176, peers["SwiftF0"], "s", label="SwiftF0")
    axes.set_xscale("symlog", linthresh=10, linscale=0.4)
    axes.minorticks_off()
    axes.set_xticks(milliseconds, map(str, milliseconds))
    axes.set(
        xlabel="look-ahead (ms)", ylabel="mean pitch F1", xlim=(-4, 3000), ylim=(min(means) - 0.01, max(means) + 0.015)
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--trackers", nargs="*", choices=TRACKERS, default=list(TRACKERS))
    parser.add_argument("--plot", type=Path, help="also draw the score against the look-ahead")
    parser.add_argument("--music", action="store_true", help="score singers over their accompaniments")
    args = parser.parse_args()
    cases, means = (load_songs if args.music else load_cases)(args.corpus), {}
    if not cases:
        parser.error(f"{args.corpus} has no recordings in {'backing' if args.music else ', '.join(RANGES)}")
    print("tracker | mean |", " | ".join(" ".join(cell) for cell in cases), "| times real time")
    for name in args.trackers:
        scores, speed = evaluate(TRACKERS[name], cases)
        means[name] = float(np.mean(scores))
        print(name, *(f"{score:.3f}" for score in (means[name], *scores)), f"{speed:.0f}", sep=" | ", flush=True)
    if args.plot:
        plot(cases, means, args.plot)


if __name__ == "__main__":
    main()
