"""Remove mains hum from files and folders, and keep only the voice if asked."""

import argparse
import warnings

import numpy as np

from ..errors import InputWarning
from ..functions.cleaning import following
from ..graph import Block, Chain, Graph, Input, Sink
from ..graph.progress import Progress
from ..nodes.hum import HumRemover
from ..nodes.levels import SILENCE_DB, Level
from ..nodes.sound_out import AudioWriter
from ..nodes.source import Source
from ..nodes.splitter import VoiceSplitter
from ..running import results
from .arguments import Add, add_batch, add_parameters, add_pitch_range, parsed_as
from .destination import write_each
from .notices import say
from .sound_job import SoundJob, add_sound_output


def add_arguments(add: Add) -> None:
    add_sound_output(add)
    add("--hum", type=parsed_as(HumRemover.frequency), metavar="HZ", help="its fundamental (default: find 50 or 60)")
    add("--keep", choices=("voice", "rest"), help="write only the voice's pitched sound, or only all else")
    add_parameters(add, VoiceSplitter, follow=(None, "with --keep, a voice if there is one, else the foreground"))
    add_pitch_range(add, VoiceSplitter)
    add_batch(add)


def main(arguments: argparse.Namespace) -> int:
    return write_each(Clean(arguments), arguments)


class Clean(SoundJob):
    verb = "cleaned"

    def node(self, sr: float) -> HumRemover:
        return HumRemover(self.flags.hum, lookahead=None)

    def changes(self, sound: Source, sr: float, progress: Progress) -> bool:
        blocks = results(self.node(sr)["level"], sound, progress=progress)
        if self.flags.keep or any(np.isfinite(block["level"]).any() for block in blocks):
            return True
        if not self.flags.quiet:
            say(f"{sound.name}: found no hum")
        return False

    def convert(self, sound: Source, sr: float, writer: AudioWriter, progress: Progress) -> None:
        remover, sink, keep = self.node(sr), Sink(), self.flags.keep
        chains = [Input() >> remover["frequency", "level"] >> sink]
        if keep is None:
            chains.append(remover["audio"] >> writer)
        else:

            def listen(pitch: Chain) -> Block:
                return (remover["audio"] >> pitch)(sound, progress=progress)

            whole = VoiceSplitter(**self.parameters(VoiceSplitter, sr) | {"follow": "foreground", "lookahead": None})
            splitter = following(whole, self.flags.follow, sr, listen)
            chains.append(remover["audio"] >> splitter["periodic" if keep == "voice" else "rest"] >> writer)
            chains.append(splitter["periodic"] >> Level() >> sink["periodic"])
        found = Graph(*chains)(sound, progress=progress)
        if not self.flags.quiet:
            say(f"{sound.name}: {_describe_hum(found)}")
        if keep and np.all(found["periodic"] <= SILENCE_DB):
            remedy = (
                "for an instrument, leave out --follow" if self.flags.follow == "voice" else "check --fmin and --fmax"
            )
            warnings.warn(f"{sound.name}: found no pitch to follow; {remedy}", InputWarning, stacklevel=1)


def _describe_hum(hum: Block) -> str:
    found = np.isfinite(hum["frequency"])
    if not found.any():
        return "found no hum"
    hertz, level = np.nanquantile(hum["frequency"], 0.5, method="nearest"), np.nanmedian(hum["level"])
    return f"removed hum of {hertz:.2f} Hz and {level:.0f} dB from {found.mean():.0%} of it"
