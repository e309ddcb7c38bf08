"""Decoding with FFmpeg's libraries, through PyAV."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import playlists
from .ffmpeg_program import decode_with_program
from .pieces import Notice, Pieces, Sound, Unreadable, assumed_layout
from .sections import Section

_PIECE_SAMPLES = 1 << 14
_SHORTEST_GAP = 0.25  # seconds; the time stamps of healthy files jitter by less
_LONGEST_GAP = 60.0  # a longer leap is a new clock, as where broadcasts were joined
_ROUNDING = 0.0015  # seconds; Matroska and FLV count milliseconds
_LATEST_START = 3600.0  # seconds; sound that seems to begin later still has another clock than its picture
_LONGEST_AAC_FRAME = 8192  # bytes
# Each sample format of FFmpeg: its type, its value for silence, and its full scale.
_SAMPLE_FORMATS = {
    "u8": ("u1", 128, 2.0**7),
    "s16": ("i2", 0, 2.0**15),
    "s32": ("i4", 0, 2.0**31),
    "s64": ("i8", 0, 2.0**63),
    "flt": ("f4", 0, 1.0),
    "dbl": ("f8", 0, 1.0),
}


@functools.cache
def _allowed_demuxers() -> str:
    import av

    # Those that read no file open devices and addresses by themselves.
    formats = (av.ContainerFormat(name) for name in av.formats_available - playlists.DEMUXERS)
    demuxers = (av.ContainerFormat(each.name, "r") for each in formats if each.is_input)
    return ",".join(sorted(demuxer.name for demuxer in demuxers if not demuxer.no_file))


def open_container(file: Any, container_format: str | None = None) -> Any:
    import av

    # FFmpeg reads through ``file`` alone. With no protocol, even a demuxer that we do not know can open nothing.
    options = {"protocol_whitelist": "none", "format_whitelist": _allowed_demuxers()}
    # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    return av.open(file, "r", container_format, container_options=options, **lenient)


def decode_with_ffmpeg(section: Section, container_format: str | None = None) -> Pieces:
    import av

    with section.open() as file:
        try:
            with open_container(file, container_format) as container:
                tracks = container.streams.audio
                if not tracks:
                    raise Unreadable("it has no sound track")
                if len(tracks) > 1:
                    yield Notice(f"only the first of its {len(tracks)} sound tracks is read")
                if tracks[0].codec_context is None:
                    yield from _before_the_sound(container, _start_of(tracks[0]))
                    yield from decode_with_program(section, container.format.name)
                    return
                if container.format.long_name.startswith("PCM "):
                    yield assumed_layout(tracks[0].channels, tracks[0].rate)
                yield from _read_track(container, tracks[0])
        except av.FFmpegError as error:
            raise Unreadable(error.strerror) from None


def _read_track(container: Any, track: Any) -> Pieces:
    """What is missing or cannot be decoded becomes silence, so that all later times stay right."""
    is_flac = container.format.name == "flac"
    if is_flac:
        track.codec_context.options = {"err_detect": "crccheck+explode"}
    gathered = _Gathered(container.duration and container.duration / 1e6)
    expected: float | None = None  # when the next frame should begin
    failures: list[float] = []  # the seconds of each packet that failed since the last good frame
    for frame in _frames(container, track):
        if isinstance(frame, float):
            failures.append(frame)
            continue
        time = frame.time
        gap = 0.0 if expected is None or time is None else time - expected
        if not (1e-6 if is_flac or failures else _SHORTEST_GAP) < gap < _LONGEST_GAP:
            gap = sum(failures)
        if expected is None:
            yield from _before_the_sound(container, time and time - gap * (gap > _SHORTEST_GAP))
        # A recorded stream usually begins with a few packets that depend on earlier ones.
        if gap > _SHORTEST_GAP or (expected is not None and (gap or failures)):
            yield from gathered.take()
            yield _notice_of(gap)
        failures.clear()
        expected = (time if time is not None else expected or 0.0) + frame.samples / frame.sample_rate
        yield from gathered.add(frame)
    yield from gathered.take()
    if failures and (is_flac or expected is None):
        raise Unreadable("its last frame cannot be decoded" if expected else "its sound cannot be decoded")
    if failures:
        yield Notice("the rest cannot be decoded and is left out; the file may be cut short")


def _before_the_sound(container: Any, start: float | None) -> Iterator[Notice]:
    """Silence from a film's first picture until its sound begins, so that times are the film's own."""
    films = (video for video in container.streams.video if not video.disposition & video.disposition.attached_pic)
    starts = [time for video in films if (time := _start_of(video)) is not None]
    late = start - min(starts) if starts and start is not None else 0.0
    if late > _LATEST_START:
        yield Notice(f"its sound seems to begin {late:.0f} s after its picture; times count from the sound's start")
    elif late > _ROUNDING:
        yield Notice("", late)


def _start_of(stream: Any) -> float | None:
    return None if stream.start_time is None else float(stream.start_time * stream.time_base)


def _notice_of(gap: float) -> Notice:
    if gap:
        return Notice(f"{gap:.3f} s are missing or cannot be decoded, and count as silence", gap)
    return Notice("a packet cannot be decoded and is left out, so later times may be early")


class _Gathered:
    """Frames are short, and converting each by itself would cost more than decoding it."""

    def __init__(self, total_seconds: float | None) -> None:
        import av

        self._total_seconds, self._new_queue = total_seconds, av.AudioFifo
        self._queue = self._new_queue()

    def add(self, frame: Any) -> list[Sound]:
        frame.pts = None  # or the queue insists on unbroken time stamps
        try:
            self._queue.write(frame)
        except ValueError:  # the rate, the channels or the type of samples have changed
            earlier, self._queue = self.take(), self._new_queue()
            self._queue.write(frame)
            return earlier
        return self.take() if self._queue.samples >= _PIECE_SAMPLES else []

    def take(self) -> list[Sound]:
        frame = self._queue.read()
        return [] if frame is None else [Sound(_samples_of(frame), frame.sample_rate, self._total_seconds)]


def _frames(container: Any, track: Any) -> Iterator[Any]:
    """The track's frames, and in place of each packet that fails, its seconds."""
    import av

    size = unread = container.size
    try:
        for packet in container.demux(track):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                if packet.size:
                    yield float((packet.duration or 0) * (packet.time_base or 0))
            unread = size - (packet.pos or 0) - packet.size * (not packet.is_corrupt)
    except av.FFmpegError:
        if container.format.name == "aac" and unread < _LONGEST_AAC_FRAME:  # the end of a recorded stream
            yield 0.0
        elif unread > 0:  # a few formats report the very end of the file as an error
            raise


def _samples_of(frame: Any) -> np.ndarray:
    dtype, silence, full_scale = _SAMPLE_FORMATS[frame.format.name.removesuffix("p")]
    channels, planes = frame.layout.nb_channels, frame.planes
    if frame.format.is_planar:
        values = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes[:channels]])
    else:
        values = np.frombuffer(planes[0], dtype, frame.samples * channels).reshape(-1, channels).T
    with np.errstate(over="ignore"):  # the reader's user reports what is not finite
        return (values.astype(np.float32) - np.float32(silence)) / np.float32(full_scale)
