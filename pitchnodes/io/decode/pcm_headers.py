"""WAV and its kin, whose headers state the size of the sound: rightly, too small after a crash, or too large.

Decoders believe a size that is too small, and quietly shorten one that is too large.
"""

import contextlib
import functools
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .decoders import decode_any, decode_wide_pcm
from .mpeg import plan_mpeg
from .pieces import Plan, Unreadable
from .sections import Section, SectionFile, tag_size, without_trailing_tags

MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff.{20}wave|FORM....AIF[FC]|caff\x00\x01|\.snd", re.DOTALL)
_LARGEST_PART = 1 << 30  # any header can state this
_LONGEST_HEADER = 1 << 26
_USUAL_HEADER = 4096  # at most
_TOO_FEW_BYTES = 16  # to be worth a word
_METADATA = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"smpl", b"bext", b"iXML", b"_PMX", b"JUNK", b"PEAK", b"ANNO")
_NAME = re.compile(rb"[!-~][ -~]{3}")
_PCM, _MPEG_TAGS, _EXTENSIBLE = 1, (0x50, 0x55), 0xFFFE


class _Chunks(NamedTuple):
    """How a format lays out its chunks: a name, a size, and a body that is padded to ``alignment``."""

    first: int
    size_format: str
    alignment: int = 2
    name_bytes: int = 4
    size_counts_head: bool = False

    @property
    def head_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size_format)

    def walk(self, file: SectionFile, position: int) -> Iterator[tuple[bytes, int, int]]:
        """Each chunk's name, and the start and size of its body."""
        while len(head := file.peek(position, self.head_bytes)) == self.head_bytes:
            (size,) = struct.unpack_from(self.size_format, head, self.name_bytes)
            size = max(0, size - self.head_bytes * self.size_counts_head)
            yield head[:4], position + self.head_bytes, size
            position += self.head_bytes + size + -size % self.alignment


_RIFF = _Chunks(12, "<I")
_CHUNKS = {
    b"RIFF": _RIFF,
    b"RF64": _RIFF,
    b"BW64": _RIFF,
    b"RIFX": _Chunks(12, ">I"),
    b"FORM": _Chunks(12, ">I"),
    b"riff": _Chunks(40, "<Q", alignment=8, name_bytes=16, size_counts_head=True),
    b"caff": _Chunks(8, ">Q", alignment=1),
}


class _Encoding(NamedTuple):
    """The start of a WAV file's format chunk. Of other formats only ``block``, a size to cut the sound at, is known."""

    tag: int = 0
    channels: int = 0
    rate: int = 0
    bytes_per_second: int = 0
    block: int = 1
    bits: int = 0


class _Layout(NamedTuple):
    """Where the sound begins, its stated size, and the field that states it, which counts ``size_extra`` more."""

    start: int
    size: int
    size_at: int
    size_format: str
    size_extra: int
    encoding: _Encoding


def plan_pcm(section: Section, plan: Plan, *, piped: bool) -> Section:
    """Add the sound that the section begins with to the plan. Returns what was joined on behind it."""
    with section.open() as file:
        chunks = _CHUNKS.get(file.peek(0, 4))
        try:
            layout = _au_layout(file) if chunks is None else _chunked_layout(file, chunks)
        except struct.error:
            layout = None
        if layout is None and file.size <= _USUAL_HEADER:
            raise Unreadable("the file is truncated or damaged; its header is not complete")
        if layout is None or layout.start > _LONGEST_HEADER:  # the decoders know more quirks
            plan.parts.append((decode_any, section))
            return section.part(section.size)
        present = max(0, file.size - layout.start)
        unknown = _is_placeholder(layout.size, present)
        if unknown and _LARGEST_PART < present < layout.size < 2**32 - 1:  # so large a size may have been meant
            plan.notices.append(f"it holds {present} of the {layout.size} bytes that its header states")
        counts_header = layout.size in (file.size, file.size - 8)  # a mistake of some writers
        if layout.size > present + 8 and not (unknown or counts_header):
            raise Unreadable(f"the file is truncated; it holds {present} of {layout.size} bytes")
        end = None if unknown else _end_of_metadata(file, layout.start + layout.size, chunks, layout.size == 0)
        if end is not None:
            _add_sound(section.part(0, end), layout, min(layout.size, present), plan, stated=True)
            return section.part(end)
    size = _without_trailing_metadata(section.part(layout.start)).size
    if not (unknown or (piped and layout.size == 0)):
        plan.notices.append(
            f"its header states {layout.size} bytes of sound but {size} follow, "
            "as when a recording is not finished; all of them are read"
        )
    _add_sound(section, layout, size, plan, stated=False)
    return section.part(section.size)


def _is_placeholder(size: int, present: int) -> bool:
    """Programs that write to a pipe put a huge size in the header."""
    return size in (2**31 - 1, 2**32 - 1) or (size > present and (0x7F000000 <= size < 2**32 or size >= 2**62))


def describe_encoding(section: Section) -> str | None:
    """A WAV file's encoding, for the message that it cannot be decoded."""
    layout = None
    with section.open() as file, contextlib.suppress(struct.error):
        layout = _chunked_layout(file, chunks) if (chunks := _CHUNKS.get(file.peek(0, 4))) else None
    if layout is None or layout.encoding.tag in (0, _PCM) or not layout.size:
        return None
    return f"its WAV encoding ({layout.encoding.bits} bits, tag 0x{layout.encoding.tag:04X})"


def _au_layout(file: SectionFile) -> _Layout:
    start, size, _, _, channels = struct.unpack(">5I", file.peek(4, 20))
    return _Layout(start, size, 8, ">I", 0, _Encoding(block=24 * channels))


def _chunked_layout(file: SectionFile, chunks: _Chunks) -> _Layout | None:
    order, is_caf = chunks.size_format[0], file.peek(0, 4) == b"caff"
    encoding, wide_size_at = _Encoding(), None
    for name, body, size in chunks.walk(file, chunks.first):
        if name == b"fmt ":
            encoding = _Encoding(*struct.unpack(f"{order}HHIIHH", file.peek(body, 16)))
            if encoding.tag == _EXTENSIBLE:  # the real tag is further on
                encoding = encoding._replace(tag=struct.unpack(f"{order}H", file.peek(body + 24, 2))[0])
        elif name == b"COMM":  # a multiple of each sample width, and of the 34 bytes of an IMA block
            encoding = _Encoding(block=24 * 17 * struct.unpack(">H", file.peek(body, 2))[0])
        elif name == b"ds64":
            wide_size_at = body + 8
        elif name == b"data" and wide_size_at is not None:
            return _Layout(body, struct.unpack("<Q", file.peek(wide_size_at, 8))[0], wide_size_at, "<Q", 0, encoding)
        elif name in (b"data", b"SSND"):
            # AIFF and CAF put a few fields between the size and the sound.
            fields = 8 + struct.unpack(">I", file.peek(body, 4))[0] if name == b"SSND" else 4 * is_caf
            size_at = body - struct.calcsize(chunks.size_format)
            extra = fields + chunks.head_bytes * chunks.size_counts_head
            return _Layout(body + fields, max(0, size - fields), size_at, chunks.size_format, extra, encoding)
        elif not any(name):
            break
    return None


def _end_of_metadata(file: SectionFile, position: int, chunks: _Chunks | None, empty: bool) -> int | None:
    """Where the file ends or another begins, if only chunks, tags and padding follow ``position``. Else it is sound."""
    met_metadata = False
    while position < file.size:
        # Some writers leave out the padding after an odd size.
        starts = (position, position + -position % chunks.alignment) if chunks else (position,)
        joined = [start for start in starts if MAGIC.match(file.peek(start, 32))]
        if joined:
            return joined[0]
        ends = [end for start in starts if (end := _end_of_chunk(file, start, chunks))]
        if not ends:
            rest = without_trailing_tags(file.section.part(position)).size
            is_padding = rest < _TOO_FEW_BYTES or (not empty and file.is_blank(position, position + rest))
            return file.size if is_padding or met_metadata else None
        met_metadata |= any(file.peek(start, 4) in _METADATA for start in starts)
        position, empty = ends[0], False
    return file.size


def _end_of_chunk(file: SectionFile, position: int, chunks: _Chunks | None) -> int | None:
    if size := tag_size(file, position):
        return position + size
    if chunks is None:
        return None
    name, body, size = next(chunks.walk(file, position), (b"", 0, 0))
    is_named = _NAME.fullmatch(name) or (chunks.name_bytes > 4 and size)  # a long name is any bytes
    return body + size if name in _METADATA or (is_named and body + size <= file.size) else None


def _without_trailing_metadata(sound: Section) -> Section:
    """A writer that cannot go back to mend the header may still append a list of tags."""
    sound = without_trailing_tags(sound)
    start = max(0, sound.size - (1 << 16))
    tail = sound.peek(start, sound.size - start)
    for chunk in re.finditer(rb"LIST(....)(INFO|adtl)", tail, re.DOTALL):
        if 0 <= len(tail) - chunk.start(2) - int.from_bytes(chunk[1], "little") <= 1:
            return sound.part(0, start + chunk.start())
    return sound


def _add_sound(section: Section, layout: _Layout, size: int, plan: Plan, *, stated: bool) -> None:
    encoding, sound = layout.encoding, section.part(layout.start, layout.start + size)
    if not size:
        return
    if encoding.tag in _MPEG_TAGS:
        plan_mpeg(sound, plan)
    elif encoding.tag == _PCM and encoding.channels and encoding.rate and 4 < encoding.block / encoding.channels <= 8:
        width, order = encoding.block // encoding.channels, layout.size_format[0]
        decode = functools.partial(
            decode_wide_pcm, rate=encoding.rate, channels=encoding.channels, width=width, order=order
        )
        plan.parts.append((decode, sound))
    elif stated:
        plan.parts.append((decode_any, section))
    else:
        # The decoder is shown a header with the right size. What is too large for that is read in several parts.
        header, block = bytearray(section.peek(0, layout.start)), max(1, encoding.block)
        step = _LARGEST_PART // block * block if layout.size_format[1] == "I" else size
        for start in range(0, size, max(step, 1)):
            stop = min(start + step, size)
            struct.pack_into(layout.size_format, header, layout.size_at, stop - start + layout.size_extra)
            if header[:4] in (b"RIFF", b"RIFX", b"FORM"):
                struct.pack_into(layout.size_format, header, 4, len(header) - 8 + stop - start)
            plan.parts.append((decode_any, sound.part(start, stop, bytes(header))))
