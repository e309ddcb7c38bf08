"""Ogg files. Joined files and recorded radio are chains of links, and decoders stop after the first link."""

import functools
import struct
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

from .decoders import decode_any
from .libav import decode_with_ffmpeg
from .pieces import Decoder, Plan, Unreadable
from .sections import Section, SectionFile, without_trailing_tags

MAGIC = b"OggS\0"
_HEAD = struct.Struct("<5sBqIIIB")
_BEGINS_STREAM, _ENDS_STREAM = 2, 4
_VORBIS_HEADER_BYTES = 30
_HARMLESS_JUNK = 4096  # bytes after the end of a link
_MIRRORED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    size: int
    flags: int
    stream: int
    number: int
    granule: int  # the samples up to the last packet that ends here, or -1 if none does
    segments: bytes  # their sizes
    body: bytes


class _VorbisLength:
    """Counts samples by the sizes of the packets' blocks, since decoders stop where the time stamps say."""

    def __init__(self, identification: bytes) -> None:
        self._block_sizes = 1 << (identification[28] & 15), 1 << (identification[28] >> 4)
        self._counted, self._stated, self._begins_packet, self._went_back = 0, 0, True, False

    def add(self, page: _Page) -> None:
        position = 0
        for size in page.segments:
            # The lowest bit marks a header. In libvorbis and FFmpeg the next one marks a long block.
            if self._begins_packet and size and not page.body[position] & 1:
                self._counted += self._block_sizes[page.body[position] >> 1 & 1] // 2
            position += size
            self._begins_packet = size < 255
        if page.granule >= 0:
            self._went_back |= page.granule < self._stated
            self._stated = page.granule

    @property
    def is_understated(self) -> bool:
        """A healthy file leaves out its first packet and part of its last ones."""
        return self._went_back or self._counted > self._stated + 2 * self._block_sizes[1]


@dataclass
class _Link:
    """``next_pages`` has the number that each stream's next page should have."""

    start: int
    stop: int
    next_pages: dict[int, int] = field(default_factory=dict)
    has_sound: bool = False
    has_holes: bool = False
    ended: bool = False
    vorbis: _VorbisLength | None = None

    @property
    def is_understated(self) -> bool:
        return self.vorbis is not None and len(self.next_pages) == 1 and self.vorbis.is_understated

    def decoder(self) -> Decoder:
        # libsndfile reads only a file of one stream, and closes up holes without a word.
        if len(self.next_pages) > 1 or self.has_holes or self.is_understated:
            return functools.partial(decode_with_ffmpeg, container_format="ogg")
        return decode_any


def plan_ogg(section: Section, plan: Plan) -> None:
    section = without_trailing_tags(section)
    links: list[_Link] = []
    with section.open() as file:
        position, in_headers, lost = 0, False, 0
        while position < file.size:
            page = _page_at(file, position)
            if page is None:
                found = (start for start in file.find_all(MAGIC, position + 1) if _page_at(file, start))
                start = next(found, file.size)
                is_cut = MAGIC.startswith(file.peek(position, len(MAGIC)))
                if is_cut and start == file.size and len(links) < 2:
                    raise Unreadable("the file is truncated or damaged; its last Ogg page is not whole")
                after_end = bool(links) and links[-1].ended and not is_cut
                if not (after_end and (start - position < _HARMLESS_JUNK or file.is_blank(position, start))):
                    lost += start - position
                position = start
                continue
            begins = bool(page.flags & _BEGINS_STREAM)
            if not links or (begins and not in_headers):
                links.append(_Link(position, position))
            link, in_headers = links[-1], begins
            link.has_holes |= page.number != link.next_pages.get(page.stream, page.number)
            link.has_sound |= not begins and page.granule > 0
            if begins and page.body.startswith(b"\x01vorbis") and len(page.body) >= _VORBIS_HEADER_BYTES:
                link.vorbis = _VorbisLength(page.body)
            elif link.vorbis is not None:
                link.vorbis.add(page)
            link.next_pages[page.stream] = page.number + 1
            link.ended = bool(page.flags & _ENDS_STREAM)
            link.stop = position = position + page.size
    if lost:
        plan.notices.append(f"{lost} bytes are no whole Ogg pages, and any sound in them is left out")
    if any(link.is_understated for link in links):
        plan.notices.append(
            "it holds more sound than its time stamps say; that is read, but players may show other times"
        )
    plan.parts += [
        (link.decoder(), section.part(link.start, link.stop)) for link in links if link.has_sound or link.is_understated
    ]


def _page_at(file: SectionFile, position: int) -> _Page | None:
    """A whole page with the right checksum. Its head ends in the count of its segments, whose sizes follow."""
    head = file.peek(position, _HEAD.size + 255)
    if len(head) < _HEAD.size or not head.startswith(MAGIC):
        return None
    _, flags, granule, stream, number, checksum, segments = _HEAD.unpack_from(head)
    size = _HEAD.size + segments + sum(head[_HEAD.size : _HEAD.size + segments])
    page = file.peek(position, size)
    if len(page) < size or _checksum(page[:22] + bytes(4) + page[26:]) != checksum:
        return None
    body = _HEAD.size + segments
    return _Page(size, flags, stream, number, granule, page[_HEAD.size : body], page[body:])


def _checksum(data: bytes) -> int:
    """Ogg's CRC is zlib's with every bit order reversed, and without the inversions at the start and the end."""
    mirrored = zlib.crc32(data.translate(_MIRRORED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED_BITS), "big")
