"""Fixed scenes of held-out sound, on which every choice is made. The tracker runs as it does for users."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import fft

from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.scale import CONFIDENCE, PITCH, PROBABILITY
from pitchnodes.dsp.tracker.stream import Tracker
from training.common.labels import SR, STEP, UNSURE
from training.common.rooms import room
from training.tracker import noises, scenes
from training.tracker.sounds import Sounds

RANGES = {
    "spoken": (55, 500),
    "respoken": (55, 500),
    "sung": (65, 1100),
    "instruments": (55, 1400),
    "notes": (27, 3400),
    "performed": (65, 1100),
    "songs": (65, 1100),
}
CONDITIONS = ("clean", "pink", "scene", "phone", "room", "bleed")
MUSIC_DB = (5, 0, -5)


class Case(NamedTuple):
    kind: str
    condition: str
    y: np.ndarray
    f0: np.ndarray  # every 10 ms


def cases(sounds: Sounds, count: int = 16) -> list[Case]:
    """``count`` foregrounds of each kind, each in every condition."""
    rng = np.random.default_rng(3)
    backgrounds, made = noises.backgrounds(rng, sounds, 12), []
    pitched = [*backgrounds["drone"], *backgrounds["talkers"], *backgrounds["soloist"]]
    for kind, (low, high) in RANGES.items():
        for index in range(count):
            y, f0 = scenes.foreground(rng, sounds, kind, pause := index % 4 == 0)
            while np.any((f0 > 0) & ((f0 < low) | (f0 > high))):
                y, f0 = scenes.foreground(rng, sounds, kind, pause)
            y = noises.unit(y) + 0.005 * scenes.stretch(rng, backgrounds["steady"])
            spectrum = fft.rfft(y, scenes.SIZE)
            versions = (
                y,
                y + noises.hiss(rng, 1)[: len(y)],
                y + 0.56 * scenes.stretch(rng, backgrounds[rng.choice(["crowd", "clatter"])]),
                fft.irfft(spectrum * scenes.band(300, 3400, 8)),
                fft.irfft(spectrum * fft.rfft(room(rng, 0.5, 3), scenes.SIZE)),
                y + 0.02 * scenes.stretch(rng, pitched),
            )
            for condition, version in zip(CONDITIONS, versions, strict=True):
                made.append(Case(kind, condition, version[: len(y)].astype(np.float32), f0[:: 160 // STEP]))
    return made


def songs(sounds: Sounds, count: int = 40) -> list[Case]:
    """``count`` real and as many made-up phrases, each over music at every level."""
    rng = np.random.default_rng(4)
    backgrounds, made = {"records": [noises.looped(rng, sounds.music[0]) for _ in range(8)]}, []
    for kind in ("songs", "performed") * count:
        y, f0 = scenes.foreground(rng, sounds, kind)
        music = scenes.music(rng, sounds, backgrounds, f0)
        for decibels in MUSIC_DB:
            mixture = noises.unit(y) + music * np.float32(10 ** (-decibels / 20))
            made.append(Case(kind, f"{decibels} dB", mixture, f0[:: 160 // STEP]))
    return made


def run(made: list[Case], method: Method, lookahead: float | None) -> np.ndarray:
    """The tracker's rows for each case: (rows, cases, frames)."""
    results = []
    for kind, _, y, f0 in made:
        fmin, fmax = RANGES[kind]
        tracker = Tracker(method, sr=Fraction(SR), hop=160, fmin=fmin, fmax=fmax, lookahead=lookahead)
        results.append(np.hstack([tracker.process(y), tracker.flush()])[:, : len(f0)])
    return np.stack(results, axis=1)


def scores(made: list[Case], rows: np.ndarray, threshold: float) -> dict[tuple[str, str], float]:
    """Pitch F1 within 50 cents, for each kind and condition."""
    truth = np.array([case.f0 for case in made])
    called = (rows[CONFIDENCE] > threshold) & (truth != UNSURE)
    hits = called & (np.abs(np.log2(rows[PITCH] / np.maximum(truth, 1))) < 1 / 24)
    cells = {case[:2]: [other[:2] == case[:2] for other in made] for case in made}
    return {cell: 2 * hits[own].sum() / (called[own].sum() + np.sum(truth[own] > 0)) for cell, own in cells.items()}


def calibration_error(made: list[Case], rows: np.ndarray) -> float:
    """The mean gap between the voicing probability and the share of voiced frames, in ten groups."""
    truth = np.array([case.f0 for case in made])
    stated, voiced = rows[PROBABILITY][truth != UNSURE], truth[truth != UNSURE] > 0
    return float(np.abs(np.bincount(np.minimum(stated * 10, 9).astype(int), stated - voiced)).sum() / len(stated))


def report(name: str, made: list[Case], method: Method) -> None:
    """Print mean F1 on the whole signal and at 10 ms, and the calibration error."""
    whole, live = (run(made, method, lookahead) for lookahead in (None, 0.01))
    f1 = [np.mean(list(scores(made, rows, method.decisions.threshold).values())) for rows in (whole, live)]
    errors = [calibration_error(made, rows) for rows in (whole, live)]
    print(
        f"{name}: F1 {f1[0]:.4f}, at 10 ms {f1[1]:.4f}; calibration error {errors[0]:.3f} and {errors[1]:.3f}",
        flush=True,
    )
