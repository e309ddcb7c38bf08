"""Scores of every task on seeded scenes. After a change that is meant to move them, store them again:

python tests/promises/scores.py [NAME ...]
"""

import functools
import json
import sys
from pathlib import Path

import numpy as np
from scipy import signal
from task_scores import HOP, SR, TASKS, in_room

import pitchnodes as pn
from pitchnodes.signals import add_noise, harmonic_complex, vowel

STORED = Path(__file__).parents[1] / "data" / "scores.json"
FUNCTIONS = ("track", "pmhll", "wavelet_pitch", "correlogram_pitch")
NAMES = (*FUNCTIONS, *TASKS)


def speech(seed, middle):
    """Syllables with gliding pitch and of uneven loudness, and pauses between them."""
    rng, sounds, contours = np.random.default_rng(seed), [], []
    for name in "aiueo" * 4:
        length, pause = (SR * rng.uniform([0.12, 0.04], [0.35, 0.15])).astype(int)
        contour = np.geomspace(*middle * 2 ** rng.uniform(-0.3, 0.3, 2), length)
        sound = vowel(contour, sr=SR, duration=length / SR, name=name, seed=seed)[0] * signal.windows.tukey(length, 0.2)
        sounds += [0.1 * rng.uniform(0.3, 1) * sound / sound.std(), np.zeros(pause)]
        contours += [contour, np.full(pause, np.nan)]
    return np.concatenate(sounds), np.concatenate(contours)


@functools.cache
def scenes():
    """Sounds and their true pitch. Most are hard, since only doubtful frames show a changed cost or threshold."""
    (song, sung), (man, low), (woman, high) = pn.signals.example(sr=SR), speech(1, 110), speech(2, 220)
    telephone = signal.sosfilt(signal.butter(4, [300, 3400], "bandpass", fs=SR, output="sos"), man)
    notes = np.repeat(55 * 2 ** (np.random.default_rng(3).integers(4, 46, 16) / 12), SR // 4)
    weak_odd = harmonic_complex(notes, sr=SR, harmonics=[0.3, 1, 0.25, 0.6, 0.15, 0.4])
    return {
        "song": (song, sung),
        "song in noise": (add_noise(song, snr_db=-8, seed=4), sung),
        "speech": (add_noise(woman, snr_db=30, seed=5), high),
        "speech in noise": (add_noise(man, snr_db=-5, seed=6), low),
        "speech in a room": (add_noise(in_room(woman, seed=7), snr_db=15, seed=8), high),
        "telephone": (add_noise(telephone, snr_db=5, seed=9), low),
        "two talkers": (woman + 0.8 * np.resize(man, len(woman)), high),
        "weak odd harmonics": (add_noise(weak_odd, snr_db=3, seed=10), notes),
    }


def score(function, y, truth):
    guess, voiced, probability = getattr(pn, function)(y, fmin=55, fmax=1000, sr=SR, hop_length=HOP, fill_na=None)
    truth = np.r_[truth, np.nan][::HOP]
    sounding, cents = np.isfinite(truth), np.abs(1200 * np.log2(guess / truth))
    right = cents[sounding] < 50
    return {
        "right": right.mean(),
        "recall": voiced[sounding].mean(),
        "false_alarms": np.mean(voiced & ~sounding),
        "leaps": np.mean(np.abs(np.diff(np.log2(guess))) > 0.25),
        "probability": probability.mean(),
        "cents": np.minimum(cents[sounding], 50).mean(),
    }


def scores(name):
    """The rows of a pitch function or a task, as they are stored."""
    rows = TASKS[name]() if name in TASKS else ((scene, score(name, *sound)) for scene, sound in scenes().items())
    return {f"{name}: {scene}": {key: round(float(value), 4) for key, value in row.items()} for scene, row in rows}


def store(names):
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in names:
        stored |= scores(name)
    STORED.write_text("{\n" + ",\n".join(f'"{key}": {json.dumps(row)}' for key, row in stored.items()) + "\n}\n")


if __name__ == "__main__":
    store(sys.argv[1:] or NAMES)
