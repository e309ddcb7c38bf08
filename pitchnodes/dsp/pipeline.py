"""numba's compiler, less a pass that a kernel without reference counts does not need.

It overrides a private method. Should numba rename that, the pass runs again and only time is lost.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """This early pass serves to prune reference counts. The module's own pass does the rest again."""
        ll_module.data_layout = self._codegen._data_layout


class KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        if not self.state.flags.nrt:
            self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(func)
