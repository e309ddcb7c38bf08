"""Audio files, block by block: through libsndfile, then SciPy for very wide PCM, then ffmpeg."""

import os
import re
import struct
import warnings

import numpy as np
import soundfile

from ..errors import FileError
from ..graph.source import Reader
from ..graph.spec import StreamSpec
from .arrays import ArrayReader
from .ffmpeg import FfmpegReader

AUDIO_SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in "aac aif aifc aiff au caf flac m4a mp3 mp4 oga ogg opus rf64 snd sph w64 wav wave webm wma".split()  # noqa: SIM905
)
# libsndfile quietly shortens a file whose header promises more than is there, and only notes it in its log.
_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_UNKNOWN_SIZE = 0x7FFF0000  # programs that write to a pipe put a huge size in the header
_LONGEST_OGG_PAGE = 65307
_WAV_ENCODINGS = {
    1: "PCM",
    3: "floating point",
    0x22: "TrueSpeech",
    0x50: "MPEG",
    0x161: "WMA",
    0x2000: "AC-3",
}


def open_audio(path: str | os.PathLike[str]) -> Reader:
    """A reader of the file, or a `FileError` that names it and the cause."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise FileError(f"{name}: {error.strerror}") from None
    if not head:
        raise FileError(f"{name}: the file is empty")
    try:
        return _SoundFileReader(name)
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".").lower()
        recognised = error.code != 1
    tag, bits = _wav_encoding(head)
    if tag == 1 and 32 < bits <= 64:
        return _read_wide_pcm(name)
    if tag:
        what = f"its WAV encoding, {bits}-bit {_WAV_ENCODINGS.get(tag, 'format')} (tag 0x{tag:04X}), cannot be decoded"
    elif head[4:8] == b"ftyp":
        what = "this MP4/M4A file cannot be decoded"
    else:
        what = f"the file is truncated or damaged ({cause})" if recognised else "not audio in a known format"
    return FfmpegReader(name, what)


class _Unseeking(soundfile.SoundFile):
    """soundfile seeks after every read, which upsets the MP3 decoder and hides FLAC's errors."""

    def seekable(self) -> bool:
        return False


class _SoundFileReader(Reader):
    def __init__(self, name: str) -> None:
        self._name, self._position = name, 0
        self._file = file = _Unseeking(os.fsencode(name) if os.name == "posix" else name)
        self.spec = StreamSpec.audio(file.samplerate, (file.channels,) if file.channels > 1 else ())
        self.length = file.frames if file.frames < 2**62 else None
        try:
            self._check_header()
        except FileError:
            file.close()
            raise

    def _check_header(self) -> None:
        for promised, present in (map(int, sizes) for sizes in _SHORT_CHUNK.findall(self._file.extra_info)):
            placeholder = _UNKNOWN_SIZE <= promised < 2**32 and present < _UNKNOWN_SIZE
            if promised > present + 8 and not placeholder:
                raise FileError(f"{self._name}: the file is truncated; it holds {present} of {promised} bytes")
        if self._file.format == "OGG" and _ends_inside_a_page(self._name):
            raise FileError(f"{self._name}: the file is truncated; its last Ogg page is cut short")
        if self.length == 0:
            raise FileError(f"{self._name}: the file is empty; it has a header but no samples")

    def read(self, count: int) -> np.ndarray | None:
        try:
            samples = self._file.read(min(count, 1 << 20), dtype="float32")
        except soundfile.LibsndfileError as error:
            raise self._cut_short(error.error_string) from None
        self._position += len(samples)
        if len(samples):
            return np.ascontiguousarray(samples.T)
        if self.length and self._position < self.length and self._length_is_exact():
            raise self._cut_short(f"{self.length / self._file.samplerate:.3f} s were promised")
        return None

    def _length_is_exact(self) -> bool:
        """An MP3 states its length only in a Xing or Info frame. Without one, the length is a guess."""
        if self._file.format != "MP3":
            return True
        with open(self._name, "rb") as file:
            tag = file.read(10)
            file.seek(10 + sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1])) if tag[:3] == b"ID3" else 0)
            return re.search(b"Xing|Info", file.read(64)) is not None

    def _cut_short(self, detail: str) -> FileError:
        seconds = self._position / self._file.samplerate
        return FileError(f"{self._name}: the file is truncated or damaged after {seconds:.3f} s ({detail})")

    def close(self) -> None:
        self._file.close()


def _ends_inside_a_page(name: str) -> bool:
    """An Ogg page has a 27-byte header whose last byte counts the segments, then their sizes, then the segments."""
    with open(name, "rb") as file:
        file.seek(max(0, os.path.getsize(name) - _LONGEST_OGG_PAGE))
        page = b"OggS\0" + file.read().rpartition(b"OggS\0")[2]
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])


def _wav_encoding(head: bytes) -> tuple[int, int]:
    """The format tag and the bits of a sample, or zeros for what is not a WAV file."""
    at = head.find(b"fmt ")
    if head[8:12] != b"WAVE" or not 0 < at <= len(head) - 24:
        return 0, 0
    order = ">" if head[:4] == b"RIFX" else "<"
    tag, bits = struct.unpack_from(f"{order}H12xH", head, at + 8)
    if tag == 0xFFFE and at <= len(head) - 34:  # the extensible header keeps the real tag further on
        (tag,) = struct.unpack_from(f"{order}H", head, at + 32)
    return tag, bits


def _read_wide_pcm(name: str) -> Reader:
    """PCM of more than 32 bits. It is so rare that reading it whole will do."""
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)
            warnings.filterwarnings("error", "Reached EOF")
            sr, samples = wavfile.read(name)
    except (ValueError, struct.error, UnboundLocalError, wavfile.WavFileWarning) as error:
        raise FileError(f"{name}: the file is truncated or damaged ({error})") from None
    if not samples.size:
        raise FileError(f"{name}: the file is empty; it has a header but no samples")
    return ArrayReader(samples.T / 2.0**63, sr)
