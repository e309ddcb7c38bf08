"""The one layer of explicit vectors: eight float32 values that a kernel handles as one.

It is for loops that the compiler cannot vectorise by itself, and for sums that must stay in registers. The code is
LLVM's portable kind, so it runs on any processor. The functions work only inside kernels. For more than eight
values, use several vectors.
"""

from .lanes import LANES, if_less, magnitude, maximum, minimum, multiply_add, spread, square_root, total, truncate
from .memory import load, load_one, load_pairs, store, store_pairs
from .records import fields, lane_record

__all__ = [
    "LANES",
    "fields",
    "if_less",
    "lane_record",
    "load",
    "load_one",
    "load_pairs",
    "magnitude",
    "maximum",
    "minimum",
    "multiply_add",
    "spread",
    "square_root",
    "store",
    "store_pairs",
    "total",
    "truncate",
]
