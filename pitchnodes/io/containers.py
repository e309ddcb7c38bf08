"""Telling from a file's bytes what it is, whether it is whole, and which decoder reads which section."""

import contextlib
import functools
import itertools
import os
import re

from . import ogg, pcm_headers
from .decoders import decode_any
from .libav import decode_with_ffmpeg, open_container
from .mpeg import is_mpeg, plan_mpeg
from .pieces import Plan, Unreadable
from .sections import Section, SectionFile, without_leading_tags, without_trailing_tags

_FLAC = rb"fLaC[\x00\x80]\x00\x00\x22"
_MATROSKA, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
# Containers that may hold a run of MP3 frames near their start, and VOC, which libsndfile misreads.
_ONLY_FFMPEG = re.compile(
    rb"""
    \x1a\x45\xdf\xa3 | ....(ftyp|moov|mdat|wide) | RIFF....AVI  # Matroska, MP4, AVI
    | (G.{187}){4} | \x00\x00\x01\xba | \x30\x26\xb2\x75  # MPEG transport and program streams, ASF
    | FLV\x01 | FWS | nut/ | \.RMF | Creative[ ]Voice
    """,
    re.DOTALL | re.VERBOSE,
)


def begins_like_sound(path: str) -> bool:
    """Whether a file is sound in one of the common formats, whatever its name."""
    with contextlib.suppress(OSError):
        section = without_leading_tags(Section(path, 0, os.path.getsize(path)))
        head = section.peek(0, 1024)
        if _ONLY_FFMPEG.match(head):
            return bool(has_sound_track(path))
        return bool(pcm_headers.MAGIC.match(head) or re.match(_FLAC, head) or head[:5] == ogg.MAGIC or is_mpeg(section))
    return False


def has_sound_track(path: str) -> bool | None:
    """None if the file does not open as a container."""
    import av

    with contextlib.suppress(OSError, av.FFmpegError), open(path, "rb") as file, open_container(file) as container:
        return bool(container.streams.audio)
    return None


def plan_file(section: Section, *, piped: bool = False) -> Plan:
    """``piped`` says that the writer could not go back to fill in sizes, so that their lack is no fault."""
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
    elif re.match(_FLAC, head):
        _plan_flac(bare, plan)
    elif _ONLY_FFMPEG.match(head):
        _check_size(bare)
        plan.parts.append((decode_with_ffmpeg, bare))
    elif is_mpeg(bare):
        plan_mpeg(bare, plan)
    else:
        plan.parts.append((decode_any, section))
    return section.part(section.size)


def _plan_flac(section: Section, plan: Plan) -> None:
    """libsndfile believes the header's length, which is stale in a file that was cut or joined without recoding."""
    decode = functools.partial(decode_with_ffmpeg, container_format="flac")
    with section.open() as file:
        edges = [*file.find_all(_FLAC), file.size]
    plan.parts += [(decode, without_trailing_tags(section.part(*span))) for span in itertools.pairwise(edges)]


def _check_size(section: Section) -> None:
    """FFmpeg ends without an error where an MP4, Matroska or AVI file was cut off."""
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


def _mp4_size(file: SectionFile) -> int:
    """The end of the last box that sound depends on. Each box begins with its size and name."""
    position = needed = 0
    while re.fullmatch(rb"[\w ]{4}", (head := file.peek(position, 16))[4:8]):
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
