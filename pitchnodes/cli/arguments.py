"""The command line's arguments. Nothing heavy is imported here, so help is instant."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from .. import __version__

# Each method's function, and the module of pitchnodes.functions that builds its chain.
METHODS = {"track": "track", "pmhll": "pmhll", "wavelet_pitch": "wavelet", "correlogram_pitch": "correlogram"}
DEFAULT_FMAX = 1100.0


def _number(kind: type, least: float, most: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (least <= value <= most and math.isfinite(value)):
            span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole ' * (kind is int)}number {span}")
        return value

    return parse


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pitchnodes", description="Pitch and periodicity of recordings.")
    parser.add_argument("--version", action="version", version=f"pitchnodes {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> Callable[..., object]:
        # Abbreviations would stop working as soon as a later version adds a similar flag.
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False).add_argument

    add = command("track", "Track the pitch of files and folders.")
    add("inputs", nargs="+", metavar="FILE", help='audio files, folders to search, or "example"')
    add("-o", "--output", metavar="OUT", help="a file for one input, else a folder (default: standard output)")
    add("--format", choices=("csv", "tsv", "PitchTier", "npz"), help="default: OUT's suffix, else csv")
    add("--plot", type=Path, metavar="HTML", help="also draw one input's pitch over its spectrogram")
    add("--method", choices=METHODS, default="track", help="default: track")
    add("--fmin", type=_number(float, 1), default=50.0, metavar="HZ", help="lowest pitch (default: 50)")
    add("--fmax", type=_number(float, 1), metavar="HZ", help=f"highest pitch (default: {DEFAULT_FMAX:g})")
    add("--hop", type=_number(float, 1e-6, 60), default=0.01, metavar="SECONDS", help="between frames (default: 0.01)")
    add("--lookahead", type=_number(float, 0), metavar="SECONDS", help="as a live tracker (default: the whole file)")
    add("--channel", type=_number(int, 0), metavar="N", help="counted from 0 (default: the mean of all)")
    add("-j", "--jobs", type=_number(int, 1, 1024), default=1, metavar="N", help="files at a time (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("--resume", action=argparse.BooleanOptionalAction, default=True, help="skip what is done in OUT (the default)")
    add("--overwrite", action="store_true", help="replace files in the folder OUT that pitchnodes did not write")
    add("-q", "--quiet", action="store_true", help="no progress bar and no summary")

    add = command("run", "Run a saved graph on a file.")
    add("graph", metavar="GRAPH", help="JSON from graph.save()")
    add("file", nargs="?", metavar="FILE", help="default: the sound that the graph was saved with")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=".npz or .csv; several sinks add their names (default: a summary)",
    )

    add = command("score", "Score a pitch track against a reference, with mir_eval.")
    add("reference", metavar="REFERENCE")
    add("estimate", metavar="ESTIMATE")

    command("nodes", "Print the reference of all nodes, with those of plugins, as Markdown.")
    return parser
