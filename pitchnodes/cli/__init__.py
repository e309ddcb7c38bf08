"""The ``pitchnodes`` command."""

import importlib
import os
import sys
from collections.abc import Sequence

from .arguments import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 1 if any input failed, and 2 for wrong arguments."""
    arguments = build_parser().parse_args(argv)
    # Before numpy loads: the matrices here are too small for threads, which would only fight with --jobs.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from ..errors import ParameterError
    from .notices import explain_compiling, say

    try:
        with explain_compiling():
            return importlib.import_module(f".{arguments.command}", __name__).main(arguments)
    except (ParameterError, ImportError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted; finished outputs are kept")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
