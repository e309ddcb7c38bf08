"""Writing sound to a file as it comes."""

import contextlib
import io
import itertools
import os
import sys
from pathlib import Path

import numpy as np
import soundfile

from ..errors import FileError, ParameterError
from .decode.audio import open_audio
from .originals import Original

_FORMATS_BY_SUFFIX = {"AIF": "AIFF", "OGA": "OGG", "OPUS": "OGG"}
_FINEST_SUBTYPES = ("FLOAT", "PCM_24")
_FINEST_IN_PRAAT = {"AIFF": "PCM_24", "AU": "PCM_16", "NIST": "PCM_16"}  # it opens nothing finer in these formats
_PLAIN_SUBTYPES = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")  # each sample stands alone
_UNBOUNDED_SUBTYPES = ("FLOAT", "DOUBLE")
# These formats count their bytes in 32 bits, and libsndfile goes past that without a word.
_LARGEST_FILES = {"WAV": 2**32 - 2**24, "WAVEX": 2**32 - 2**24, "AIFF": 2**32 - 2**24}
_UNKNOWN_LENGTH = 2**63 - 1
_SAMPLES_AT_ONCE = 4096  # libsndfile's Vorbis encoder overflows the stack on long blocks


def encoding(path: str, subtype: str | None) -> tuple[str, str]:
    """The format that the suffix names, and ``subtype`` or else the one that loses least, of those that Praat opens."""
    suffix = os.path.splitext(path)[1][1:].upper()
    container = _FORMATS_BY_SUFFIX.get(suffix, suffix)
    if container == "RAW" or container not in soundfile.available_formats():
        raise FileError(f"{path}: end the name with .wav, .flac, .ogg, .mp3 or another format that soundfile writes")
    possible = list(soundfile.available_subtypes(container))
    if subtype is None:
        finest = ["OPUS"] if suffix == "OPUS" else [name for name in _FINEST_SUBTYPES if name in possible]
        usual = finest[0] if finest else soundfile.default_subtype(container)
        return container, _FINEST_IN_PRAAT.get(container, usual)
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


def _native(path: Path) -> str | bytes:
    """soundfile cannot encode a name that is not UTF-8."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


class Recording:
    """A sound file that grows. ``place`` is where it is: at ``path``, or beside a file that is there already."""

    def __init__(
        self, path: str, subtype: str | None, sr: int, channels: int, original: Original | None = None
    ) -> None:
        self._path, self._target = path, Path(os.path.realpath(os.path.expanduser(path)))
        self._format, self.subtype = encoding(path, subtype)
        self._sr, self._channels, self._original = sr, channels, original
        self.clips = self.subtype not in _UNBOUNDED_SUBTYPES
        self.length = 0
        self._earlier: Path | None = None
        if self._target.exists() and not (self._target.is_file() and os.access(self._target, os.W_OK)):
            raise FileError(f"{path}: cannot write it: it is read-only, or not a file")
        self.place = _unused_name(self._target) if self._target.exists() else self._target
        try:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self.place.touch(exist_ok=False)  # its error names the cause, which libsndfile's does not
            self._file: soundfile.SoundFile | None = self._create(self.place)
        except (OSError, soundfile.SoundFileError) as error:
            raise self._failure(error) from None

    @property
    def is_beside(self) -> bool:
        return self.place != self._target

    def _create(self, place: Path) -> soundfile.SoundFile:
        options = self._original.options_in(self._format) if self._original else {}
        file = soundfile.SoundFile(
            _native(place), "w", self._sr, self._channels, self.subtype, format=self._format, **options
        )
        if self._original:
            self._original.label(file)
        return file

    def _failure(self, error: Exception) -> FileError:
        cause = (
            getattr(error, "strerror", None) or f"{str(error).rstrip('.') or 'a write fell short'}; is the disk full?"
        )
        return FileError(f"{self._path}: cannot write it: {cause}")

    def write(self, samples: np.ndarray) -> None:
        """Append samples shaped (time, channels)."""
        try:
            file = self._file = self._file or self._reopened()
            for start in range(0, len(samples), _SAMPLES_AT_ONCE):
                if self._format in _LARGEST_FILES and self.place.stat().st_size > _LARGEST_FILES[self._format]:
                    raise FileError(f"{self._path}: {self._format} ends at 4 GB; write .flac or .rf64 for more")
                part = samples[start : start + _SAMPLES_AT_ONCE]
                file.write(part)
                self.length += len(part)
        except (OSError, soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
            raise self._failure(error) from None

    def _reopened(self) -> soundfile.SoundFile:
        if self._format not in ("FLAC", "SDS") and self.subtype.startswith(_PLAIN_SUBTYPES):
            file = soundfile.SoundFile(_native(self.place), "r+")
            file.seek(0, soundfile.SEEK_END)
            return file
        # A compressed file cannot be appended to, so it is copied. The original stays until the copy proves whole.
        self._earlier = earlier = self.place.rename(_unused_name(self._target))
        file = self._create(self.place)
        if self.length:
            # soundfile seeks at every read, which costs an MP3 some frames. A codec's padding is left out.
            with contextlib.closing(open_audio(str(earlier))) as reader:
                left = self.length
                while left and (part := reader.read(min(left, _SAMPLES_AT_ONCE))) is not None:
                    file.write(part.T)
                    left -= part.shape[-1]
        return file

    def pause(self) -> None:
        """Leave a complete file. A later `write` goes on at its end."""
        file, self._file = self._file, None
        try:
            if file is not None:
                file.close()
                self._require_whole()
            if file is not None and self._earlier is not None:
                self._earlier.unlink()
        except (OSError, soundfile.SoundFileError) as error:
            raise self._failure(error) from None

    def _require_whole(self) -> None:
        """libsndfile tells of no failed write in Ogg, nor of one while it closes a file."""
        if self.length and not self.length <= soundfile.info(_native(self.place)).frames < _UNKNOWN_LENGTH:
            raise OSError("its end is missing")

    def close(self, complete: bool) -> None:
        """Only a complete recording replaces an earlier file. An unfinished one is kept, unless it is empty."""
        self.pause()
        try:
            if complete and self._original:
                self._original.transplant_tags(self.place, self._format)
            if complete and self.is_beside:
                if self._target.exists():
                    self.place.chmod(self._target.stat().st_mode)
                self.place = self.place.replace(self._target)
            elif not complete and not self.length:
                self.place.unlink(missing_ok=True)
        except OSError as error:
            raise FileError(
                f"{self._path}: cannot replace it: {error.strerror}; the sound is in {self.place}"
            ) from None
