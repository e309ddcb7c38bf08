"""Arguments that several commands take."""

import argparse
import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import ParameterError
from ..graph import Node, Parameter

# A parser's ``add_argument``.
Add = Callable[..., object]

DEFAULT_FMAX = 1100.0
_METAVARS = {"Hz": "HZ", "s": "SECONDS", "": "N"}


def parsed_as(parameter: Parameter[Any]) -> Callable[[str], Any]:
    """An argument type that takes what the parameter takes, so also a note name for Hz."""

    def parse(text: str) -> Any:
        value: Any = text
        if parameter.type is not str:
            with contextlib.suppress(ValueError):
                value = float(text)
        try:
            return parameter.check(value)
        except ParameterError:
            note = ", nor such a note, written as C2 or F#4" if parameter.unit == "Hz" else ""
            allowed = parameter.describe().removesuffix(", or None")
            raise argparse.ArgumentTypeError(f"{text!r} is not {allowed}{note}") from None

    return parse


def number(kind: type, least: float, most: float | None = None) -> Callable[[str], Any]:
    """An argument type for a finite int or float in a range."""
    return parsed_as(Parameter(type=kind, min=least, max=most))


def add_parameters(add: Add, cls: type[Node], **defaults: Any) -> None:
    """A flag for each of these parameters, with its range and help. `Job.parameters` collects their values.

    A default of None leaves the value to the node; ``(None, words)`` to the job, which does what the words say.
    """
    for name, default in defaults.items():
        parameter = cls.parameters[name]
        default, words = default if isinstance(default, tuple) else (default, default or parameter.default)
        metavar = None if parameter.choices else _METAVARS.get(parameter.unit, parameter.unit.upper())
        meaning = parameter.help.partition(" None ")[0].replace("%", "%%")
        add(
            f"--{name.replace('_', '-')}",
            type=parsed_as(parameter),
            choices=parameter.choices,
            default=default,
            metavar=metavar,
            help=f"{meaning[0].lower()}{meaning[1:-1]} (default: {words})",
        )


def add_pitch_range(add: Add, cls: type[Node], fmin: float = 50.0, fmax: float = DEFAULT_FMAX) -> None:
    """--fmin and --fmax. The latter is None unless given, since its default must yield to a low sample rate."""
    add_parameters(add, cls, fmin=(fmin, f"{fmin:g}; a note such as C2 works too"), fmax=(None, f"{fmax:g}"))


def add_output(add: Add, formats: Sequence[str]) -> None:
    add("-o", "--output", metavar="OUT", help="a file for one input, else a folder (default: standard output)")
    add("--format", choices=formats, help=f"default: OUT's suffix, else {formats[0]}")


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
    add("--overwrite", action="store_true", help="replace outputs that this command did not write, or that changed")
    add_quiet(add)
