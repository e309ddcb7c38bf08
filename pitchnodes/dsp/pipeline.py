"""numba's compiler, less the passes that a kernel without reference counts does not need.

It rests on numba's private names, so it is used only where `simd.probe` finds that they still work.
"""

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .cache import KernelCache

# These search for closures, ``with`` blocks, array expressions and the like, which such a kernel does not have.
_IDLE_PASSES = {
    "InlineClosureLikes",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}


class _UnrollingLibrary(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """This early pass serves to prune reference counts. The module's own pass does the rest again."""
        ll_module.data_layout = self._codegen._data_layout


class _Library(_UnrollingLibrary):
    def _optimize_final_module(self) -> None:
        """Loops stay as they are written. Those that matter have explicit vectors."""
        if not hasattr(llvm, "create_pass_builder"):  # before numba 0.61
            super()._optimize_final_module()
            return
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class KernelCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _Library

    def compile_extra(self, func: Any) -> Any:
        if not self.state.flags.nrt:
            self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in () if self.state.flags.nrt else pipelines:
            pipeline.passes[:] = [entry for entry in pipeline.passes if entry[0].__name__ not in _IDLE_PASSES]
        return pipelines


class UnrollingCompiler(KernelCompiler):
    library_class = _UnrollingLibrary


INLINED: dict[str, Any] = {"forceinline": True, "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}


def njit(function: Any, allocates: bool, unrolled: bool, **options: Any) -> Any:
    """``numba.njit`` with this compiler and our cache. `jit.kernel` explains the arguments."""
    compiler = UnrollingCompiler if unrolled else KernelCompiler
    options |= {"no_cfunc_wrapper": True, "pipeline_class": compiler, "_nrt": allocates}
    dispatcher = numba.njit(**options)(function)
    if not function.__closure__:  # a closure's variants share one name, under which numba would link the wrong one
        dispatcher._cache = KernelCache(function)
        dispatcher.compile = _without_collection(dispatcher.compile)
    return dispatcher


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
