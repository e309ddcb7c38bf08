"""Turning a section of a file into samples, piece by piece.

libsndfile gives exactly what ``librosa.load`` gives, so it decodes what it reads reliably. FFmpeg's libraries, through
PyAV, decode the rest.
"""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import soundfile

from .sections import Section

_PIECE_SAMPLES = 1 << 16
_SHORTEST_GAP = 0.25  # seconds; the time stamps of healthy files jitter by less
_LONGEST_GAP = 60.0  # a longer leap is a new clock, as where broadcasts were joined
# Each sample format of FFmpeg: its type, its value for silence, and its full scale.
_SAMPLE_FORMATS = {
    "u8": ("u1", 128, 2.0**7),
    "s16": ("i2", 0, 2.0**15),
    "s32": ("i4", 0, 2.0**31),
    "s64": ("i8", 0, 2.0**63),
    "flt": ("f4", 0, 1.0),
    "dbl": ("f8", 0, 1.0),
}


class Unreadable(Exception):
    """Why a file cannot be read, or not any further."""


class Sound(NamedTuple):
    """float32 samples shaped (channels, n), and how long the whole section probably lasts."""

    samples: np.ndarray
    rate: int
    total_seconds: float | None = None


class Notice(NamedTuple):
    """Something to tell the user about this place. ``lost_seconds`` of silence keep what follows on time."""

    text: str
    lost_seconds: float = 0.0


Pieces = Generator[Sound | Notice, None, None]
Decoder = Callable[[Section], Pieces]


@dataclass
class Plan:
    """How a file is read: its sections in order, what the user must be told, and the length if it is known."""

    parts: list[tuple[Decoder, Section]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    seconds: float | None = None


class _Unseeking(soundfile.SoundFile):
    """soundfile seeks after every read, which some decoders cannot do exactly."""

    def seekable(self) -> bool:
        return False


def decode_any(section: Section) -> Pieces:
    """With libsndfile if it knows the format, and else with FFmpeg."""
    with contextlib.ExitStack() as cleanup:
        path = os.fsencode(section.path) if os.name == "posix" else section.path
        source = path if section.is_whole_file else cleanup.enter_context(section.open())
        try:
            file = cleanup.enter_context(_Unseeking(source))
        except soundfile.LibsndfileError:
            yield from decode_with_ffmpeg(section)
            return
        if file.format == "MP3" and _ffmpeg_opens(section):  # libsndfile would stop at the length that it guessed
            yield from decode_with_ffmpeg(section)
        else:
            yield from _read_sound_file(file)


def _ffmpeg_opens(section: Section) -> bool:
    """It does not open an MP3 of a free bit rate."""
    with contextlib.closing(decode_with_ffmpeg(section)) as pieces, contextlib.suppress(Unreadable):
        return next(pieces, None) is not None
    return False


def _read_sound_file(file: soundfile.SoundFile) -> Pieces:
    seconds = file.frames / file.samplerate if file.frames < 2**62 else None
    count = 0
    try:
        while len(samples := file.read(_PIECE_SAMPLES, dtype="float32", always_2d=True)):
            count += len(samples)
            yield Sound(samples.T, file.samplerate, seconds)
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string) from None
    if seconds and count < file.frames and file.format not in ("MP3", "OGG"):  # their lengths are guesses
        raise Unreadable(f"{seconds:.3f} s were promised")


def decode_wide_pcm(section: Section, *, rate: int, channels: int, width: int, order: str) -> Pieces:
    """Bare integers of five to eight bytes, which neither library reads."""
    frame = channels * width
    with section.open() as file:
        while len(data := file.read(frame * _PIECE_SAMPLES)) >= frame:
            digits = np.frombuffer(data, np.uint8, len(data) // frame * frame).reshape(-1, width)
            low_zeros = (8 - width, 0) if order == "<" else (0, 8 - width)
            values = np.pad(digits, ((0, 0), low_zeros)).view(f"{order}i8").reshape(-1, channels)
            yield Sound((values.T / 2.0**63).astype(np.float32), rate, section.size / frame / rate)


def open_container(file: Any, container_format: str | None = None) -> Any:
    import av

    # A playlist that poses as audio must not make FFmpeg fetch anything.
    options = {"protocol_whitelist": "file"}
    return av.open(file, "r", container_format, container_options=options, metadata_errors="ignore")


def decode_with_ffmpeg(section: Section, container_format: str | None = None) -> Pieces:
    import av

    with section.open() as file:
        try:
            with open_container(file, container_format) as container:
                yield from _read_container(container)
        except av.FFmpegError as error:
            raise Unreadable(error.strerror) from None


def _read_container(container: Any) -> Pieces:
    tracks = container.streams.audio
    if not tracks:
        raise Unreadable("it has no sound track")
    track = tracks[0]
    if track.codec_context is None:
        raise Unreadable("there is no decoder for its sound")
    if len(tracks) > 1:
        yield Notice(f"only the first of its {len(tracks)} sound tracks is read")
    is_flac = container.format.name == "flac"
    if is_flac:
        track.codec_context.options = {"err_detect": "crccheck+explode"}
    total_seconds = container.duration and container.duration / 1e6
    expected: float | None = None  # when the next frame should begin
    undecoded = 0.0  # seconds, since the last good frame
    failed = False
    for frame in _frames(container, track):
        if isinstance(frame, float):
            failed, undecoded = True, undecoded + frame
            continue
        gap = 0.0 if expected is None or frame.time is None else frame.time - expected
        if not (1e-6 if is_flac or failed else _SHORTEST_GAP) < gap < _LONGEST_GAP:
            gap = undecoded
        if expected is not None and (failed or gap):
            yield Notice(f"{gap:.3f} s are missing or cannot be decoded, and count as silence", gap)
        elif undecoded > _SHORTEST_GAP:  # less is the usual start of a recorded stream
            yield Notice(f"{gap:.3f} s cannot be decoded, and count as silence", gap)
        failed, undecoded = False, 0.0
        expected = (frame.time if frame.time is not None else expected or 0.0) + frame.samples / frame.sample_rate
        yield Sound(_samples_of(frame), frame.sample_rate, total_seconds)
    if failed and (is_flac or expected is None):
        raise Unreadable("its last frame cannot be decoded" if expected else "its sound cannot be decoded")
    if failed:
        yield Notice("the rest cannot be decoded and is left out; the file may be cut short")


def _frames(container: Any, track: Any) -> Iterator[Any]:
    """The track's frames, and in place of each packet that fails, its seconds."""
    import av

    for packet in container.demux(track):
        try:
            yield from (frame for frame in packet.decode() if frame.samples)
        except av.FFmpegError:
            if packet.size:
                yield float((packet.duration or 0) * (packet.time_base or 0))


def _samples_of(frame: Any) -> np.ndarray:
    dtype, silence, full_scale = _SAMPLE_FORMATS[frame.format.name.removesuffix("p")]
    channels, planes = frame.layout.nb_channels, frame.planes
    if frame.format.is_planar:
        values = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes[:channels]])
    else:
        values = np.frombuffer(planes[0], dtype, frame.samples * channels).reshape(-1, channels).T
    with np.errstate(over="ignore"):  # the reader's user reports what is not finite
        return (values.astype(np.float32) - np.float32(silence)) / np.float32(full_scale)
