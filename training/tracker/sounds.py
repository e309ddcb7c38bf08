"""The stock of clean, labelled sound, split into a part for training and a part for validation."""

from typing import Any, NamedTuple

import numpy as np

from training.common import piper, recordings, speech
from training.common.cache import Cache
from training.common.labels import Clip, label_speech
from training.common.recordings import split
from training.tracker import bands, instruments, songs, voices


class Sounds(NamedTuple):
    spoken: list[Clip]
    respoken: list[Clip]
    sung: list[Clip]
    instruments: list[list[Clip]]
    percussion: list[np.ndarray]
    performed: list[Clip]
    backings: list[bands.Backing]
    solos: list[bands.Backing]
    songs: list[Clip]
    held: list[Clip]
    tails: list[np.ndarray]
    noises: list[np.ndarray]
    machines: list[np.ndarray]
    music: list[np.ndarray]


def versions(clip: Clip, rng: np.random.Generator) -> tuple[Clip, Clip, Clip, Clip]:
    """The sentence's first four seconds spoken anew twice, and sung twice."""
    source = voices.analyse(Clip(clip.y[:64000], clip.f0[:1600]))
    return voices.respeak(rng, source), voices.respeak(rng, source), voices.sing(rng, source), voices.sing(rng, source)


def derive(rng: np.random.Generator, spoken: list[Clip], size: int) -> tuple[list[Clip], list[Clip]]:
    """Resynthesised speech and song from ``size`` of the sentences."""
    usable = [spoken[index] for index in rng.permutation(len(spoken)) if np.sum(spoken[index].f0[:1600] > 0) > 150]
    made = list(map(versions, usable[:size], rng.spawn(size)))
    return [clip for four in made for clip in four[:2]], [clip for four in made for clip in four[2:]]


def perform(rng: np.random.Generator, spoken: list[Clip], size: int) -> list[Clip]:
    return list(map(songs.perform, [spoken[k] for k in rng.integers(len(spoken), size=size)], rng.spawn(size)))


def sentences(cache: Cache) -> list[list[Clip]]:
    """For training, and for validation: speakers of its own, and every twentieth sentence of the rest."""
    people = speech.speakers(cache.seed, cache.folder.parent / "packages")
    own = [label_speech(y) for name in speech.VALIDATION_ONLY for y in people.pop(name)]
    seen, unseen = split([label_speech(y) for spoken in people.values() for y in spoken], 20)
    return [[clip for clip in clips if np.sum(clip.f0 > 0) > 150] for clips in (seen, own + unseen)]


def make(cache: Cache) -> list[Sounds]:
    """The sound for training and for validation."""

    def random(stream: int) -> np.random.Generator:
        return np.random.default_rng([cache.seed, stream])

    real = cache.get("recordings", lambda: recordings.collect(cache.recordings))
    seen, unseen = cache.get("speech", lambda: sentences(cache))
    derived = cache.get("derived", lambda: [derive(random(1), seen, 220), derive(random(4), unseen, 20)])
    pairs: dict[str, Any] = {
        "spoken": (seen + cache.get("piper", lambda: [label_speech(y) for y in piper.speak(cache.seed)]), unseen),
        "respoken": [respoken for respoken, _ in derived],
        "sung": [sung for _, sung in derived],
        "instruments": split(cache.get("instruments", lambda: instruments.notes(random(2)))),
        "percussion": split(cache.get("percussion", lambda: instruments.percussion(random(3))), 4),
        "performed": cache.get("performed", lambda: [perform(random(5), seen, 600), perform(random(6), unseen, 50)]),
        "backings": split(cache.get("bands", lambda: bands.backings(random(8), 450)), 16),
        "solos": split(cache.get("solos", lambda: bands.backings(random(9), 200, solo=True)), 16),
    }
    return [Sounds(**{name: pair[part] for name, pair in pairs.items()}, **real[part]._asdict()) for part in range(2)]
