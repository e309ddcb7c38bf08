"""Score the closures against a laryngograph's, and the voice report against known pulses and against Praat.

python benchmarks/voice.py closures CORPUS     (CORPUS/closures holds NAME.flac at 16 kHz and NAME.csv of seconds)
python benchmarks/voice.py report [CORPUS]     (CORPUS/vowels holds NAME.flac)

Praat needs the package praat-parselmouth. REAPER is left out unless pyreaper is installed.
"""

import argparse
import contextlib
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import common  # noqa: F401

# isort: split
import numpy as np
import soundfile
from parselmouth import Sound
from parselmouth.praat import call
from scipy import stats

import pitchnodes as pn

SR = 16000
Finder = Callable[[np.ndarray], np.ndarray]


def praat_pulses(sound: Sound, fmin: float) -> object:
    return call(sound, "To PointProcess (periodic, cc)", fmin, 500)


def closure_finders() -> dict[str, Finder]:
    finders: dict[str, Finder] = {
        "pitchnodes": lambda y: pn.excitation_events(y, sr=SR, fmin=55, fmax=500)[0],
        "Praat": lambda y: call(praat_pulses(Sound(y.astype(float), SR), 55), "To Matrix").values[0],
    }
    with contextlib.suppress(ImportError):
        import pyreaper

        def reaper(y: np.ndarray) -> np.ndarray:
            marks = pyreaper.reaper(np.int16(32767 * y), SR, 55, 500)
            return marks[0][marks[1] == 1]

        finders["REAPER"] = reaper
    return finders


def at_half_scale(y: np.ndarray) -> np.ndarray:
    return (y / (2 * np.abs(y).max())).astype(np.float32)


def in_pink_noise(y: np.ndarray, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    slope = np.fft.rfftfreq(len(y), 1 / SR).clip(20) ** -0.5
    noise = np.fft.irfft(slope * np.fft.rfft(rng.standard_normal(len(y))), len(y))
    return y + noise * y.std() / noise.std() * 10 ** (-snr_db / 20)


def score_closures(corpus: Path) -> None:
    paths, rng = sorted((corpus / "closures").glob("*.flac")), np.random.default_rng(0)
    truths = [np.loadtxt(path.with_suffix(".csv")) for path in paths]
    clean = [at_half_scale(soundfile.read(path)[0]) for path in paths]
    conditions = {"clean": clean, "pink noise": [at_half_scale(in_pink_noise(y, 10, rng)) for y in clean]}
    lines = []
    for name, find in closure_finders().items():
        find(clean[0])
        began, cells = time.process_time(), []
        found = {condition: list(map(find, sounds)) for condition, sounds in conditions.items()}
        speed = len(conditions) * sum(map(len, clean)) / SR / (time.process_time() - began)
        for condition, results in found.items():
            errors = []
            for instants, truth in zip(results, truths, strict=True):
                delays = instants[np.abs(np.subtract.outer(truth, instants)).argmin(axis=1)] - truth
                errors.extend(np.abs(delays - np.median(delays)))
            marks = len(errors) + sum(map(len, results))
            cells += [f"{condition}, {ms} ms {2 * np.sum(np.less(errors, ms / 1000)) / marks:.3f}" for ms in (1, 0.25)]
        lines.append(f"{name:11}{'; '.join(cells)}; {speed:.0f} times real time")
    print(*lines, sep="\n")  # after whatever REAPER prints


def our_measures(y: np.ndarray, sr: int) -> list[float]:
    report = pn.voice_report(y, sr=sr, fmin=60, fmax=500)
    return [report[name] for name in ("jitter_local", "shimmer_local", "hnr", "cpps")]


def praat_perturbation(y: np.ndarray, sr: int) -> list[float]:
    sound, periods = Sound(y.astype(float), sr), (0, 0, 0.0001, 0.02, 1.3)
    pulses = praat_pulses(sound, 60)
    return [call(pulses, "Get jitter (local)", *periods), call([sound, pulses], "Get shimmer (local)", *periods, 1.6)]


def praat_measures(y: np.ndarray, sr: int) -> list[float]:
    sound = Sound(y.astype(float), sr)
    cepstra = call(sound, "To PowerCepstrogram", 60, 0.01, 5000, 50)
    cpps = call(cepstra, "Get CPPS", False, 0.01, 0.001, 60, 500, 0.05, "Parabolic", 0.001, 0, "Straight", "Robust")
    return [*praat_perturbation(y, sr), call(sound.to_harmonicity_cc(minimum_pitch=60), "Get mean", 0, 0), cpps]


def known_vowel(f0: int, spreads: tuple[float, float], sr: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A second of /a/ from pulses at exact instants, and their local jitter and shimmer."""
    cycles = 1 + np.c_[list(spreads)] * np.random.default_rng(seed).standard_normal((2, int(0.93 * f0)))
    hz = np.arange(1.0, 7000)
    spectrum = cycles[1] @ np.exp(-2j * np.pi * np.outer(0.02 + cycles[0].cumsum() / f0, hz)) / (1 + 1j * hz / 200)
    for formant, bandwidth in ((700, 90), (1200, 110), (2600, 160), (3500, 250)):
        spectrum /= 1 + 1j * hz * (bandwidth + 1j * hz) / formant**2
    return np.fft.irfft(np.r_[0, spectrum], sr), np.abs(np.diff(cycles)).mean(axis=1) / cycles.mean(axis=1)


def score_report(corpus: Path | None) -> None:
    cases = itertools.product((90, 120, 160, 220, 300), ((0, 0), (0.0045, 0.018), (0.013, 0.053)), (16000, 44100))
    vowels = [(*known_vowel(f0, spreads, sr, seed), sr) for seed, (f0, spreads, sr) in enumerate(cases)]
    for snr_db, (name, method) in itertools.product(
        (50, 20), {"pitchnodes": our_measures, "Praat": praat_perturbation}.items()
    ):
        errors = [
            method(at_half_scale(pn.signals.add_noise(y, snr_db=snr_db)), sr)[:2] - truth for y, truth, sr in vowels
        ]
        jitter, shimmer = 100 * np.abs(errors).mean(axis=0)
        regular = 100 * max(error[0] for error, (_, truth, _) in zip(errors, vowels, strict=True) if not truth[0])
        print(f"{name:11}{snr_db} dB: error of jitter {jitter:.2f}, of shimmer {shimmer:.2f}; regular {regular:.3f}%")
    if corpus:
        sounds = [soundfile.read(path, dtype="float32") for path in sorted((corpus / "vowels").glob("*.flac"))]
        ours, theirs = (np.array([method(*sound) for sound in sounds]).T for method in (our_measures, praat_measures))
        for name, a, b in zip(("jitter", "shimmer", "HNR", "CPPS"), ours, theirs, strict=True):
            difference = f"{np.median(a - b):+.1f} dB" if name.isupper() else f"{np.median(a / b):.2f} times"
            print(f"{name:8}rank correlation with Praat {stats.spearmanr(a, b).statistic:.3f}; median {difference}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=("closures", "report"))
    parser.add_argument("corpus", nargs="?", type=Path)
    args = parser.parse_args()
    if args.task == "report":
        score_report(args.corpus)
    elif args.corpus:
        score_closures(args.corpus)
    else:
        parser.error("closures needs a corpus")


if __name__ == "__main__":
    main()
