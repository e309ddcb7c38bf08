"""The one way that kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.extending import register_jitable

from .simd import TUNED

if TUNED:
    from . import pipeline

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, allocates: bool = True, unrolled: bool = False, **options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, allocates: bool = True, unrolled: bool = False, **options: Any) -> Any:
    """``numba.njit`` without the GIL or checks for division by zero, cached wherever a cache can be written.

    A kernel that only works in the arrays it is given says ``allocates=False``. It then counts no references to them,
    and so compiles and runs faster. Its loops are unrolled and vectorised only if it also says ``unrolled=True``.
    """

    def compile_lazily(function: Any) -> Any:
        if TUNED:
            return pipeline.njit(function, allocates, unrolled, nogil=True, error_model="numpy", **options)
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
        return _interpreted(function) if compiled is function else compiled

    return compile_lazily if function is None else compile_lazily(function)


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For ``NUMBA_DISABLE_JIT=1``. As in compiled code, fields are attributes and NumPy gives no warnings."""

    def with_attributes(value: Any) -> Any:
        if hasattr(value, "_make"):
            return value._make(map(with_attributes, value))
        return value.view(np.recarray) if isinstance(value, np.ndarray) and value.dtype.names else value

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(with_attributes, arguments), **keywords)

    return call


def inlined(function: F) -> F:
    """A part of a kernel. It is compiled into its callers, with their ``fastmath``, so a call costs nothing."""
    return register_jitable(error_model="numpy", **(pipeline.INLINED if TUNED else {}))(function)
