"""``pitchnodes track``."""

import argparse
from pathlib import Path

from .arguments import METHODS, Add, add_batch, add_channel, add_overwrite, add_pitch_range, number

HELP = "Track the pitch of files and folders."


def add_arguments(add: Add) -> None:
    add("-o", "--output", metavar="OUT", help="a file for one input, else a folder (default: standard output)")
    add("--format", choices=("csv", "tsv", "PitchTier", "npz"), help="default: OUT's suffix, else csv")
    add("--plot", type=Path, metavar="HTML", help="also draw one input's pitch over its spectrogram")
    add("--method", choices=METHODS, default="track", help="default: track")
    add_pitch_range(add)
    add("--hop", type=number(float, 1e-6, 60), default=0.01, metavar="SECONDS", help="between frames (default: 0.01)")
    add("--lookahead", type=number(float, 0), metavar="SECONDS", help="as a live tracker (default: the whole file)")
    add(
        "--follow",
        choices=("foreground", "voice"),
        help="voice keeps to a singer or speaker, and leaves instruments unvoiced (default: foreground)",
    )
    add("--remove-hum", action="store_true", help="first take out mains hum of 50 or 60 Hz")
    add_channel(add)
    add_batch(add)
    add_overwrite(add)


def main(arguments: argparse.Namespace) -> int:
    from .tracking import track

    return track(arguments)
