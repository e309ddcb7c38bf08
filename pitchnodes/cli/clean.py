"""``pitchnodes clean``."""

import argparse
import os
from typing import TYPE_CHECKING

from .arguments import DEFAULT_FMAX, Add, add_pitch_range, add_quiet, frequency

if TYPE_CHECKING:
    from ..graph import Block

HELP = "Remove mains hum from a recording, and keep only its voice if asked."


def add_arguments(add: Add) -> None:
    add("input", metavar="IN", help='an audio file, - for standard input, or "example"')
    add("-o", "--output", required=True, metavar="OUT", help="an audio file; its suffix names the format")
    add("--hum", type=frequency, metavar="HZ", help="the hum's fundamental (default: find 50 or 60)")
    add("--keep", choices=("voice", "rest"), help="write only the voice's pitched sound, or only all else")
    add(
        "--follow",
        choices=("voice", "foreground"),
        default="voice",
        help="with --keep: a singer or speaker (the default), or any pitched sound in front",
    )
    add_pitch_range(add)
    add("--subtype", metavar="NAME", help="the encoding, such as PCM_16 (default: the one that loses least)")
    add("--overwrite", action="store_true", help="replace OUT if it exists")
    add_quiet(add)


def main(arguments: argparse.Namespace) -> int:
    import numpy as np

    from ..errors import ParameterError
    from ..functions.cleaning import generous_pitch
    from ..graph import Graph, Sink
    from ..nodes.hum import HumRemover
    from ..nodes.sound_out import AudioWriter
    from ..nodes.source import Source
    from ..nodes.splitter import PeriodicSplitter
    from ..nodes.tracker import PitchTracker
    from .notices import say

    if os.path.isdir(arguments.output):
        raise ParameterError(f"{arguments.output} is a folder; name a file, such as clean.flac")
    if os.path.exists(arguments.output) and not arguments.overwrite:
        raise ParameterError(f"{arguments.output} exists; choose another name, or add --overwrite")
    writer = AudioWriter(arguments.output, subtype=arguments.subtype)
    source, remover = Source(arguments.input), HumRemover(arguments.hum, lookahead=None)
    hum, pitch = Sink(), Sink()
    chains = [source >> remover["frequency", "level"] >> hum]
    if arguments.keep is None:
        chains.append(remover["audio"] >> writer)
    else:
        sound = source.describe_sound()
        fmax = arguments.fmax or min(DEFAULT_FMAX, float(sound.rate) / 2 if sound else DEFAULT_FMAX)
        tracker = PitchTracker(fmin=arguments.fmin, fmax=fmax, follow=arguments.follow, lookahead=None)
        splitter = PeriodicSplitter()
        chains += [
            remover["audio"] >> generous_pitch(tracker) >> splitter["f0"],
            tracker["f0"] >> pitch,
            remover["audio"] >> splitter["audio"],
            splitter["periodic" if arguments.keep == "voice" else "rest"] >> writer,
        ]
    Graph(*chains).run(progress=not arguments.quiet)

    if not arguments.quiet:
        say(f"wrote {arguments.output}; {_describe_hum(hum.result)}")
    if arguments.keep and not np.isfinite(pitch.result["f0"]).any():
        remedy = (
            "for an instrument, add --follow foreground" if arguments.follow == "voice" else "check --fmin and --fmax"
        )
        say(f"warning: {arguments.input}: found no pitch to follow; {remedy}")
    return 0


def _describe_hum(hum: "Block") -> str:
    import numpy as np

    found = np.isfinite(hum["frequency"])
    if not found.any():
        return "found no hum"
    hertz, level = np.nanquantile(hum["frequency"], 0.5, method="nearest"), np.nanmedian(hum["level"])
    return f"removed hum of {hertz:.2f} Hz and {level:.0f} dB from {found.mean():.0%} of it"
