"""``pitchnodes score``."""

import argparse

from .arguments import Add

HELP = "Score a pitch track against a reference, with mir_eval."


def add_arguments(add: Add) -> None:
    add("reference", metavar="REFERENCE")
    add("estimate", metavar="ESTIMATE")


def main(arguments: argparse.Namespace) -> int:
    from ..io.tracks import load_track, score_track

    for measure, value in score_track(load_track(arguments.reference), load_track(arguments.estimate)).items():
        print(f"{measure}: {value:.4f}")
    return 0
