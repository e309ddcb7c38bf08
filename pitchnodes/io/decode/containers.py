"""Telling from a file's bytes what it is, whether it is whole, and which decoder reads which section."""

import contextlib
import functools
import itertools
import os
import re

from . import ogg, pcm_headers
from .decoders import decode_any
from .flac import flac_decoder
from .libav import decode_with_ffmpeg, open_container
from .mpeg import is_mpeg, plan_mpeg
from .pieces import Plan, Unreadable
from .playlists import refuse_playlist, refuse_reference_movie, what_names_others
from .sections import Section, SectionFile, without_leading_tags, without_trailing_tags

# Formats whose decoders stop or stumble where another file was joined on, by bytes that only begin such a file.
# FFmpeg reads all but FLAC; libsndfile misreads VOC.
_BEGINNINGS = {
    "flac": rb"fLaC[\x00\x80]\x00\x00\x22",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9\x00\xaa",
    "flv": rb"FLV\x01[\x04\x05]\x00\x00\x00\x09\x00\x00\x00\x00",
    "tta": rb"TTA1\x01\x00[\x01-\x08]\x00",
    "voc": rb"Creative Voice F",
}
_MATROSKA, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
# Containers that may hold a run of MP3 frames near their start.
_CONTAINERS = re.compile(
    rb"""
    \x1a\x45\xdf\xa3 | ....(ftyp|moov|mdat|wide) | RIFF....AVI  # Matroska, MP4, AVI
    | (G.{187}){4} | \x00\x00\x01\xba  # MPEG transport and program streams
    | FWS | nut/ | \.RMF
    """,
    re.DOTALL | re.VERBOSE,
)


def begins_like_sound(path: str) -> bool:
    """Whether a file is sound in one of the common formats, whatever its name, or a playlist that stands for sound."""
    with contextlib.suppress(OSError):
        section = without_leading_tags(Section(path, 0, os.path.getsize(path)))
        head = section.peek(0, 1024)
        if what_names_others(section) or _format_by_beginning(head) == "flac":
            return True
        if _CONTAINERS.match(head) or _format_by_beginning(head):
            return bool(has_sound_track(path))
        return bool(pcm_headers.MAGIC.match(head) or head[:5] == ogg.MAGIC or is_mpeg(section))
    return False


def has_sound_track(path: str) -> bool | None:
    """None if the file does not open as a container."""
    import av

    with contextlib.suppress(OSError, av.FFmpegError), open(path, "rb") as file, open_container(file) as container:
        return bool(container.streams.audio)
    return None


def plan_file(section: Section, *, piped: bool = False) -> Plan:
    """``piped`` says that the writer could not go back to fill in sizes, so that their lack is no fault."""
    refuse_playlist(section)
    plan = Plan()
    while section.size:
        section = _plan_next(section, plan, piped)
    return plan


def _plan_next(section: Section, plan: Plan, piped: bool) -> Section:
    """Add the file that the section begins with to the plan. Returns what was joined on behind it."""
    bare = without_leading_tags(section)
    head = bare.peek(0, 1024)
    if pcm_headers.MAGIC.match(head):
        return pcm_headers.plan_pcm(bare, plan, piped=piped)
    if head.startswith(ogg.MAGIC):
        ogg.plan_ogg(bare, plan)
    elif container_format := _format_by_beginning(head):
        _plan_joined(bare, plan, container_format)
    elif _CONTAINERS.match(head):
        end = _end_of_container(bare)
        refuse_reference_movie(bare.part(0, end))
        plan.parts.append((decode_with_ffmpeg, bare.part(0, end)))
        return bare.part(end)
    elif is_mpeg(bare):
        plan_mpeg(bare, plan)
    else:
        plan.parts.append((decode_any, section))
    return section.part(section.size)


def _format_by_beginning(head: bytes) -> str | None:
    return next((name for name, beginning in _BEGINNINGS.items() if re.match(beginning, head)), None)


def _plan_joined(section: Section, plan: Plan, container_format: str) -> None:
    with section.open() as file:
        edges = [*file.find_all(_BEGINNINGS[container_format]), file.size]
    parts = [section.part(*span) for span in itertools.pairwise(edges)]
    if container_format == "flac":
        plan.parts += [(flac_decoder(part), part) for part in map(without_trailing_tags, parts)]
    else:
        decode = functools.partial(decode_with_ffmpeg, container_format=container_format)
        plan.parts += [(decode, part) for part in parts]


def _end_of_container(section: Section) -> int:
    """Where another file was joined on, or else the end. FFmpeg itself does not notice that one was cut off."""
    with section.open() as file:
        head = file.peek(0, 8)
        if head.startswith(_MATROSKA):
            stated = _matroska_size(file)
        elif head.startswith(b"RIFF"):
            stated = 8 + int.from_bytes(head[4:], "little")
            stated = 0 if stated >= 2**31 else stated  # written to a pipe
        else:
            stated = _mp4_size(file)
        if stated > section.size + 8:
            raise Unreadable(f"the file is truncated; it holds {section.size} of {stated} bytes")
        is_joined = stated and re.match(_MATROSKA + b"|....ftyp", file.peek(stated, 8), re.DOTALL)
    return stated if is_joined else section.size


def _mp4_size(file: SectionFile) -> int:
    """Where the next file begins, or else the last box ends that sound depends on. A box has a size, then a name."""
    position = needed = 0
    while re.fullmatch(rb"[\w ]{4}", (head := file.peek(position, 16))[4:8]):
        if head[4:8] == b"ftyp" and needed:
            return position
        size = int.from_bytes(head[:4])
        size = int.from_bytes(head[8:]) if size == 1 else size
        if size < 8:  # it runs to the end of the file
            break
        position += size
        if head[4:8] in (b"mdat", b"moov", b"moof"):
            needed = position
    return needed


def _matroska_size(file: SectionFile) -> int:
    """The end of the segment, or 0 if it was written live. A size's leading zeros tell how many bytes it has."""
    head = file.peek(0, 256)
    start = head.find(_SEGMENT) + len(_SEGMENT)
    if not len(_SEGMENT) <= start < len(head):
        return 0
    width = 9 - head[start].bit_length()
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(head[start : start + width]) & unknown
    return 0 if size == unknown else start + width + size
