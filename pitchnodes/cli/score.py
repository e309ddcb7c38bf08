"""Score a pitch track, or notes, against a reference, with mir_eval."""

import argparse
import functools
import os
from collections.abc import Callable
from typing import Any

from .arguments import Add


def add_arguments(add: Add) -> None:
    add("reference", metavar="REFERENCE")
    add("estimate", metavar="ESTIMATE")
    add("--multipitch", action="store_true", help="each line holds a time and any number of pitches")


def main(arguments: argparse.Namespace) -> int:
    from ..io.tracks.files import load_track
    from ..io.tracks.notes import is_file_of_notes, load_notes
    from ..io.tracks.scores import score_track

    paths = arguments.reference, arguments.estimate
    # A pipe can be read only once, and is taken for a track.
    if any(os.path.isfile(os.path.expanduser(path)) and is_file_of_notes(path) for path in paths):
        load: Callable[[str], Any] = load_notes
    else:
        load = functools.partial(load_track, multipitch=arguments.multipitch)
    reference, estimate = map(load, paths)
    for measure, value in score_track(reference, estimate).items():
        print(f"{measure}: {value:.4f}")
    return 0
