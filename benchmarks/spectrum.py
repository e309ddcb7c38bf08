"""Score the formants beside Praat's and Fast Track's, and the harmonics' levels beside the peaks of a spectrum.

python benchmarks/spectrum.py formants [CORPUS]
python benchmarks/spectrum.py harmonics

CORPUS/formants holds Hillenbrand's talkers as NAME.flac at 16 kHz, and NAME.csv of seconds, F1, F2 and F3 (0 where
unknown). Names of men begin with m, and those of women with w. Praat needs the package praat-parselmouth. Fast Track
is slow, and runs only with --fast-track, from the package fasttrackpy.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import common  # noqa: F401

# isort: split
import numpy as np
import soundfile
from parselmouth import Sound
from scipy import signal

import pitchnodes as pn

SR = 16000
VOWELS = np.array([(730, 1090, 2440, 3400), (270, 2290, 3010, 3600), (300, 870, 2240, 3300), (530, 1840, 2480, 3500)])
CEILINGS = {"men": 5000, "women": 5500, "children": 6500, "high": 5500}  # the best for Praat, in steps of 500 Hz
Case = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # the group, the sound, times, and F1 to F3 at those


def gain(hz: np.ndarray, formants: np.ndarray, corner: float) -> np.ndarray:
    centres, widths = np.r_[formants, formants[-1] + 1000], np.array([80, 100, 150, 220, 300])
    ratios = hz[..., None] / centres
    return 1 / ((1 + 1j * hz / corner) * np.prod(1 - ratios**2 + 1j * ratios * widths / centres, axis=-1))


def sung(f0: np.ndarray, formants: np.ndarray, corner: float, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    numbers = np.arange(1, 7800 // f0.max() + 1)[:, None]
    y = np.real(gain(numbers * f0, formants, corner) * np.exp(2j * np.pi * numbers * np.cumsum(f0) / SR)).sum(axis=0)
    return 0.1 * (y / y.std() + 10 ** (-snr_db / 20) * rng.standard_normal(len(y)))


def cases(corpus: Path | None) -> Iterator[Case]:
    for path in sorted((corpus / "formants").glob("*.flac")) if corpus else ():
        rows = np.loadtxt(path.with_suffix(".csv"), delimiter=",")
        rows = rows[rows[:, 1:].all(axis=1)]
        group = {"m": "men", "w": "women"}.get(path.name[0], "children")
        yield group, soundfile.read(path)[0], rows[:, 0], rows[:, 1:].T
    rng, t = np.random.default_rng(0), np.arange(SR // 2) / SR
    for _, vowel in itertools.product(range(25), VOWELS):
        formants = vowel * rng.uniform(1.1, 1.25)
        f0 = rng.uniform(200, min(400, formants[0])) * 2 ** (rng.uniform(-0.3, 0.3) * (t - 0.25))
        yield "high", sung(f0, formants, 200, 40, rng), np.arange(10, 40) / 100, formants[:3, None]


def ours(y: np.ndarray, times: np.ndarray, _group: str, lookahead: float | None = None) -> np.ndarray:
    return pn.Formants(hop_length=80, lookahead=lookahead)(y, sr=SR)["formants"][:3, np.rint(times * 200).astype(int)]


def ours_live(y: np.ndarray, times: np.ndarray, group: str) -> np.ndarray:
    return ours(y, times, group, lookahead=0.1)


def ours_on_the_telephone(y: np.ndarray, times: np.ndarray, _group: str) -> np.ndarray:
    narrow = signal.sosfilt(signal.ellip(7, 0.5, 70, (300, 3400), "bandpass", fs=SR, output="sos"), y)[::2]
    return pn.formants(narrow, sr=SR // 2, hop_length=40)[0][:3, np.rint(times * 200).astype(int)]


def praat_told_the_group(y: np.ndarray, times: np.ndarray, group: str) -> np.ndarray:
    found = Sound(y, SR).to_formant_burg(0.005, maximum_formant=CEILINGS[group])
    return np.array([[found.get_value_at_time(number, t) for t in times] for number in (1, 2, 3)])


def fast_track(y: np.ndarray, times: np.ndarray, _group: str) -> np.ndarray:
    """It is given one vowel at a time."""
    from fasttrackpy import CandidateTracks

    found = []
    for vowel in np.split(times, np.flatnonzero(np.diff(times) > 0.2) + 1):
        part = Sound(y, SR).extract_part(vowel[0] - 0.05, vowel[-1] + 0.05, preserve_times=True)
        best = CandidateTracks(part, min_max_formant=4500, max_max_formant=7500).winner
        found.append([np.interp(vowel, best.time_domain, track) for track in best.formants[:3]])
    return np.hstack(found)


def score_formants(corpus: Path | None, methods: list[Callable[..., np.ndarray]]) -> None:
    sounds = list(cases(corpus))
    for method in methods:
        method(*sounds[0][1:3], sounds[0][0])
        right: dict[str, list[bool]] = {}
        began = time.process_time()
        for group, y, times, truth in sounds:
            right.setdefault(group, []).extend((abs(method(y, times, group) / truth - 1) < 0.1).all(axis=0))
        speed = sum(len(case[1]) for case in sounds) / SR / (time.process_time() - began)
        scores = ", ".join(f"{group} {np.mean(right[group]):.3f}" for group in CEILINGS if group in right)
        print(f"{method.__name__:22}{scores}; {speed:.0f} times real time", flush=True)


def our_levels(y: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return pn.harmonic_levels(y, sr=SR, fmin=65, fmax=1000, hop_length=160, n_harmonics=4)[:, frames]


def peaks_of_a_spectrum(y: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The highest point within a tenth of Praat's pitch of each harmonic, under a Hann window of 40 ms."""
    pitch, found = Sound(y, SR).to_pitch_ac(0.005, 45, pitch_ceiling=1600), np.full((4, len(frames)), np.nan)
    for column, frame in enumerate(frames):
        if np.isfinite(f0 := pitch.get_value_at_time(frame / 100)):
            spectrum = abs(np.fft.rfft(y[160 * frame - 320 :][:640] * np.hanning(640), SR))
            found[:, column] = [spectrum[round((k - 0.1) * f0) : round((k + 0.1) * f0) + 1].max() for k in (1, 2, 3, 4)]
    return 20 * np.log10(found)


def score_harmonics() -> None:
    t, frames = np.arange(SR) / SR, np.arange(10, 90)
    for snr_db, method in itertools.product((40, 15), (our_levels, peaks_of_a_spectrum)):
        rng, errors = np.random.default_rng(0), []
        for pitch, vowel in itertools.product((90, 140, 220, 330, 500), VOWELS):
            f0 = pitch * 2 ** (np.sin(2 * np.pi * 5.5 * t + rng.uniform(0, 6)) / 12)
            formants, corner = vowel * rng.uniform(0.9, 1.2), rng.uniform(80, 400)
            truth = 20 * np.log10(abs(gain(np.outer((1, 2, 3, 4), f0[160 * frames]), formants, corner)))
            wrong = method(sung(f0, formants, corner, snr_db, rng), frames) - truth
            errors.append(np.nan_to_num(abs(wrong[[0, 1]] - wrong[[1, 3]]), nan=10))
        h1_h2, h2_h4 = np.mean(errors, axis=(0, 2))
        print(f"{method.__name__:22}{snr_db} dB SNR: error of H1-H2 {h1_h2:.2f} dB, of H2-H4 {h2_h4:.2f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=("formants", "harmonics"))
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--fast-track", action="store_true")
    args = parser.parse_args()
    if args.task == "harmonics":
        score_harmonics()
    else:
        methods: list[Callable[..., np.ndarray]] = [ours, ours_live, ours_on_the_telephone, praat_told_the_group]
        score_formants(args.corpus, methods + [fast_track] * args.fast_track)


if __name__ == "__main__":
    main()
