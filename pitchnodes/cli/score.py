"""``pitchnodes score``."""

import argparse

from ..io.tracks import load_track, score_track


def main(arguments: argparse.Namespace) -> int:
    for measure, value in score_track(load_track(arguments.reference), load_track(arguments.estimate)).items():
        print(f"{measure}: {value:.4f}")
    return 0
