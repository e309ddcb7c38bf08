"""Decoding with libsndfile, which gives exactly what ``librosa.load`` gives, and falling back on FFmpeg."""

import contextlib
import os

import numpy as np
import soundfile

from .libav import decode_with_ffmpeg
from .pieces import Pieces, Sound, Unreadable, assumed_layout
from .sections import Section

_PIECE_SAMPLES = 1 << 16
_ROUNDING = 1e-7  # seconds, far less than a sample


class _Unseeking(soundfile.SoundFile):
    """soundfile seeks after every read, which some decoders cannot do exactly."""

    def seekable(self) -> bool:
        return False


def decode_any(section: Section) -> Pieces:
    """With libsndfile if it knows the format, and else with FFmpeg."""
    # libsndfile takes these for MP3, of which it reads only the length that it guesses, and prints complaints.
    like_mp3 = section.path.lower().endswith(".mp3") or section.peek(0, 3).startswith((b"\xff", b"ID3"))
    if like_mp3 and _ffmpeg_reads(section):
        yield from decode_with_ffmpeg(section)
        return
    with contextlib.ExitStack() as cleanup:
        # With a name, libsndfile knows headerless formats by their suffix, and finds the resource fork in which a
        # Sound Designer II file keeps its own header. No file's content makes it look anywhere else.
        path = os.fsencode(section.path) if os.name == "posix" else section.path
        source = path if section.is_whole_file else cleanup.enter_context(section.open())
        try:
            file = cleanup.enter_context(_Unseeking(source))
        except (soundfile.LibsndfileError, TypeError):  # the latter for a name that ends in .raw
            yield from decode_with_ffmpeg(section)
        else:
            yield from _read_sound_file(file, section)


def _ffmpeg_reads(section: Section) -> bool:
    """It does not read an MP3 of a free bit rate."""
    with contextlib.closing(decode_with_ffmpeg(section)) as pieces, contextlib.suppress(Unreadable):
        return next(pieces, None) is not None
    return False


def _read_sound_file(file: soundfile.SoundFile, section: Section) -> Pieces:
    seconds = file.frames / file.samplerate if file.frames < 2**62 else None
    if file.format == "RAW" and file.subtype != "GSM610":  # libsndfile goes by the suffix; only GSM has one rate
        yield assumed_layout(file.channels, file.samplerate)
    count = 0
    try:
        while len(samples := file.read(_PIECE_SAMPLES, dtype="float32", always_2d=True)):
            count += len(samples)
            yield Sound(samples.T, file.samplerate, seconds)
    except soundfile.LibsndfileError as error:
        if file.format not in ("OGG", "FLAC"):
            raise Unreadable(error.error_string) from None
        # It gives up at damage, and where Opus was joined without recoding, over time stamps that are slightly off.
        yield from _after(count / file.samplerate, decode_with_ffmpeg(section, file.format.lower()))
        return
    if seconds and count < file.frames and file.format not in ("MP3", "OGG"):  # their lengths are guesses
        raise Unreadable(f"{seconds:.3f} s were promised")


def _after(seconds: float, pieces: Pieces) -> Pieces:
    with contextlib.closing(pieces):
        for piece in pieces:
            if isinstance(piece, Sound) and seconds > 0:
                skipped = round(seconds * piece.rate)
                seconds -= piece.samples.shape[-1] / piece.rate
                piece = piece._replace(samples=piece.samples[:, skipped:])
            if seconds < _ROUNDING:
                yield piece


def decode_wide_pcm(section: Section, *, rate: int, channels: int, width: int, order: str) -> Pieces:
    """Bare integers of five to eight bytes, which neither library reads."""
    frame = channels * width
    with section.open() as file:
        while len(data := file.read(frame * _PIECE_SAMPLES)) >= frame:
            digits = np.frombuffer(data, np.uint8, len(data) // frame * frame).reshape(-1, width)
            low_zeros = (8 - width, 0) if order == "<" else (0, 8 - width)
            values = np.pad(digits, ((0, 0), low_zeros)).view(f"{order}i8").reshape(-1, channels)
            yield Sound((values.T / 2.0**63).astype(np.float32), rate, section.size / frame / rate)
