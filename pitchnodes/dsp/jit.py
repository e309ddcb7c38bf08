"""The one way that kernels are compiled."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from numba.extending import register_jitable

from .cache import KernelCache
from .pipeline import KernelCompiler, UnrollingCompiler

_CONFIG: Any = numba.config  # its settings are made at run time, unseen by a type checker
_DEFAULTS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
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
    if not allocates:
        options |= {"_nrt": False, "pipeline_class": UnrollingCompiler if unrolled else KernelCompiler}

    def compile_lazily(function: Any) -> Any:
        dispatcher = numba.njit(nogil=True, **(_DEFAULTS | options))(function)
        # A closure's variants share one name, under which numba would link the wrong one.
        if not _CONFIG.DISABLE_JIT and not function.__closure__:
            dispatcher._cache = KernelCache(function)
            dispatcher.compile = _without_collection(dispatcher.compile)
        return dispatcher

    return compile_lazily if function is None else compile_lazily(function)


def _without_collection(compile_one: Callable[..., Any]) -> Callable[..., Any]:
    """Compiling makes many objects that stay, and searching them for garbage would take an eighth of its time."""

    def compile_undisturbed(signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return compile_one(signature)
        finally:
            if collecting:
                gc.enable()

    return compile_undisturbed


def inlined(function: F) -> F:
    """A part of a kernel. It is compiled into its callers, with their ``fastmath``, so a call costs nothing."""
    return register_jitable(forceinline=True, **_DEFAULTS)(function)
