"""Stretches of a file, and the tags that wrap sound."""

import dataclasses
import io
import os
import re
from collections.abc import Iterator
from typing import Any

_SCAN_BYTES = 1 << 20
_ID3V1_BYTES = 128
_APE_HEADER_BYTES = 32


@dataclasses.dataclass(frozen=True)
class Section:
    """The bytes of the file ``path`` from ``start`` to ``stop``, which a decoder sees behind ``header``."""

    path: str
    start: int
    stop: int
    header: bytes = b""

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def is_whole_file(self) -> bool:
        return not self.header and self.size == os.path.getsize(self.path)

    def part(self, start: int, stop: int | None = None, header: bytes = b"") -> "Section":
        """A stretch of this one, counted from its start."""
        end = self.stop if stop is None else min(self.stop, self.start + stop)
        return Section(self.path, min(self.start + start, end), end, header)

    def open(self) -> "SectionFile":
        return SectionFile(self)

    def peek(self, position: int, count: int) -> bytes:
        with self.open() as file:
            return file.peek(position, count)


class SectionFile(io.RawIOBase):
    """A section as a file of its own."""

    def __init__(self, section: Section) -> None:
        self.name, self.size = section.path, len(section.header) + section.size
        self.section, self._position = section, 0
        self._file = open(section.path, "rb")  # noqa: SIM115

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        self._position = max(0, origin + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.peek(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def peek(self, position: int, count: int) -> bytes:
        """Up to ``count`` bytes from ``position`` on."""
        count = min(count, self.size - position)
        if count <= 0 or position < 0:
            return b""
        header = self.section.header
        data = header[position : position + count]
        self._file.seek(self.section.start + max(0, position - len(header)))
        return data + self._file.read(count - len(data))

    def find_all(self, pattern: bytes, start: int = 0) -> Iterator[int]:
        """Where a regular expression of at most 16 bytes matches."""
        step = 1 << 12  # most searches end soon
        while start < self.size:
            found = [match.start() for match in re.finditer(pattern, self.peek(start, step + 16))]
            yield from (start + offset for offset in found if offset < step)
            start += step
            step = min(4 * step, _SCAN_BYTES)

    def is_blank(self, start: int, stop: int) -> bool:
        """Whether there are only zeros."""
        chunks = (self.peek(at, min(_SCAN_BYTES, stop - at)) for at in range(start, stop, _SCAN_BYTES))
        return all(chunk.count(0) == len(chunk) for chunk in chunks)

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()


def tag_size(file: SectionFile, position: int) -> int:
    """The bytes of the ID3, APE or Lyrics3 tag that begins at ``position``, or 0."""
    head = file.peek(position, _APE_HEADER_BYTES)
    if re.match(rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}", head, re.DOTALL):
        footer = 10 if head[5] & 0x10 else 0
        return 10 + footer + sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))
    if head.startswith(b"APETAGEX") and len(head) == _APE_HEADER_BYTES:
        is_header = head[23] & 0x20
        return _APE_HEADER_BYTES + (int.from_bytes(head[12:16], "little") if is_header else 0)
    if head.startswith(b"LYRICSBEGIN"):
        end = re.search(b"LYRICS(200|END)", file.peek(position, 1 << 16))
        return end.end() if end else 0
    return _ID3V1_BYTES if head.startswith(b"TAG") else 0


def without_leading_tags(section: Section) -> Section:
    with section.open() as file:
        start = 0
        while size := tag_size(file, start):
            start += size
    return section.part(start)


def without_trailing_tags(section: Section) -> Section:
    """Taggers append ID3 and APE tags to any file, whether its format allows it or not."""
    with section.open() as file:
        stop = file.size
        while 0 < (size := _trailing_tag_size(file, stop)) <= stop:
            stop -= size
    return section.part(0, stop)


def _trailing_tag_size(file: SectionFile, stop: int) -> int:
    footer = file.peek(stop - _APE_HEADER_BYTES, _APE_HEADER_BYTES)
    if footer.startswith(b"APETAGEX"):
        has_header = footer[23] & 0x80
        return int.from_bytes(footer[12:16], "little") + (_APE_HEADER_BYTES if has_header else 0)
    if lyrics := re.search(rb"(\d{6})LYRICS200\Z", footer):
        return int(lyrics[1]) + len(lyrics[0])
    if file.peek(stop - _ID3V1_BYTES, 3) == b"TAG":
        return _ID3V1_BYTES
    start = max(0, stop - (1 << 16))
    tags = (start + match.start() for match in re.finditer(b"ID3", file.peek(start, stop - start)))
    return next((stop - at for at in tags if at + tag_size(file, at) == stop), 0)
