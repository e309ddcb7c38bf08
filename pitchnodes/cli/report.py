"""``pitchnodes report``."""

import argparse

from .arguments import Add, add_batch, add_channel, add_pitch_range, number

HELP = "Measure jitter, shimmer, HNR, CPPS, pitch and vibrato, with one row for each file."
DEFAULT_FMAX = 600.0


def add_arguments(add: Add) -> None:
    add("-o", "--output", metavar="OUT", help="a .csv or .tsv file (default: CSV on standard output)")
    add_pitch_range(add, fmin=60.0, fmax=DEFAULT_FMAX)
    add("--start", type=number(float, 0), default=0.0, metavar="SECONDS", help="measure from here (default: 0)")
    add("--stop", type=number(float, 0), metavar="SECONDS", help="and up to here (default: the end)")
    add_channel(add)
    add_batch(add)


def main(arguments: argparse.Namespace) -> int:
    from .reporting import report

    return report(arguments, arguments.fmax or DEFAULT_FMAX)
