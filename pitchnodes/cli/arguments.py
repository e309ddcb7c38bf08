"""Arguments that several commands take. Nothing heavy is imported here, so help is instant."""

import argparse
import math
from collections.abc import Callable

# A parser's ``add_argument``.
Add = Callable[..., object]

# Each method's function, and the module of pitchnodes.functions that builds its chain.
METHODS = {"track": "track", "pmhll": "pmhll", "wavelet_pitch": "wavelet", "correlogram_pitch": "correlogram"}
DEFAULT_FMAX = 1100.0


def number(kind: type, least: float, most: float = math.inf) -> Callable[[str], float]:
    """An argument type for a finite int or float in a range."""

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


def hertz(least: float = 1, most: float = math.inf) -> Callable[[str], float]:
    """An argument type for a frequency in a range, in Hz or as a note name."""

    def parse(text: str) -> float:
        try:
            return number(float, least, most)(text)
        except argparse.ArgumentTypeError as not_a_number:
            from ..errors import ParameterError
            from ..graph import Parameter

            try:
                return Parameter(text, type=float, min=least, max=most, unit="Hz").default
            except ParameterError:
                raise argparse.ArgumentTypeError(f"{not_a_number}, nor such a note, written as C2 or F#4") from None

    return parse


frequency = hertz()


def add_pitch_range(add: Add, fmin: float = 50.0, fmax: float = DEFAULT_FMAX) -> None:
    """--fmin and --fmax. The latter is None unless given, since its default must yield to a low sample rate."""
    add("--fmin", type=frequency, default=fmin, metavar="HZ", help=f"lowest pitch, as 65 or C2 (default: {fmin:g})")
    add("--fmax", type=frequency, metavar="HZ", help=f"highest pitch (default: {fmax:g})")


def add_channel(add: Add) -> None:
    add("--channel", type=number(int, 0), metavar="N", help="counted from 0 (default: the mean of all)")


def add_quiet(add: Add) -> None:
    add("-q", "--quiet", action="store_true", help="no progress bar and no summary")


def add_batch(add: Add) -> None:
    """The inputs, and the flags that `batch.py` reads."""
    add("inputs", nargs="+", metavar="FILE", help='audio files, folders to search, - for standard input, or "example"')
    add("-j", "--jobs", type=number(int, 1, 1024), default=1, metavar="N", help="files at a time (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add(
        "--scheduler-timeout",
        type=number(float, 1),
        default=30.0,
        metavar="SECONDS",
        help="how long the cluster may be without workers (default: 30)",
    )
    add("--resume", action=argparse.BooleanOptionalAction, default=True, help="skip what is done in OUT (the default)")
    add_quiet(add)


def add_overwrite(add: Add) -> None:
    add("--overwrite", action="store_true", help="replace files in the folder OUT that pitchnodes did not write")
