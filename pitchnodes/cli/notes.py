"""Transcribe files and folders into notes, as MIDI, a table or a TextGrid."""

import argparse
import warnings

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph import Block, Graph, Input, Sink
from ..io.tracks.notes import encode_notes, format_of
from ..nodes.notes import NoteSegmenter, tracker_of
from .arguments import Add, add_batch, add_channel, add_output, add_parameters, number
from .destination import write_each
from .job import Job


def add_arguments(add: Add) -> None:
    add_output(add, Transcribe.formats)
    add_parameters(add, NoteSegmenter, fmin=(None, "65, or A0 for chords"), fmax=(None, "1100, or C8 for chords"))
    add_parameters(add, NoteSegmenter, max_voices=1, onset_threshold=None, min_duration=None)
    add("--tuning", type=number(float, -12, 12), metavar="SEMITONES", help="above A440 (default: estimated)")
    add("--pitch-bends", action="store_true", help="make MIDI notes follow the pitch curve")
    add("--program", type=number(int, 0, 127), default=0, metavar="N", help="MIDI instrument (default: 0, piano)")
    add("--tempo", type=number(float, 10, 1000), default=120.0, metavar="BPM", help="of MIDI's grid (default: 120)")
    add_channel(add)
    add_batch(add)


def main(arguments: argparse.Namespace) -> int:
    arguments.fmin = arguments.fmin or NoteSegmenter(max_voices=arguments.max_voices).fmin
    return write_each(Transcribe(arguments), arguments)


class Transcribe(Job):
    verb = "transcribed"
    formats = ("csv", "tsv", "mid", "TextGrid")
    format_of = staticmethod(format_of)

    def node(self, sr: float) -> Graph:
        fmax = self.flags.fmax or min(NoteSegmenter(max_voices=self.flags.max_voices).fmax, sr / 2)
        segmenter = NoteSegmenter(**self.parameters(NoteSegmenter, sr) | {"fmax": fmax}, lookahead=None, name="notes")
        sound, sink = Input(), Sink()
        if not self.flags.pitch_bends:
            return Graph(sound >> segmenter["notes"] >> sink)
        if self.flags.format != "mid":
            raise ParameterError("only MIDI has pitch bends; give -o a name that ends in .mid, or --format mid")
        pitch = sound >> tracker_of(segmenter)["f0"]
        if segmenter.max_voices > 1:  # chords are found in the sound itself
            return Graph(sound >> segmenter["notes"] >> sink, pitch >> sink)
        return Graph(pitch >> segmenter["f0"], sound >> segmenter["notes"] >> sink, pitch >> sink)

    def encode(self, result: Block) -> bytes:
        flags, notes = self.flags, result["notes"]
        if not len(notes):
            warnings.warn("no notes were found", InputWarning, stacklevel=1)
        return encode_notes(
            flags.format,
            np.column_stack([notes["time"], notes["end"]]),
            notes["pitch"],
            notes["velocity"],
            tuning=flags.tuning,
            pitch_bends=flags.pitch_bends and (result.times_of("f0"), result["f0"]),
            program=flags.program,
            tempo=flags.tempo,
        )
