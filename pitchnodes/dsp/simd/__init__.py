"""The one layer of explicit vectors: eight float32 values that a kernel handles as one.

It is for loops that the compiler cannot vectorise by itself, and for sums that must stay in registers. The code is
LLVM's portable kind, so it runs on any processor. The functions work only inside kernels. For more than eight
values, use several vectors.

These vectors and `dsp.pipeline` need private names of numba. ``TUNED`` says whether they are in use; if not, kernels
are plain ``njit`` functions and take their vectors from `plain`.
"""

# ruff: noqa: F401
import warnings
from typing import TYPE_CHECKING, Any

import numba

from .layout import LANES, lane_record


def _can_tune() -> bool:
    config: Any = numba.config  # its settings are made at run time, unseen by a type checker
    if config.DISABLE_JIT:
        return False
    try:
        from . import probe

        probe.check()
    except Exception as error:
        warnings.warn(
            f"pitchnodes cannot use its fast kernels with numba {numba.__version__} ({error!r:.200}). Results are "
            "right, but come more slowly, and each process compiles anew. Upgrade pitchnodes, or use an older numba.",
            stacklevel=1,
        )
        return False
    return True


TUNED = _can_tune()
if TYPE_CHECKING or TUNED:
    from .lanes import if_less, magnitude, maximum, minimum, multiply_add, spread, square_root, total, truncate
    from .memory import load, load_one, load_pairs, store, store_pairs
    from .records import fields
else:
    from .plain import *  # noqa: F403
