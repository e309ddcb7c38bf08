"""Writing sound to a file as it comes."""

import contextlib
import io
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ..errors import FileError, ParameterError

_FORMATS_BY_SUFFIX = {"AIF": "AIFF", "OGA": "OGG", "OPUS": "OGG"}
_FINEST_SUBTYPES = ("FLOAT", "PCM_24")
_UNBOUNDED_SUBTYPES = ("FLOAT", "DOUBLE")
# These formats count their bytes in 32 bits, and libsndfile goes past that without a word.
_LARGEST_FILES = {"WAV": 2**32 - 2**24, "WAVEX": 2**32 - 2**24, "AIFF": 2**32 - 2**24}
_SAMPLES_AT_ONCE = 4096  # libsndfile's Vorbis encoder overflows the stack on long blocks


def encoding(path: str, subtype: str | None) -> tuple[str, str]:
    """The format that the suffix names, and ``subtype`` or else the one that loses least."""
    suffix = os.path.splitext(path)[1][1:].upper()
    container = _FORMATS_BY_SUFFIX.get(suffix, suffix)
    if container == "RAW" or container not in soundfile.available_formats():
        raise FileError(f"{path}: end the name with .wav, .flac, .ogg, .mp3 or another format that soundfile writes")
    possible = list(soundfile.available_subtypes(container))
    if subtype is None:
        finest = ["OPUS"] if suffix == "OPUS" else [name for name in _FINEST_SUBTYPES if name in possible]
        return container, finest[0] if finest else soundfile.default_subtype(container)
    if subtype.upper() not in possible:
        raise ParameterError(f"{container} has no subtype {subtype!r}; it has {', '.join(possible)}")
    return container, subtype.upper()


def try_encoding(path: str, subtype: str | None, sr: int, channels: int) -> None:
    """Raise if the format cannot hold such sound. Nothing is written."""
    container, subtype = encoding(path, subtype)
    try:
        with soundfile.SoundFile(io.BytesIO(), "w", sr, channels, subtype, format=container) as trial:
            trial.write(np.zeros((1, channels), np.float32))
    except soundfile.LibsndfileError as error:
        raise FileError(
            f"{path}: {container} ({subtype}) cannot hold {channels} channel{'s' * (channels > 1)} at {sr} Hz "
            f"({error.error_string}); .wav can"
        ) from None


def _unused_name(target: Path) -> Path:
    names = (target.with_stem(f"{target.stem}.unfinished{number or ''}") for number in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


class _WatchedFile(io.FileIO):
    """Keeps the error of a failed write. libsndfile loses its cause, and for Ogg the failure too."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = self.error or error
        return len(data)


class Recording:
    """A sound file that grows. ``place`` is where it is: at ``path``, or beside a file that is there already."""

    def __init__(self, path: str, subtype: str | None, sr: int, channels: int) -> None:
        self._path, self._target = path, Path(os.path.realpath(os.path.expanduser(path)))
        self._format, self._subtype = encoding(path, subtype)
        self._sr, self._channels = sr, channels
        self.clips = self._subtype not in _UNBOUNDED_SUBTYPES
        self.length = 0
        if self._target.exists() and not (self._target.is_file() and os.access(self._target, os.W_OK)):
            raise FileError(f"{path}: cannot write it: it is read-only, or not a file")
        self.place = _unused_name(self._target) if self._target.exists() else self._target
        with self._naming_the_file():
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self._create()

    @property
    def is_beside(self) -> bool:
        return self.place != self._target

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (OSError, soundfile.SoundFileError) as error:
            raise FileError(f"{self._path}: cannot write it: {getattr(error, 'strerror', None) or error}") from None

    def _create(self) -> None:
        self._raw = _WatchedFile(self.place, "x+")
        self._file = soundfile.SoundFile(self._raw, "w", self._sr, self._channels, self._subtype, format=self._format)

    def _append(self, samples: np.ndarray) -> None:
        if self._raw.tell() > _LARGEST_FILES.get(self._format, np.inf):
            raise FileError(f"{self._path}: {self._format} ends at 4 GB; write .flac or .rf64 for more")
        self._file.write(samples)
        if self._raw.error:
            raise self._raw.error

    def write(self, samples: np.ndarray) -> None:
        """Append samples shaped (time, channels)."""
        with self._naming_the_file():
            if self._raw.closed:
                self._reopen()
            for start in range(0, len(samples), _SAMPLES_AT_ONCE):
                part = samples[start : start + _SAMPLES_AT_ONCE]
                self._append(part)
                self.length += len(part)

    def _reopen(self) -> None:
        if self._format not in ("FLAC", "OGG", "MP3"):
            self._raw = _WatchedFile(self.place, "r+")
            self._file = soundfile.SoundFile(self._raw, "r+")
            self._file.seek(0, soundfile.SEEK_END)
            return
        # A compressed file cannot be appended to, so it is copied.
        earlier = self.place.rename(_unused_name(self._target))
        self._create()
        for part in soundfile.blocks(earlier, _SAMPLES_AT_ONCE) if self.length else ():
            self._append(part)
        earlier.unlink()

    def pause(self) -> None:
        """Leave a complete file. A later `write` goes on at its end."""
        if self._raw.closed:
            return
        reported = self._raw.error
        with self._naming_the_file(), self._raw:
            self._file.close()
            if self._raw.error is not reported and self._raw.error:
                raise self._raw.error
            os.fsync(self._raw.fileno())

    def close(self, complete: bool) -> None:
        """Only a complete recording replaces an earlier file. An unfinished one is kept, unless it is empty."""
        self.pause()
        try:
            if complete and self.is_beside:
                if self._target.exists():
                    self.place.chmod(self._target.stat().st_mode)
                self.place = self.place.replace(self._target)
            elif not complete and not self.length:
                self.place.unlink(missing_ok=True)
        except OSError as error:
            cause = f"cannot replace it: {error.strerror}"
            raise FileError(f"{self._path}: {cause}; the sound is in {self.place}") from None
