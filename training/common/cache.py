"""Sound and checkpoints on disk, so that a stopped training goes on."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pitchnodes.files import atomic_writer

T = TypeVar("T")


class Cache:
    """A subfolder for one seed and one set of recordings. It says what it reuses, as the code may have changed."""

    def __init__(self, folder: Path, seed: int, recordings: Path) -> None:
        digest = hashlib.sha256()
        for path in sorted(recordings.glob("*/*.flac")):
            digest.update(path.relative_to(recordings).as_posix().encode() + path.read_bytes())
        self.seed, self.recordings = seed, recordings
        self.folder = folder / f"seed-{seed}-recordings-{digest.hexdigest()[:12]}"

    def save(self, name: str, value: object) -> None:
        with atomic_writer(self.folder / f"{name}.pickle") as file:
            pickle.dump(value, file)

    def load(self, name: str) -> Any:
        """What was saved under that name, or None."""
        if not (path := self.folder / f"{name}.pickle").exists():
            return None
        print(f"reusing {path}; delete it if the code that made it has changed", flush=True)
        return pickle.loads(path.read_bytes())

    def get(self, name: str, make: Callable[[], T]) -> T:
        if (value := self.load(name)) is None:
            self.save(name, value := make())
        return value
