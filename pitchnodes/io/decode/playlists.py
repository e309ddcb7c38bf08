"""Formats that name other files or addresses. They are refused, since a file is only its own bytes."""

import re
from collections.abc import Iterator

from .pieces import Unreadable
from .sections import Section, SectionFile, without_leading_tags

_HEAD_BYTES = 4096
# FFmpeg's demuxer, what its files are, and how they begin. The beginning only words the refusal.
_KINDS = (
    ("hls", "a playlist", rb"#EXTM3U|#EXTINF|\[playlist\]"),
    ("concat", "an ffconcat list", rb"ffconcat version"),
    ("dash", "a DASH manifest", rb"<.*<MPD\b|<MPD\b"),
    ("imf", "an IMF playlist", rb"<.*CompositionPlaylist\b"),
    ("sdp", "the description of a network stream", rb"(v=0\s.*)?c=IN IP[46]"),
    ("vobsub", "an index of subtitles", rb"# VobSub index file"),
    ("mlv", "a Magic Lantern film in several files", rb"MLVI"),
)
# These need no particular beginning; an M3U may be a bare list of names.
_PLAYLIST_SUFFIXES = (".m3u", ".m3u8", ".pls", ".xspf", ".asx", ".wpl")
# These go by a file's name: a numbered row of pictures, scripts, and discs.
_BY_NAME = ("image2", "avisynth", "vapoursynth", "dvdvideo")
DEMUXERS = frozenset([*(demuxer for demuxer, _, _ in _KINDS), *_BY_NAME])


def what_names_others(section: Section) -> str | None:
    """What the file is, if it is one that only names others."""
    head = without_leading_tags(section).peek(0, _HEAD_BYTES).removeprefix(b"\xef\xbb\xbf").lstrip()
    for _, kind, beginning in _KINDS:
        if re.match(beginning, head, re.DOTALL):
            return kind
    is_text = head and b"\0" not in head
    return "a playlist" if is_text and section.path.lower().endswith(_PLAYLIST_SUFFIXES) else None


def refuse_playlist(section: Section) -> None:
    if kind := what_names_others(section):
        raise _refusal(kind)


def refuse_reference_movie(section: Section) -> None:
    """A MOV or MP4 may keep its samples elsewhere. FFmpeg then finds none, or takes this file's bytes for them."""
    with section.open() as file:
        refers = any(_boxes(file, 0, file.size, b"moov", b"rmra"))  # a list of other films
        media = _boxes(file, 0, file.size, b"moov", b"trak", b"mdia", b"minf")
        if sound := next((track for track in media if any(_boxes(file, *track, b"smhd"))), None):
            for start, stop in _boxes(file, *sound, b"dinf", b"dref"):
                # A version and a count come first. An entry has flags, of which 1 means "this file", then a place.
                for first, last in _boxes(file, start + 8, stop, None):
                    entry = file.peek(first, min(last - first, _HEAD_BYTES))
                    refers |= any(entry[4:]) and not entry[3] & 1
    if refers:
        raise _refusal("a reference movie")


def _refusal(kind: str) -> Unreadable:
    return Unreadable(f"it is {kind}, which names other files or addresses; give the recordings themselves")


def _boxes(file: SectionFile, start: int, stop: int, *path: bytes | None) -> Iterator[tuple[int, int]]:
    """Where the content lies of each box that these names lead to. None stands for any name."""
    while start + 8 <= stop:
        head = file.peek(start, 16)
        size, content = int.from_bytes(head[:4]), start + 8
        if size == 1:
            size, content = int.from_bytes(head[8:]), start + 16
        if size < 8:
            return
        end = min(start + size, stop)
        if path[0] in (None, head[4:8]):
            yield from _boxes(file, content, end, *path[1:]) if path[1:] else [(content, end)]
        start = end
