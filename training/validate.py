"""Fixed scenes of held-out sound, on which every choice is made. The tracker runs as it does for users."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from pitchnodes.dsp.tracker.combiner import Weights
from pitchnodes.dsp.tracker.core import CONFIDENCE, PITCH, PROBABILITY
from pitchnodes.dsp.tracker.decide import Settings
from pitchnodes.dsp.tracker.stream import Tracker
from training import noises, scenes
from training.labels import SR, STEP, UNSURE
from training.rooms import room
from training.sounds import Sounds

RANGES = {
    "spoken": (55, 500),
    "respoken": (55, 500),
    "sung": (65, 1100),
    "instruments": (55, 1400),
    "notes": (27, 3400),
    "performed": (65, 1100),
}
CONDITIONS = ("clean", "pink", "scene", "phone", "room", "bleed")


class Case(NamedTuple):
    kind: str
    condition: str
    y: np.ndarray
    f0: np.ndarray  # every 10 ms


def cases(sounds: Sounds, count: int = 16) -> list[Case]:
    """``count`` foregrounds of each kind, each in every condition."""
    rng = np.random.default_rng(3)
    backgrounds, made = noises.backgrounds(rng, sounds, 12), []
    pitched = [*backgrounds["drone"], *backgrounds["talkers"], *(noises.soloist(rng, sounds) for _ in range(6))]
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


def run(made: list[Case], weights: Weights, settings: Settings, lookahead: float | None, **options: Any) -> np.ndarray:
    """The tracker's rows for each case: (rows, cases, frames)."""
    weights = {name: values.astype(np.float32) for name, values in weights.items()}
    results = []
    for kind, _, y, f0 in made:
        fmin, fmax = RANGES[kind]
        tracker = Tracker(
            sr=Fraction(SR),
            hop=160,
            fmin=fmin,
            fmax=fmax,
            lookahead=lookahead,
            weights=weights,
            settings=settings,
            **options,
        )
        results.append(np.hstack([tracker.process(y), tracker.flush()])[:, : len(f0)])
    return np.stack(results, axis=1)


def scores(made: list[Case], rows: np.ndarray, threshold: float) -> np.ndarray:
    """Pitch F1 within 50 cents, as (kinds, conditions)."""
    truth = np.array([case.f0 for case in made])
    called = (rows[CONFIDENCE] > threshold) & (truth != UNSURE)
    hits = called & (np.abs(np.log2(rows[PITCH] / np.maximum(truth, 1))) < 1 / 24)
    shape = len(RANGES), -1, len(CONDITIONS), truth.shape[1]
    hit, call, voiced = (counted.reshape(shape).sum(axis=(1, 3)) for counted in (hits, called, truth > 0))
    return 2 * hit / (call + voiced)


def median_cents(made: list[Case], rows: np.ndarray) -> float:
    """The median error where the clean versions are voiced."""
    truth = np.array([case.f0 * (case.condition == "clean") for case in made])
    return float(np.median(np.abs(1200 * np.log2(rows[PITCH][truth > 0] / truth[truth > 0]))))


def calibration_error(made: list[Case], rows: np.ndarray) -> float:
    """The mean gap between the voicing probability and the share of voiced frames, in ten groups."""
    truth = np.array([case.f0 for case in made])
    stated, voiced = rows[PROBABILITY][truth != UNSURE], truth[truth != UNSURE] > 0
    return float(np.abs(np.bincount(np.minimum(stated * 10, 9).astype(int), stated - voiced)).sum() / len(stated))
