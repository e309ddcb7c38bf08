"""Formats that name other files or addresses. They are refused, since a file is only its own bytes."""

import re

from .pieces import Unreadable
from .sections import Section, without_leading_tags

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
# These go by a file's name: a numbered row of pictures, scripts, and discs.
_BY_NAME = ("image2", "avisynth", "vapoursynth", "dvdvideo")
DEMUXERS = frozenset([*(demuxer for demuxer, _, _ in _KINDS), *_BY_NAME])


def refuse_playlist(section: Section) -> None:
    head = without_leading_tags(section).peek(0, _HEAD_BYTES).removeprefix(b"\xef\xbb\xbf").lstrip()
    for _, kind, beginning in _KINDS:
        if re.match(beginning, head, re.DOTALL):
            raise Unreadable(f"it is {kind}, which names other files or addresses; give the recordings themselves")
