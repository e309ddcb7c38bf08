"""One small kernel that meets every private name of numba and llvmlite on which the others rest."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from .. import cache, pipeline
from .lanes import if_less, multiply_add, spread, total, truncate
from .layout import LANES, lane_record
from .memory import load, load_pairs, store, store_pairs
from .records import fields


@register_jitable(**pipeline.INLINED)
def _part(record: Any, values: np.ndarray) -> None:
    record.offset = spread(1)
    first, second = load_pairs(values, 0, truncate(record.offset))
    store_pairs(values, 0, record.offset, if_less(first, second, 0, 1), multiply_add(first, second, 2))


def _whole(records: np.ndarray, values: np.ndarray) -> None:
    _part(fields(records, 0), values)
    store(values, 0, total(load(values, 0) + 1))


def check() -> None:
    """Raise if it cannot be compiled. Once it is in the cache, it has been compiled with this version of numba."""
    if not cache.holds(__name__):
        compiled = pipeline.njit(_whole, allocates=False, unrolled=False)
        compiled(np.zeros(1, lane_record("offset")), np.zeros(LANES, np.float32))
