"""Tracking one file. This is what runs in a worker, here or on a cluster."""

import dataclasses
import importlib
import io
from typing import Any

import numpy as np

from ..functions.common import stream_frames
from ..graph import Block, Chain, Node
from ..graph.progress import Progress
from ..io.tracks.files import write_track
from ..nodes.source import Source
from .arguments import DEFAULT_FMAX, METHODS
from .reading import open_sound


@dataclasses.dataclass(frozen=True)
class TrackOptions:
    """Everything besides the sound that decides an output."""

    method: str
    fmin: float
    fmax: float | None
    hop: float
    lookahead: float | None
    channel: int | None
    format: str
    follow: str | None = None
    remove_hum: bool = False

    def for_journal(self) -> dict[str, Any]:
        """Options that have a default here are left out while they keep it, since older journals lack them."""
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def hop_length(self, sr: float) -> int:
        return max(1, round(self.hop * sr))

    def chain(self, sr: float) -> Node | Chain:
        module = importlib.import_module(f"..functions.{METHODS[self.method]}", __package__)
        given = {name: value for name in ("lookahead", "follow") if (value := getattr(self, name)) is not None}
        fmax = self.fmax or min(DEFAULT_FMAX, sr / 2)
        tracker = module.pitch_chain(fmin=self.fmin, fmax=fmax, sr=sr, hop_length=self.hop_length(sr), **given)
        if not self.remove_hum:
            return tracker
        from ..nodes.hum import HumRemover

        # A live tracker has spent its look-ahead itself.
        return HumRemover(lookahead=None if self.lookahead is None else 0.0)["audio"] >> tracker

    def source(self, name: str) -> Source:
        return Source(name, channel=self.channel, mono=self.channel is None, name=name)

    def warm_up(self) -> None:
        """Find mistakes in the options before any file is read, and load the kernels once for all workers."""
        sr = max(16000, round(4 * (self.fmax or DEFAULT_FMAX)))
        tone = np.sin(2 * np.pi * self.fmin * 1.01 / sr * np.arange(sr // 4), dtype=np.float32)
        list(stream_frames(self.chain(sr), [tone], sr, self.hop_length(sr)))


def track_file(name: str, options: TrackOptions, progress: Progress | None = None) -> Block:
    """Only the frames are kept, so memory hardly grows with the length of the file."""
    with open_sound(name, options.channel, progress) as (blocks, sr):
        return Block.concatenate(stream_frames(options.chain(sr), blocks, sr, options.hop_length(sr)))


def encoded(frames: Block, track_format: str) -> bytes:
    file = io.BytesIO()
    extras = {port: values for port, values in frames.items() if port not in ("f0", "voiced")}
    write_track(file, track_format, frames.times, frames["f0"], extras)
    return file.getvalue()


def track_to_bytes(name: str, options: TrackOptions, progress: Progress | None = None) -> bytes:
    return encoded(track_file(name, options, progress), options.format)
