"""``pitchnodes notes``."""

import argparse

from .arguments import Add, add_batch, add_channel, add_overwrite, add_pitch_range, number

HELP = "Transcribe files and folders into notes, as MIDI, a table or a TextGrid."
FORMATS = ("csv", "tsv", "mid", "TextGrid")


def add_arguments(add: Add) -> None:
    add("-o", "--output", metavar="OUT", help="a file for one input, else a folder (default: standard output)")
    add("--format", choices=FORMATS, help="default: OUT's suffix, else csv")
    add_pitch_range(add, fmin=65)
    add("--max-voices", type=number(int, 1, 16), default=1, metavar="N", help="notes at once (default: 1, a melody)")
    add("--onset-threshold", type=number(float, 0.05, 0.95), metavar="P", help="higher for fewer notes (default: 0.4)")
    add("--min-duration", type=number(float, 0, 10), metavar="SECONDS", help="of a note (default: 0.04)")
    add("--tuning", type=number(float, -12, 12), metavar="SEMITONES", help="above A440 (default: estimated)")
    add("--pitch-bends", action="store_true", help="make MIDI notes follow the pitch curve")
    add("--program", type=number(int, 0, 127), default=0, metavar="N", help="MIDI instrument (default: 0, piano)")
    add("--tempo", type=number(float, 10, 1000), default=120.0, metavar="BPM", help="of MIDI's grid (default: 120)")
    add_channel(add)
    add_batch(add)
    add_overwrite(add)


def main(arguments: argparse.Namespace) -> int:
    from .transcribing import transcribe

    return transcribe(arguments, FORMATS)
