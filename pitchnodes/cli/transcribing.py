"""What ``pitchnodes notes`` does with its arguments."""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError
from ..functions.notes import columns
from ..graph import Block, Graph, Input, Sink
from ..graph.progress import Progress
from ..io.tracks.notes import encode_notes, format_of
from ..nodes.notes import NoteSegmenter, tracker_of
from .arguments import DEFAULT_FMAX
from .batch import fill_folder
from .destination import choose_destination, write_one
from .reading import open_sound


@dataclasses.dataclass(frozen=True)
class NoteOptions:
    """Everything besides the sound that decides an output."""

    format: str
    fmin: float
    fmax: float | None
    max_voices: int
    onset_threshold: float | None
    min_duration: float | None
    tuning: float | None
    pitch_bends: bool
    program: int
    tempo: float
    channel: int | None

    def find(self, blocks: Iterable[np.ndarray], sr: float) -> Block:
        given = {name: getattr(self, name) for name in ("fmin", "max_voices", "onset_threshold", "min_duration")}
        segmenter = NoteSegmenter(
            fmax=self.fmax or min(DEFAULT_FMAX, sr / 2),
            lookahead=None,
            name="notes",
            **{name: value for name, value in given.items() if value is not None},
        )
        sound, sink = Input(), Sink()
        pitch = sound >> tracker_of(segmenter)["f0"]
        curve = [pitch >> sink] if self.pitch_bends else []
        stream = Graph(pitch >> segmenter["f0"], sound >> segmenter["notes"] >> sink, *curve).stream(sr=sr)
        return Block.concatenate([*map(stream.push, blocks), stream.flush()])

    def warm_up(self) -> None:
        """Find mistakes in the settings before any file is read, and load the kernels once for all workers."""
        self.find([np.zeros(8000, np.float32)], 32000)

    def transcribe(self, name: str, progress: Progress | None = None) -> bytes:
        with open_sound(name, self.channel, progress) as (blocks, sr):
            found = self.find(blocks, sr)
        if not len(found["notes"]):
            warnings.warn(f"{name}: no notes were found", InputWarning, stacklevel=1)
        bends = self.pitch_bends and (found.times_of("f0"), found["f0"])
        return encode_notes(
            self.format,
            *columns(found["notes"]),
            tuning=self.tuning,
            pitch_bends=bends,
            program=self.program,
            tempo=self.tempo,
        )


def transcribe(arguments: argparse.Namespace, formats: Sequence[str]) -> int:
    destination = choose_destination(arguments, formats, format_of)
    if arguments.pitch_bends and destination.format != "mid":
        raise ParameterError("only MIDI has pitch bends; give -o a name that ends in .mid, or --format mid")
    flags: dict[str, Any] = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(NoteOptions)}
    flags["format"] = destination.format
    options = NoteOptions(**flags)
    if not destination.is_folder:
        return write_one(arguments, options.transcribe)
    options.warm_up()
    return fill_folder(
        arguments,
        functools.partial(NoteOptions.transcribe, options),
        suffix=f".{options.format}",
        settings=dataclasses.asdict(options),
        verb="transcribed",
    )
