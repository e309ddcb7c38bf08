"""Audio files, block by block. All the sound that a file holds is read, or the user is told what is left out."""

import contextlib
import errno
import functools
import os
import warnings
from collections.abc import Generator, Iterator

import numpy as np

from ...errors import FileError, InputWarning
from ...graph.source import Reader
from ...graph.spec import StreamSpec
from ..pipes import PipeCopy
from . import pcm_headers
from .containers import plan_file
from .pieces import Notice, Pieces, Plan, Sound, Unreadable, describe_layout
from .sections import Section

_MOST_NOTICES = 5
_SILENCE_SAMPLES = 1 << 16


def open_audio(name: str, copy: PipeCopy | None = None) -> Reader:
    """A reader of the file, or of the ``copy`` of the pipe, or a `FileError` that names it and the cause."""
    path = name if copy is None else copy.path
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
        if not status.st_size:
            raise Unreadable("the file is empty" if copy is None else "the pipe gave nothing")
        section = Section(os.path.abspath(path), 0, status.st_size)
        version = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, section.peek(0, 256))
        return _FileReader(name, _plan(section, version, piped=copy is not None), section, copy)
    except OSError as error:
        # Windows calls a name with * or ? an invalid argument, as when a pattern has matched nothing.
        is_pattern = error.errno == errno.EINVAL and ("*" in name or "?" in name)
        raise FileError(f"{name}: {os.strerror(errno.ENOENT) if is_pattern else error.strerror}") from None
    except Unreadable as cause:
        raise FileError(f"{name}: {cause}") from None


@functools.lru_cache(maxsize=8)
def _plan(section: Section, version: object, *, piped: bool) -> Plan:
    """Kept for each ``version`` of a file, since a graph opens it several times and a plan may walk all of it."""
    return plan_file(section, piped=piped)


class _FileReader(Reader):
    """Joins the parts of a plan into one sound, with the rate and channels of the first."""

    def __init__(self, name: str, plan: Plan, section: Section, copy: PipeCopy | None) -> None:
        self._name, self._copy = name, copy  # which must outlive the reader
        self._notices, self._told = list(plan.notices), 0
        self._pieces = _decode(plan)
        opening = self._read_to_first_sound(section)
        first = opening[-1]
        assert isinstance(first, Sound)
        self._rate, self._channels = first.rate, len(first.samples)
        self.spec = StreamSpec.audio(self._rate, (self._channels,) if self._channels > 1 else ())
        seconds = plan.seconds or (first.total_seconds if len(plan.parts) == 1 else None)
        self.length = round(seconds * self._rate) if seconds else None
        self._decoded = 0
        self._blocks = self._conformed(opening)
        self._rest = first.samples[:, :0]

    def _read_to_first_sound(self, section: Section) -> list[Sound | Notice]:
        opening = []
        try:
            for piece in self._pieces:
                opening.append(piece)
                if isinstance(piece, Sound):
                    return opening
        except Unreadable as cause:
            if encoding := pcm_headers.describe_encoding(section):
                raise Unreadable(f"{encoding} cannot be decoded") from None
            raise Unreadable(f"not audio in a known format, or damaged ({cause})") from None
        raise Unreadable("the file is empty; it has a header but no samples")

    def _conformed(self, opening: list[Sound | Notice]) -> Generator[np.ndarray, None, None]:
        shape, resampler = (self._rate, self._channels), None
        for pieces in (opening, self._pieces):
            for piece in pieces:
                if isinstance(piece, Notice):
                    if piece.text:
                        self._notice_here(piece.text)
                    yield from self._silence(round(piece.lost_seconds * self._rate))
                    continue
                if (piece.rate, len(piece.samples)) != shape:
                    if resampler is not None:
                        yield resampler.finish()
                    shape = (piece.rate, len(piece.samples))
                    resampler = None if piece.rate == self._rate else _Resampler(piece.rate, self._rate, self._channels)
                    if shape != (self._rate, self._channels):
                        first = describe_layout(self._channels, self._rate)
                        now = describe_layout(len(piece.samples), piece.rate)
                        self._notice_here(f"it changes to {now}, which is converted to the {first} of its start")
                samples = piece.samples
                if len(samples) != self._channels:
                    samples = np.repeat(samples.mean(axis=0, keepdims=True), self._channels, axis=0)
                yield samples if resampler is None else resampler(samples)
        if resampler is not None:
            yield resampler.finish()

    def _silence(self, count: int) -> Iterator[np.ndarray]:
        for start in range(0, count, _SILENCE_SAMPLES):
            yield np.zeros((self._channels, min(_SILENCE_SAMPLES, count - start)), np.float32)

    def _notice_here(self, text: str) -> None:
        self._notices.append(f"at {self._decoded / self._rate:.3f} s, {text}" if self._decoded else text)

    def read(self, count: int) -> np.ndarray | None:
        blocks, held = [self._rest], self._rest.shape[-1]
        try:
            while held < count and (block := next(self._blocks, None)) is not None:
                blocks.append(block)
                held += block.shape[-1]
                self._decoded += block.shape[-1]
        except (Unreadable, OSError) as cause:
            place = f"after {self._decoded / self._rate:.3f} s"
            raise FileError(f"{self._name}: the file is truncated or damaged {place} ({cause})") from None
        self._tell(ended=not held)
        if not held:
            return None
        audio = np.concatenate(blocks, axis=-1) if len(blocks) > 1 else self._rest
        self._rest = audio[:, count:]
        return np.ascontiguousarray(audio[:, :count]).reshape(*self.spec.shape, -1)

    def _tell(self, *, ended: bool) -> None:
        """Warn while reading and not on opening, since a file is also opened just to learn its rate."""
        while self._notices and (self._told < _MOST_NOTICES or ended):
            if self._told < _MOST_NOTICES:
                text = self._notices.pop(0)
            else:
                text = f"{len(self._notices)} more such places follow, the last: {self._notices[-1]}"
                self._notices.clear()
            self._told += 1
            warnings.warn(f"{self._name}: {text}", InputWarning, stacklevel=2)

    def close(self) -> None:
        self._blocks.close()
        self._pieces.close()


def _decode(plan: Plan) -> Pieces:
    for decode, section in plan.parts:
        with contextlib.closing(decode(section)) as pieces:
            yield from pieces


class _Resampler:
    """For a part of a joined file that has another rate than the first."""

    def __init__(self, rate: int, new_rate: int, channels: int) -> None:
        import soxr

        self._stream, self._channels = soxr.ResampleStream(rate, new_rate, channels), channels

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return self._stream.resample_chunk(np.ascontiguousarray(samples.T)).T

    def finish(self) -> np.ndarray:
        return self._stream.resample_chunk(np.zeros((0, self._channels), np.float32), last=True).T
