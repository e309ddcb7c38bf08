"""The stock of clean, labelled sound, split into a part for training and a part for validation."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from training import notes, spoken, voices
from training.labels import Clip, label_speech


class Sounds(NamedTuple):
    spoken: list[Clip]
    respoken: list[Clip]
    sung: list[Clip]
    instruments: list[list[Clip]]
    knocks: list[np.ndarray]


def derive(
    rng: np.random.Generator, speech: list[Clip], instruments: list[list[Clip]], knocks: list[np.ndarray], size: int
) -> Sounds:
    """Add resynthesised speech and song from ``size`` of the sentences."""
    speech = [clip for clip in speech if np.sum(clip.f0 > 0) > 150]
    respoken, sung = [], []
    for index in rng.permutation(len(speech))[:size]:
        y, f0 = speech[index]
        if np.sum(f0[:1600] > 0) > 150:
            source = voices.analyse(Clip(y[:64000], f0[:1600]))
            respoken += [voices.respeak(rng, source) for _ in range(2)]
            sung += [voices.sing(rng, source) for _ in range(2)]
    return Sounds(speech, respoken, sung, instruments, knocks)


def gather(
    speakers: dict[str, list[Clip]], instruments: list[list[Clip]], knocks: list[np.ndarray], seed: int
) -> tuple[Sounds, Sounds]:
    """Validation gets one speaker of its own, every tenth sentence of the rest, and every eighth instrument."""
    rng = np.random.default_rng([seed, 1])
    own = speakers[spoken.VALIDATION_ONLY]
    rest = [clip for name, clips in speakers.items() if name != spoken.VALIDATION_ONLY for clip in clips]

    def without(items: list, every: int) -> list:
        return [item for index, item in enumerate(items) if index % every]

    return (
        derive(rng, without(rest, 10), without(instruments, 8), without(knocks, 4), 400),
        derive(np.random.default_rng([seed, 4]), own + rest[::10], instruments[::8], knocks[::4], 40),
    )


def make(seed: int, folder: Path) -> tuple[Sounds, Sounds]:
    speech = {"piper": spoken.speak(seed)}
    for package in spoken.RECORDED:
        speech[package] = spoken.recorded(package, folder / "packages", np.random.default_rng(seed))
    speakers = {name: [label_speech(y) for y in sentences] for name, sentences in speech.items()}
    instruments = notes.notes(np.random.default_rng(seed + 1))
    return gather(speakers, instruments, notes.knocks(np.random.default_rng(seed + 2)), seed)
