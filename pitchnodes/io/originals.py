"""What a changed copy of a sound file keeps of the original: its encoding and its tags."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import soundfile

from ..files import atomic_writer
from .decode.libav import open_container
from .decode.sections import Section, without_leading_tags, without_trailing_tags

_FAMILIES = {"WAVEX": "WAV"}
_PORTABLE_SUBTYPES = ("PCM_16", "PCM_24")  # these are kept in another format too
# soundfile's name of each tag that it can write, and FFmpeg's.
_TAGS = {name: name for name in ("title", "artist", "album", "date", "genre", "comment", "copyright", "license")}
_TAGS["tracknumber"] = "track"
# The formats whose tags are copied byte for byte, with pictures and fields that soundfile does not know.
_COPIED_WHOLE = ("WAV", "AIFF", "FLAC", "MP3")
_CHUNKS_OF_SOUND = (b"fmt ", b"data", b"fact", b"PEAK", b"levl", b"MD5 ", b"COMM", b"SSND", b"FVER")
_FLAC_BLOCKS_OF_SOUND = (0, 1, 3)  # STREAMINFO, PADDING and SEEKTABLE
_FLAC_LAST_BLOCK = 0x80
# libsndfile spreads its compression level over these bit rates, in kbit/s, from each sample rate upwards.
_MP3_BIT_RATES = ((32000, 32, 320), (16000, 8, 160), (0, 8, 64))
_LEAST_CONSTANT_RATE = 63  # below 64 kbit/s a frame may have no room for the header that takes out the codec's delay


class Original:
    """A sound file that is known to be readable."""

    def __init__(self, path: str) -> None:
        self._whole = Section(path, 0, os.path.getsize(path))
        self._bare = without_trailing_tags(without_leading_tags(self._whole))
        self.format = self.subtype = ""
        try:
            with open(path, "rb") as file, soundfile.SoundFile(file) as sound:
                self.format, self.subtype = _FAMILIES.get(sound.format, sound.format), sound.subtype
                self._rate, self._seconds = sound.samplerate, sound.frames / sound.samplerate
                self._tags = {name: getattr(sound, name) for name in _TAGS}
        except soundfile.SoundFileError:
            self._tags = _tags_by_ffmpeg(self._whole)

    def subtype_in(self, container: str, usual: str) -> str:
        """The encoding for a copy in this format."""
        stays = self.subtype in _PORTABLE_SUBTYPES or (container == self.format and usual != "OPUS")
        is_possible = container != "MP3" and self.subtype in soundfile.available_subtypes(container)
        return self.subtype if stays and is_possible else usual

    def options_in(self, container: str) -> dict[str, Any]:
        """For ``soundfile.SoundFile``, so that an MP3 keeps its mean bit rate."""
        if not container == self.format == "MP3":
            return {}
        kilobits = 8e-3 * self._bare.size / self._seconds
        if kilobits < _LEAST_CONSTANT_RATE:
            return {}
        least, most = next(span for rate, *span in _MP3_BIT_RATES if self._rate >= rate)
        return {"bitrate_mode": "CONSTANT", "compression_level": max((most - kilobits) / (most - least), 0)}

    def label(self, copy: soundfile.SoundFile) -> None:
        """Give the common tags to a copy that has no samples yet, unless `transplant_tags` will give it all."""
        if copy.format == self.format and self.format in _COPIED_WHOLE:
            return
        for name, text in self._tags.items():
            with contextlib.suppress(soundfile.SoundFileError):  # the format has no such tag
                if text:
                    setattr(copy, name, text)

    def transplant_tags(self, copy: Path, container: str) -> None:
        """Give all tags to a finished copy of the same format."""
        if container != self.format or container not in _COPIED_WHOLE:
            return
        if container in ("WAV", "AIFF"):
            with self._whole.open() as original, open(copy, "r+b") as file:
                _append_chunks(original, file, "little" if container == "WAV" else "big")
            return
        with atomic_writer(copy) as tagged, open(copy, "rb") as sound:
            if container == "FLAC":
                with self._bare.open() as original:
                    tagged.write(_flac_header(sound, original))
                shutil.copyfileobj(sound, tagged)
            else:
                tagged.write(self._whole.peek(0, self._bare.start))
                shutil.copyfileobj(sound, tagged)
                tagged.write(self._whole.peek(self._bare.stop, self._whole.stop - self._bare.stop))


def _tags_by_ffmpeg(section: Section) -> dict[str, str]:
    import av

    with contextlib.suppress(av.FFmpegError), section.open() as file, open_container(file) as container:
        found = {name.lower(): text for name, text in container.metadata.items()}
        return {ours: found.get(theirs, "") for ours, theirs in _TAGS.items()}
    return {}


def _append_chunks(original: Any, copy: BinaryIO, order: Literal["little", "big"]) -> None:
    """Add every chunk of a RIFF or AIFF file that does not hold or describe its samples."""
    position, their_order = 12, "big" if original.peek(0, 4) == b"RIFX" else order
    copy.write(bytes(copy.seek(0, os.SEEK_END) % 2))
    while their_order == order and len(header := original.peek(position, 8)) == 8:
        size = int.from_bytes(header[4:], order)
        # After a crash the sizes are wrong, and what follows is samples.
        if not re.fullmatch(b"[ -~]{4}", header[:4]) or position + 8 + size > original.size:
            break
        if header[:4] not in _CHUNKS_OF_SOUND:
            copy.write(original.peek(position, 8 + size) + bytes(size % 2))
        position += 8 + size + size % 2
    total = copy.tell() - 8
    copy.seek(4)
    copy.write(total.to_bytes(4, order))


def _flac_header(copy: BinaryIO, original: Any) -> bytes:
    """The copy's description of its samples, and the original's other blocks. ``copy`` is left at its first frame."""
    blocks = [block for block in _flac_blocks(copy) if block[0] in _FLAC_BLOCKS_OF_SOUND]
    blocks += [block for block in _flac_blocks(original) if block[0] not in _FLAC_BLOCKS_OF_SOUND]
    blocks[-1][0] |= _FLAC_LAST_BLOCK
    return b"fLaC" + b"".join(blocks)


def _flac_blocks(file: Any) -> Iterator[bytearray]:
    file.seek(len(b"fLaC"))
    is_last = False
    while not is_last and len(block := bytearray(file.read(4))) == 4:
        is_last = block[0] >= _FLAC_LAST_BLOCK
        block[0] %= _FLAC_LAST_BLOCK
        yield block + file.read(int.from_bytes(block[1:], "big"))
