"""The scores of docs/cleaning.md.

    python benchmarks/cleaning_scores.py CORPUS hum untouched split duos

CORPUS is as for tracker.py. backing/NAME.flac is the accompaniment of singing/NAME.flac, and each four files in
instruments/ are the parts of one piece. noisereduce is scored if it is installed.
"""

import argparse
import importlib.util
import itertools
from functools import partial
from pathlib import Path

import common  # noqa: F401  (one thread)

# isort: split
import librosa
import numpy as np
from scipy import signal
from tracker import read
from tracker_peers import SR

import pitchnodes as pn

HOP = 160
HARMONICS = 30  # of the buzz
DRIFTS = {"steady": 0.0005, "drifting": 0.005}  # of its frequency, to either side, in 23 s


def files(corpus: Path, kind: str) -> list[Path]:
    return sorted(corpus.glob(f"{kind}/*.flac"))


def half_scale(y: np.ndarray) -> np.ndarray:
    return (y / np.abs(y).max() / 2).astype(np.float32)


def mixed(wanted: np.ndarray, other: np.ndarray, snr_db: float) -> np.ndarray:
    return wanted + other * np.linalg.norm(wanted) / np.linalg.norm(other) / 10 ** (snr_db / 20)


def decibels(wanted: np.ndarray, error: np.ndarray) -> float:
    return 10 * np.log10(np.mean(np.square(wanted)) / (np.mean(np.square(error)) + 1e-20))


def si_sdr(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Le Roux and others (2019): the SNR against the multiple of the truth that fits best."""
    scaled = np.dot(estimate, truth) / np.dot(truth, truth) * truth
    return decibels(scaled, estimate - scaled)


def buzz(mains: float, drift: float, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    turns = np.cumsum(mains + mains * drift * np.sin(2 * np.pi * times / 23 + rng.uniform(0, 6))) / SR
    drawn = rng.uniform([0.2, 0], [1, 6], (HARMONICS, 2))
    return sum(size * k**-0.7 * np.sin(2 * np.pi * k * turns + phase) for k, (size, phase) in enumerate(drawn, 1))


def notched(y: np.ndarray, mains: float) -> np.ndarray:
    for hz in mains * np.arange(1, HARMONICS + 1):
        y = signal.filtfilt(*signal.iirnotch(hz, Q=hz, fs=SR), y)  # 1 Hz wide
    return y


def hum(corpus: Path) -> dict[str, float]:
    """The SNR after the first 2 s, capped at 60 dB, with a buzz 10 dB below 30 s of sound: the mean of 50 and 60 Hz."""
    methods = {
        "remove_hum": lambda y, _: pn.remove_hum(y, sr=SR),
        "no delay": lambda y, _: pn.remove_hum(y, sr=SR, lookahead=0),
        "notches": notched,
    }
    rng, times, scores = np.random.default_rng(6), np.arange(30 * SR) / SR, {}
    for kind in ("speech", "singing"):
        sound = half_scale(np.concatenate([y / y.std() for y in map(read, files(corpus, kind))])[: len(times)])
        for condition, mains in itertools.product((*DRIFTS, "none added"), (50, 60)):
            added = buzz(mains, DRIFTS.get(condition, 0), times, rng)
            y = mixed(sound, added, 10).astype(np.float32) if condition in DRIFTS else sound
            for name, method in methods.items():
                snr = decibels(sound, (method(y, mains) - sound)[2 * SR :])
                scores.setdefault(f"{name}: {kind}, {condition}", []).append(min(snr, 60))
    return {name: np.mean(values) for name, values in sorted(scores.items())}


def untouched(corpus: Path) -> dict[str, float]:
    """How many recordings come back bit for bit. For the others, the frequency and level of what was taken out."""
    table = {}
    for kind in ("speech", "singing", "instruments", "backing"):
        clips, taken = [half_scale(read(path)) for path in files(corpus, kind)], []
        for y in clips:
            result = pn.HumRemover(lookahead=None)(y, sr=SR)
            if not np.array_equal(result["audio"], y):
                taken.append(f"{np.nanmedian(result['frequency']):.2f} Hz {-decibels(y, y - result['audio']):.0f} dB")
        print(f"  taken from {kind}: {', '.join(taken)}")
        table[f"{kind}, of {len(clips)}"] = len(clips) - len(taken)
    return table


def split(corpus: Path) -> dict[str, float]:
    """The mean SI-SDR of the singers, each mixed at 0 dB with pink noise, a recorded scene or the accompaniment."""
    ours = partial(pn.split_periodic, fmin=65, fmax=1100, sr=SR)
    methods = {
        "split_periodic": lambda y: ours(y)[0],
        "lookahead=0.01": lambda y: ours(y, lookahead=0.01)[0],
        "librosa": librosa.effects.harmonic,
    }
    if importlib.util.find_spec("noisereduce"):
        methods["noisereduce"] = partial(importlib.import_module("noisereduce").reduce_noise, sr=SR)
    rng, scenes, scores = np.random.default_rng(0), itertools.cycle(map(read, files(corpus, "noise"))), {}
    for number, path in enumerate(files(corpus, "backing")):
        voice = read(corpus / "singing" / path.name)
        slope = np.fft.rfftfreq(len(voice), 1 / SR).clip(min=20) ** -0.5
        others = {
            "pink": np.fft.irfft(slope * np.fft.rfft(rng.standard_normal(len(voice))), len(voice)),
            "scene": next(scenes).take(number * SR + np.arange(len(voice)), mode="wrap"),
            "music": read(path),
        }
        for (name, method), (condition, other) in itertools.product(methods.items(), others.items()):
            estimate = method(half_scale(mixed(voice, other, 0)))
            scores.setdefault(f"{name}: {condition}", []).append(si_sdr(estimate, voice))
    return {name: np.mean(values) for name, values in scores.items()}


def duos(corpus: Path) -> dict[str, float]:
    """The gain in SI-SDR of each part of every Bach10 duo, mixed at equal levels.

    "known" steers by the reference pitches. "blind" steers by `multipitch`, whose rows are not instruments, so in
    each frame the higher pitch goes to the higher instrument.
    """
    stems = [(read(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",")) for path in files(corpus, "instruments")]
    pieces, gains = [stems[first : first + 4] for first in range(0, len(stems), 4)], {"known": [], "blind": []}
    for pair in itertools.chain(*(itertools.combinations(piece, 2) for piece in pieces)):
        pair = sorted(pair, key=lambda stem: np.median(stem[1][:, 1]))
        length = min(len(y) for y, _ in pair)
        parts = [0.05 * y[:length] / y.std() for y, _ in pair]
        mixture, times = sum(parts), np.arange(1 + length // HOP) * HOP / SR
        known = []
        for _, rows in pair:
            nearest = abs(rows[:, :1] - times).argmin(axis=0)
            known.append(np.where(abs(rows[nearest, 0] - times) < 0.0101, rows[nearest, 1], np.nan))
        found = pn.multipitch(mixture, fmin=55, fmax=1400, sr=SR, hop_length=HOP, max_voices=2)[0]
        for name, f0 in (("known", known), ("blind", low_and_high(found))):
            voices = pn.split_periodic(mixture, sr=SR, f0=f0, hop_length=HOP)[0]
            for voice, part in zip(voices, parts, strict=True):
                gains[name].append(si_sdr(voice, part) - si_sdr(mixture, part))
    return {f"{name}, {how.__name__}": how(values) for name, values in gains.items() for how in (np.mean, np.min)}


def low_and_high(f0: np.ndarray) -> np.ndarray:
    """Two rows in order of pitch. A lone pitch goes to the row whose usual pitch is nearer."""
    ordered = np.sort(f0, axis=0)
    lone = np.isnan(ordered[1])
    middle = np.sqrt(np.median(ordered[:, ~lone], axis=1).prod())
    return np.where(lone & (ordered[0] > middle), ordered[::-1], ordered)


def main() -> None:
    jobs = {job.__name__: job for job in (hum, untouched, split, duos)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("jobs", nargs="+", choices=jobs)
    arguments = parser.parse_args()
    for name in arguments.jobs:
        for key, value in jobs[name](arguments.corpus).items():
            print(f"{name}, {key}: {value:.1f}", flush=True)


if __name__ == "__main__":
    main()
