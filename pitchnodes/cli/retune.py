"""Shift, tune or stretch the voice in files and folders."""

import argparse
import functools
import hashlib
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..files import read_bytes
from ..functions.changing import Tuner, as_target
from ..graph import Graph, Input, Node
from ..graph.progress import Progress
from ..nodes.shifter import PitchShifter
from ..nodes.snap import Snap
from ..nodes.sound_out import AudioWriter
from ..nodes.source import Source
from ..nodes.stretching import FASTEST, SLOWEST, _WithPitch, stretched
from ..nodes.targets import is_file_name
from ..running import results
from .arguments import Add, add_batch, add_parameters, add_pitch_range, number
from .destination import write_each
from .sound_job import SoundJob, add_sound_output

_PULL = ("speed", "strength", "vibrato", "degrees", "tuning")


def add_arguments(add: Add) -> None:
    add_sound_output(add)
    add_parameters(add, PitchShifter, semitones=None, formant_shift=None)
    add("--target", help='a key such as A:min, notes such as "C Eb G", one pitch, or a PitchTier, track or MIDI file')
    add_parameters(add, Snap, speed=None, strength=None, vibrato=None, tuning=None)
    add("--degrees", type=_steps, metavar="N,N", help="steps along the key, one for each voice; 0,2,4 sings triads")
    add(
        "--rate", type=number(float, SLOWEST, FASTEST), default=1.0, metavar="N", help="2 is twice as fast (default: 1)"
    )
    add_pitch_range(add, PitchShifter, fmin=PitchShifter.fmin.default, fmax=PitchShifter.fmax.default)
    add_batch(add)


def _steps(text: str) -> list[int]:
    return [number(int, -36, 36)(word) for word in text.split(",")]


def main(arguments: argparse.Namespace) -> int:
    if arguments.target is None:
        if pull := [name for name in _PULL if getattr(arguments, name) is not None]:
            raise ParameterError(f"--{pull[0]} needs a --target, such as --target A:min")
        if arguments.semitones is None and arguments.formant_shift is None and arguments.rate == 1:
            raise ParameterError("say what to change, with --semitones, --formant-shift, --target or --rate")
    return write_each(Retune(arguments), arguments)


class Retune(SoundJob):
    verb = "changed"

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self.flags.fmax = self.flags.fmax or PitchShifter.fmax.default
        self.node(48000)  # a wrong target is then reported once, and not for each file

    def settings(self) -> dict[str, Any]:
        """An edited target file makes the outputs stale."""
        if not is_file_name(self.flags.target):
            return super().settings()
        return super().settings() | {"target": hashlib.sha256(read_bytes(self.flags.target)).hexdigest()}

    def _shifter(self, sr: float) -> PitchShifter:
        return PitchShifter(**self.parameters(PitchShifter, sr), lookahead=None, name="retune")

    def node(self, sr: float) -> Node:
        if self.flags.target is None:
            return self._shifter(sr)
        pull = {name: getattr(self.flags, name) for name in _PULL}
        return Tuner(self._shifter(sr), as_target(self.flags.target, (1,), sr, 1 << 24), **pull)

    def _moves_pitch(self) -> bool:
        return bool(self.flags.semitones or self.flags.formant_shift or self.flags.target)

    def changes(self, sound: Source, sr: float, progress: Progress) -> bool:
        return self._moves_pitch() or self.flags.rate != 1

    def convert(self, sound: Source, sr: float, writer: AudioWriter, progress: Progress) -> None:
        if self.flags.rate == 1:
            return super().convert(sound, sr, writer, progress)
        shifter = self._shifter(sr)
        if self._moves_pitch():  # the stretcher hears the moved voice, which may lie lower
            shifter = shifter.replace(fmin=max(shifter.fmin * 2 ** min(shifter.semitones / 12, 0), 20))
        listener = self.node(sr) >> _WithPitch(shifter) if self._moves_pitch() else _WithPitch(shifter)
        listen = functools.partial(results, listener, sound, progress=progress)
        with Graph(Input() >> writer).stream(sr=sr) as stream:
            for block in stretched(listen, shifter, sr, np.array([self.flags.rate]), 1):
                stream.push(block)
            stream.flush()
