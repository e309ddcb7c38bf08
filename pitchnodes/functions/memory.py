"""Refusing a result that cannot fit in memory before any work is done."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np

from ..errors import ParameterError

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process can hope to fill, or infinity where the system does not say."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def allocate(shape: tuple[int, ...], what: str, remedy: str) -> np.ndarray:
    """An empty float32 array. The system grants more than it has, and kills the process that fills it."""
    size, room = 4 * math.prod(shape), available_memory()
    if size <= 0.9 * room:
        with contextlib.suppress(MemoryError):
            return np.empty(shape, np.float32)
    limit = f"{room / 1e9:.3g} GB is" if math.isfinite(room) else "less is"
    raise ParameterError(f"{what} needs {size / 1e9:,.1f} GB of memory, and {limit} available. {remedy}")
