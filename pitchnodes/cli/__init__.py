"""The ``pitchnodes`` command.

Each command is a module with ``add_arguments(add)`` and ``main(arguments)``, whose docstring is its help.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from .. import __version__

COMMANDS = ("track", "notes", "report", "measure", "clean", "retune", "listen", "run", "score", "nodes")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pitchnodes", description="Pitch and periodicity of recordings.")
    parser.add_argument("--version", action="version", version=f"pitchnodes {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in names:
        module = importlib.import_module(f".{name}", __name__)
        # Abbreviations would stop working as soon as a later version adds a similar flag.
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command.add_argument)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 1 if any input failed, and 2 for wrong arguments."""
    # Before numpy loads: the matrices here are too small for threads, which would only fight with --jobs.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a character, or a name not be UTF-8
    from ..errors import ParameterError
    from .notices import say

    try:
        try:
            return _run(sys.argv[1:] if argv is None else argv)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except (ParameterError, ImportError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted; finished outputs are kept")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _drop_output()
        return 141
    except OSError as error:
        say(f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
        _drop_output()
        return 1


def _run(argv: Sequence[str]) -> int:
    from ..io.inputs import expand_patterns
    from .notices import explain_compiling, plain_warnings

    # A command loads its nodes, so the others are left out.
    arguments = build_parser([name for name in COMMANDS if name in argv[:1]] or COMMANDS).parse_args(argv)
    if "inputs" in arguments:
        arguments.inputs = expand_patterns(arguments.inputs)
    with explain_compiling(), plain_warnings():
        return importlib.import_module(f".{arguments.command}", __name__).main(arguments)


def _drop_output() -> None:
    """Otherwise Python would try to flush it again as it ends, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
