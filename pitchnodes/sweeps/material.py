"""The recordings of a sweep, each with its reference."""

import glob
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..io.inputs import find_inputs
from ..io.microphone import Microphone
from ..io.tracks.files import format_of, load_track
from ..nodes.source import EXAMPLE, Source

Track = tuple[np.ndarray, np.ndarray]


class Recording(NamedTuple):
    """A path, or an array with its rate."""

    name: str
    sound: Any
    sr: float | None
    reference: Track | None = None

    def anywhere(self) -> "Recording":
        """With a path that holds in any working directory."""
        is_file = _is_path(self.sound) and self.sound != EXAMPLE
        return self._replace(sound=os.path.abspath(self.sound)) if is_file else self


def _is_path(item: Any) -> bool:
    return isinstance(item, (str, os.PathLike))


def _is_pair_with_rate(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], Real)


def _recording(name: str, item: Any, sr: float | None) -> Recording:
    if isinstance(item, Source):
        item, sr = item.sound, item.sr
    if _is_pair_with_rate(item):
        item, sr = item
    if isinstance(item, Microphone) or not (_is_path(item) or hasattr(item, "__array__")):
        raise ParameterError(
            f"a sweep reads each recording many times, so it must be a path, an array or (y, sr), not {item!r:.60}"
        )
    if not _is_path(item):
        if sr is None:
            raise ParameterError("an array needs its sample rate: give sr=, or the pair (y, sr)")
        item = Source(item, sr).sound
    return Recording(name or (os.fspath(item) if _is_path(item) else "sound"), item, sr)


def find_recordings(sounds: Any, sr: float | None) -> list[Recording]:
    if _is_path(sounds) and os.path.isdir(sounds):
        sounds = list(find_inputs([os.fspath(sounds)]).paths)
    elif _is_path(sounds) and "*" in os.fspath(sounds) and not os.path.exists(sounds):
        sounds = sorted(glob.glob(os.fspath(sounds), recursive=True))
    if isinstance(sounds, Mapping):
        found = [_recording(str(name), item, sr) for name, item in sounds.items()]
    elif _is_path(sounds) or _is_pair_with_rate(sounds) or hasattr(sounds, "shape") or not isinstance(sounds, Iterable):
        found = [_recording("", sounds, sr)]
    else:
        found = [_recording("" if _is_path(item) else str(number), item, sr) for number, item in enumerate(sounds)]
    if not found:
        raise ParameterError("there are no recordings to sweep over")
    return found


def _is_track(item: Any) -> bool:
    """A pair (times, f0), as opposed to two references."""
    if not isinstance(item, (tuple, list)) or len(item) != 2:
        return False
    return all(hasattr(row, "__len__") and not _is_path(row) and all(isinstance(v, Real) for v in row) for row in item)


def _track(item: Any) -> Track | None:
    if item is None:
        return None
    if _is_path(item):
        return load_track(item)
    if not _is_track(item):
        raise ParameterError(f"a reference is a file or the pair (times, f0), not {item!r:.60}")
    return np.asarray(item[0], float), np.asarray(item[1], float)


def with_references(recordings: list[Recording], reference: Any) -> list[Recording]:
    """All references are read now, so that a wrong one stops the sweep before it has begun."""
    if reference is None:
        return recordings
    if isinstance(reference, str) and reference.rfind(".") == 0 and format_of(f"any{reference}"):
        if not all(_is_path(recording.sound) for recording in recordings):
            raise ParameterError(f"reference={reference!r} means the file beside each recording, and an array has none")
        references = [Path(recording.sound).with_suffix(reference) for recording in recordings]
    elif isinstance(reference, Mapping):
        by_name = {str(name): item for name, item in reference.items()}
        if unknown := sorted(set(by_name) - {recording.name for recording in recordings}):
            raise ParameterError(
                f"reference names {unknown[0]!r}, but the recordings are named as {recordings[0].name!r}"
            )
        references = [by_name.get(recording.name) for recording in recordings]  # type: ignore[misc]
    elif _is_path(reference) or _is_track(reference) or not isinstance(reference, (list, tuple)):
        references = [reference]
    else:
        references = list(reference)
    if len(references) != len(recordings):
        raise ParameterError(
            f"there are {len(recordings)} recordings and {len(references)} references; give a list with one for each, "
            'or reference=".csv" for the files beside them'
        )
    return [recording._replace(reference=_track(item)) for recording, item in zip(recordings, references, strict=True)]
