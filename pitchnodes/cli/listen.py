"""``pitchnodes listen``."""

import argparse

from .arguments import Add, add_channel, add_pitch_range, add_quiet, number

HELP = "Show the microphone's note in the terminal, and send its pitch over OSC."


def _osc_target(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 1 <= int(port) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535, such as 9000, nor HOST:PORT")
    return host.strip("[]") or "127.0.0.1", int(port)


def add_arguments(add: Add) -> None:
    add("file", nargs="?", metavar="FILE", help='follow this file, or "example", at its own speed instead')
    add("--device", metavar="NAME", help="a number or part of a name (default: the system's input)")
    add("--list-devices", action="store_true", help="print the input devices, and stop")
    add("--osc", type=_osc_target, metavar="[HOST:]PORT", help="send /pitchnodes/f0, midi, voiced_prob and level there")
    add_pitch_range(add)
    add_channel(add)
    add("--tuning", type=number(float, 300, 600), default=440.0, metavar="HZ", help="of A4 (default: 440)")
    add(
        "--threshold",
        type=number(float, -120, 0),
        default=-60.0,
        metavar="DB",
        help="quieter sound has no pitch (default: -60)",
    )
    add("--duration", type=number(float, 0.001), metavar="SECONDS", help="stop after this long (default: at Ctrl-C)")
    add_quiet(add)


def main(arguments: argparse.Namespace) -> int:
    from .listening import list_devices, listen

    return list_devices() if arguments.list_devices else listen(arguments)
