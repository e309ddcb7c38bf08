"""FLAC files (RFC 9639). Their frames are numbered, which tells whether they are whole and whether anything follows."""

import collections
import functools

from .decoders import decode_any
from .libav import decode_with_ffmpeg
from .pieces import Decoder, Notice, Pieces
from .sections import Section

_SYNC = rb"\xff[\xf8\xf9]"
_LONGEST_HEADER = 16
_LONGEST_FRAME = 1 << 20  # bytes; more than 16,384 samples in eight channels of 32 bits
_HEADERS_TRIED = 3  # bytes inside a frame pass for a header once in some megabytes
_CRC_8, _CRC_16 = (0x07, 8), (0x8005, 16)  # polynomial and width, of a frame's header and of all of it
_RATE_BYTES = {12: 1, 13: 2, 14: 2}  # by the header's code for the rate


def flac_decoder(section: Section) -> Decoder:
    """libsndfile for a whole file. It believes the header's length, and fills in for lost frames without a word."""
    with section.open() as file:
        info = file.peek(8, 18)
        block_size, stated = int.from_bytes(info[2:4]), int.from_bytes(info[13:18]) % 2**36
        unbroken = 0  # the samples of the frames that follow each other from the first on
        last_headers: collections.deque[int] = collections.deque(maxlen=_HEADERS_TRIED)
        for start in file.find_all(_SYNC):
            if samples := _samples_of_frame(file.peek(start, _LONGEST_HEADER), block_size):
                last_headers.append(start)
                unbroken = samples.stop if samples.start == unbroken else unbroken
        # Zeros that pad the file leave a checksum at 0.
        last_frames = (start for start in reversed(last_headers) if file.size - start <= _LONGEST_FRAME)
        if all(_crc(file.peek(start, _LONGEST_FRAME), *_CRC_16) for start in last_frames):
            return _decode_and_tell_of_the_rest
    return decode_any if unbroken == stated else functools.partial(decode_with_ffmpeg, container_format="flac")


def _decode_and_tell_of_the_rest(section: Section) -> Pieces:
    yield from decode_with_ffmpeg(section, "flac")
    yield Notice("what follows is no FLAC sound and is left out; another file may have been joined on")


def _samples_of_frame(header: bytes, block_size: int) -> range | None:
    """Which of the file's samples a frame holds, or None if these bytes are no frame's header."""
    header = header.ljust(_LONGEST_HEADER, b"\0")
    counts_samples, size_code, rate_code = header[1] & 1, header[2] >> 4, header[2] & 15
    # The number of the frame, or of its first sample, is coded as a character is in UTF-8.
    leading_ones = 8 - (header[4] ^ 0xFF).bit_length()
    number, position = header[4] & (0x7F >> leading_ones), 4 + max(1, leading_ones)
    for byte in header[5:position]:
        number = number << 6 | byte & 0x3F
    if size_code in (6, 7):  # the size follows in one or two bytes
        size = 1 + int.from_bytes(header[position : position + size_code - 5])
        position += size_code - 5
    else:
        size = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
    if _crc(header[: position + _RATE_BYTES.get(rate_code, 0) + 1], *_CRC_8):
        return None
    first = number if counts_samples else number * block_size
    return range(first, first + size)


def _crc(data: bytes, polynomial: int, width: int) -> int:
    """0 for data that end in their own checksum."""
    table, mask = _crc_table(polynomial, width), (1 << width) - 1
    remainder = 0
    for byte in data:
        remainder = (remainder << 8 & mask) ^ table[remainder >> (width - 8) ^ byte]
    return remainder


@functools.cache
def _crc_table(polynomial: int, width: int) -> list[int]:
    table = [byte << (width - 8) for byte in range(256)]
    for _ in range(8):
        table = [(entry << 1 ^ (polynomial if entry >> (width - 1) else 0)) % (1 << width) for entry in table]
    return table
