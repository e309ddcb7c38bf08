"""Tracking one file. This is what runs in a worker, here or on a cluster."""

import contextlib
import importlib
import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import FileError, ParameterError
from ..functions.common import BLOCK_SIZE, require_finite, stream_frames
from ..graph import Block, Chain, Node
from ..graph.graph import Progress
from ..io.tracks import write_track
from ..nodes.source import Source
from .arguments import DEFAULT_FMAX, METHODS


@dataclass(frozen=True)
class TrackOptions:
    """Everything besides the sound that decides an output."""

    method: str
    fmin: float
    fmax: float | None
    hop: float
    lookahead: float | None
    channel: int | None
    format: str

    def hop_length(self, sr: float) -> int:
        return max(1, round(self.hop * sr))

    def chain(self, sr: float) -> Node | Chain:
        module = importlib.import_module(f"..functions.{METHODS[self.method]}", __package__)
        options = {} if self.lookahead is None else {"lookahead": self.lookahead}
        fmax = self.fmax or min(DEFAULT_FMAX, sr / 2)
        return module.pitch_chain(fmin=self.fmin, fmax=fmax, sr=sr, hop_length=self.hop_length(sr), **options)

    def source(self, name: str) -> Source:
        return Source(name, channel=self.channel, mono=self.channel is None, name=name)

    def warm_up(self) -> None:
        """Find mistakes in the settings before any file is read, and load the kernels once for all workers."""
        sr = max(16000, round(4 * (self.fmax or DEFAULT_FMAX)))
        tone = np.sin(2 * np.pi * self.fmin * 1.01 / sr * np.arange(sr // 4), dtype=np.float32)
        list(stream_frames(self.chain(sr), [tone], sr, self.hop_length(sr)))


def track_file(name: str, settings: TrackOptions, progress: Progress | None = None) -> Block:
    """Only the frames are kept, so memory hardly grows with the length of the file."""
    source = settings.source(name)
    with contextlib.closing(source.open_reader()) as reader:
        rate, sr = reader.spec.rate, float(reader.spec.rate)

        def blocks() -> Iterator[np.ndarray]:
            position = 0
            while (audio := reader.read(BLOCK_SIZE)) is not None:
                audio = source.process(audio)
                require_finite(audio, position, rate)
                position += audio.shape[-1]
                yield audio
                if progress is not None:
                    progress(position / sr, reader.length and reader.length / sr)

        try:
            source.prepare(reader.spec)
            return Block.concatenate(stream_frames(settings.chain(sr), blocks(), sr, settings.hop_length(sr)))
        except FileError:
            raise
        except ParameterError as error:
            raise FileError(f"{name}: {error}") from None


def encoded(frames: Block, track_format: str) -> bytes:
    file = io.BytesIO()
    extras = {port: values for port, values in frames.items() if port not in ("f0", "voiced")}
    write_track(file, track_format, frames.times, frames["f0"], extras)
    return file.getvalue()


def track_to_bytes(name: str, settings: TrackOptions) -> bytes:
    return encoded(track_file(name, settings), settings.format)
