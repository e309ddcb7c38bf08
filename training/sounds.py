"""The stock of clean, labelled sound, split into a part for training and a part for validation."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pitchnodes.files import atomic_writer
from training import bands, collected, notes, recorded, songs, spoken, voices
from training.labels import Clip, label_speech


class Sounds(NamedTuple):
    spoken: list[Clip]
    respoken: list[Clip]
    sung: list[Clip]
    instruments: list[list[Clip]]
    knocks: list[np.ndarray]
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


def derive(rng: np.random.Generator, speech: list[Clip], size: int) -> tuple[list[Clip], list[Clip]]:
    """Resynthesised speech and song from ``size`` of the sentences."""
    usable = [speech[index] for index in rng.permutation(len(speech)) if np.sum(speech[index].f0[:1600] > 0) > 150]
    made = list(map(versions, usable[:size], rng.spawn(size)))
    return [clip for four in made for clip in four[:2]], [clip for four in made for clip in four[2:]]


def performances(rng: np.random.Generator, speech: list[Clip], size: int) -> list[Clip]:
    return list(map(songs.perform, [speech[k] for k in rng.integers(len(speech), size=size)], rng.spawn(size)))


def without(items: list, every: int) -> list:
    return [item for index, item in enumerate(items) if index % every]


def keep(value: object, path: Path) -> None:
    """Write the whole file or none of it."""
    with atomic_writer(path) as file:
        pickle.dump(value, file)


def speech(seed: int, folder: Path) -> list[list[Clip]]:
    """For training, and for validation: speakers of its own, and every twentieth sentence of the rest."""
    people = recorded.speakers(seed, folder)
    own = [label_speech(y) for name in recorded.VALIDATION_ONLY for y in people.pop(name)]
    rest = [label_speech(y) for sentences in people.values() for y in sentences]
    return [[clip for clip in clips if np.sum(clip.f0 > 0) > 150] for clips in (without(rest, 20), own + rest[::20])]


def make(seed: int, folder: Path, recordings: Path) -> tuple[Sounds, Sounds]:
    """The sound for training and for validation. Each part is made once, and kept in ``folder``."""

    def kept(name: str, make_part: Callable[[], Any]) -> Any:
        path = folder / f"{name}-{seed}.pickle"
        if not path.exists():
            keep(make_part(), path)
        return pickle.loads(path.read_bytes())

    def random(*stream: int) -> np.random.Generator:
        return np.random.default_rng([seed, *stream])

    folder.mkdir(parents=True, exist_ok=True)
    real = kept("real", lambda: collected.collect(recordings))
    instruments, knocks = kept(
        "notes", lambda: (notes.notes(np.random.default_rng(seed + 1)), notes.knocks(np.random.default_rng(seed + 2)))
    )
    seen, unseen = kept("speech", lambda: speech(seed, folder / "packages"))
    derived = kept("derived", lambda: [derive(random(1), seen, 220), derive(random(4), unseen, 20)])
    performed = kept("performed", lambda: [performances(random(5), seen, 600), performances(random(6), unseen, 50)])
    backings = kept("bands", lambda: bands.backings(random(8), 450))
    solos = kept("solos", lambda: bands.backings(random(9), 200, solo=True))
    synthesised = kept("piper", lambda: [label_speech(y) for y in spoken.speak(seed)])

    def part(index: int, share: Callable[[list, int], list]) -> Sounds:
        return Sounds(
            spoken=(seen + synthesised, unseen)[index],
            respoken=derived[index][0],
            sung=derived[index][1],
            instruments=share(instruments, 8),
            knocks=share(knocks, 4),
            performed=performed[index],
            backings=share(backings, 16),
            solos=share(solos, 16),
            **real[index]._asdict(),
        )

    return part(0, without), part(1, lambda items, every: items[::every])
