"""``pitchnodes score``."""

import argparse

from .arguments import Add

HELP = "Score a pitch track against a reference, with mir_eval."


def add_arguments(add: Add) -> None:
    add("reference", metavar="REFERENCE")
    add("estimate", metavar="ESTIMATE")
    add("--multipitch", action="store_true", help="each line holds a time and any number of pitches")


def main(arguments: argparse.Namespace) -> int:
    from ..io.tracks.files import load_track
    from ..io.tracks.scores import score_track

    paths = arguments.reference, arguments.estimate
    reference, estimate = (load_track(path, multipitch=arguments.multipitch) for path in paths)
    for measure, value in score_track(reference, estimate).items():
        print(f"{measure}: {value:.4f}")
    return 0
