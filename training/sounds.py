"""The stock of clean, labelled sound, split into a part for training and a part for validation."""

from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from training import notes, recorded, songs, spoken, voices
from training.labels import Clip, label_speech


class Sounds(NamedTuple):
    spoken: list[Clip]
    respoken: list[Clip]
    sung: list[Clip]
    instruments: list[list[Clip]]
    knocks: list[np.ndarray]
    performed: list[Clip]


def versions(clip: Clip, rng: np.random.Generator) -> tuple[Clip, Clip, Clip, Clip]:
    """The sentence's first four seconds spoken anew twice, and sung twice."""
    source = voices.analyse(Clip(clip.y[:64000], clip.f0[:1600]))
    return voices.respeak(rng, source), voices.respeak(rng, source), voices.sing(rng, source), voices.sing(rng, source)


def derive(pool: Executor, rng: np.random.Generator, speech: list[Clip], size: int) -> tuple[list[Clip], list[Clip]]:
    """Resynthesised speech and song from ``size`` of the sentences."""
    usable = [speech[index] for index in rng.permutation(len(speech)) if np.sum(speech[index].f0[:1600] > 0) > 150]
    made = list(pool.map(versions, usable[:size], rng.spawn(size)))
    return [clip for four in made for clip in four[:2]], [clip for four in made for clip in four[2:]]


def performances(pool: Executor, rng: np.random.Generator, speech: list[Clip], size: int) -> list[Clip]:
    return list(pool.map(songs.perform, [speech[k] for k in rng.integers(len(speech), size=size)], rng.spawn(size)))


def without(items: list, every: int) -> list:
    return [item for index, item in enumerate(items) if index % every]


def make(seed: int, folder: Path) -> tuple[Sounds, Sounds]:
    """Validation gets speakers of its own, every twentieth sentence of the rest, and every eighth instrument."""
    with ProcessPoolExecutor() as pool:
        piper = pool.submit(spoken.speak, seed)
        people = recorded.speakers(seed, folder / "packages")
        instruments, knocks = (
            notes.notes(np.random.default_rng(seed + 1)),
            notes.knocks(np.random.default_rng(seed + 2)),
        )
        own = [label_speech(y) for name in recorded.VALIDATION_ONLY for y in people.pop(name)]
        rest = [label_speech(y) for sentences in people.values() for y in sentences]
        rest += [label_speech(y) for y in piper.result()]
        seen, unseen = ([c for c in clips if np.sum(c.f0 > 0) > 150] for clips in (without(rest, 20), own + rest[::20]))
        return (
            Sounds(
                seen,
                *derive(pool, np.random.default_rng([seed, 1]), seen, 640),
                without(instruments, 8),
                without(knocks, 4),
                performances(pool, np.random.default_rng([seed, 5]), seen, 1400),
            ),
            Sounds(
                unseen,
                *derive(pool, np.random.default_rng([seed, 4]), unseen, 60),
                instruments[::8],
                knocks[::4],
                performances(pool, np.random.default_rng([seed, 6]), unseen, 120),
            ),
        )
