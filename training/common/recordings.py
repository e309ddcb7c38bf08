"""Real singing, rooms, noise and music, from a folder that the model card describes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

import pitchnodes as pn
from training.common.labels import SR, STEP, Clip, label_song

VALIDATION_SINGER = "barbaros"
PIECE = 5 * SR  # songs are cut into clips of about this length
MACHINES = ("Chainsaw", "Helicopter")  # noises with a pitch


class Recordings(NamedTuple):
    songs: list[Clip]
    held: list[Clip]
    tails: list[np.ndarray]  # of rooms, with unit energy
    noises: list[np.ndarray]
    machines: list[np.ndarray]
    music: list[np.ndarray]


def read(path: Path) -> np.ndarray:
    channels, sr = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(channels[:, 0], sr, SR)


def labelled(y: np.ndarray) -> list[Clip]:
    """Pieces of an unaccompanied song. The tracker gives the octave, and the sound's periodicity the pitch."""
    guide = pn.track(y, fmin=65, fmax=1100, sr=SR, hop_length=STEP, fill_na=0)[0]
    if np.sum(guide > 0) < 100:
        return []
    clip = label_song(y, guide)
    count = max(1, round(len(y) / PIECE))
    edges = np.linspace(0, len(clip.f0), count + 1).astype(int)
    return [Clip(clip.y[a * STEP : b * STEP], clip.f0[a:b]) for a, b in zip(edges, edges[1:], strict=False)]


def tail(response: np.ndarray) -> np.ndarray:
    """What follows the strongest arrival. Scenes add a direct sound of their own, so that labels stay on time."""
    after = response[np.abs(response).argmax() :][: int(0.8 * SR)].copy()
    after[: SR // 500] = 0
    return after / (np.linalg.norm(after) + 1e-12)


def files(folder: Path, pattern: str = "*") -> list[Path]:
    if not (paths := sorted(folder.glob(f"{pattern}.flac"))):
        raise FileNotFoundError(f"{folder} has no {pattern}.flac; docs/model-card.md says what belongs there")
    return paths


def split(items: list, every: int = 8) -> tuple[list, list]:
    """Most items for training, and the others for validation."""
    return [item for index, item in enumerate(items) if index % every], items[::every]


def collect(folder: Path) -> tuple[Recordings, Recordings]:
    """The part for training, and the part for validation: one singer, one piece and every eighth of the rest."""

    own = [path for path in files(folder / "singing") if path.name.startswith(VALIDATION_SINGER)]
    others = [path for path in files(folder / "singing") if path not in own]
    songs = [[clip for path in paths for clip in labelled(read(path))] for paths in (others, own)]
    held = split([clip for path in files(folder / "held_notes") for clip in labelled(read(path))])
    tails = split([tail(read(path)) for path in files(folder / "rooms")])
    noises = split([read(path) for path in files(folder / "noise") if not path.name.startswith(MACHINES)])
    machines = split([read(path) for path in files(folder / "noise") if path.name.startswith(MACHINES)])
    music = [read(path) for path in files(folder / "music")]
    training, validation = zip(songs, held, tails, noises, machines, (music[:-1], music[-1:]), strict=True)
    return Recordings(*training), Recordings(*validation)
